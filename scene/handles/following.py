"""Handles on tips, which turn with their limb until the artist turns them."""

from typing import NamedTuple

import numpy as np
from mathutils import Matrix

from ...core.binding.holding import in_ball
from ...core.numerics import affine
from ..figure import spaces
from ..figure.figure import Figure
from . import bindings, turns
from .bindings import Binding

_NEGLIGIBLE = 1e-4


class Motion(NamedTuple):
    is_moved: bool
    is_turned: bool  # or scaled


def own_motion(binding: Binding, bound: list[Binding]) -> Motion:
    """Beyond what a handle that is its parent does to it."""
    now = bindings.placement(binding)
    if parent := next((other for other in bound if other.empty == binding.empty.parent), None):
        now = parent.rest @ affine.inverse(bindings.placement(parent)) @ now
    change = np.abs(affine.inverse(binding.rest) @ now - np.eye(4))
    is_wound = np.abs(turns.since(binding.empty, binding.rest_turn, binding.rest_mode)).max() > 1
    is_moved = change[:3, 3].max() > 10 * _NEGLIGIBLE * binding.size
    return Motion(bool(is_moved), bool(change[:3, :3].max() > _NEGLIGIBLE or is_wound))


def turns_with_limb(binding: Binding, bound: list[Binding]) -> bool:
    """One that stays in its place is a pin, and holds its orientation."""
    return binding.follows and own_motion(binding, bound) == Motion(is_moved=True, is_turned=False)


def ignored_turns(bound: list[Binding]) -> list[str]:
    return [
        f"{binding.empty.name!r} is Position Only, so turning or scaling it does nothing. Untick that to use it."
        for binding in bound
        if binding.position_only and own_motion(binding, bound).is_turned
    ]


def align(figure: Figure, binding: Binding) -> None:
    """Turn the empty as its part is turned now, so that a rotation goes on from there and the wrist does not snap."""
    to_figure = figure.part(binding.mesh).matrix
    rest, now = to_figure @ binding.rest, to_figure @ bindings.placement(binding)
    held = in_ball(figure.vertices, rest[:3, 3], binding.size * affine.mean_scale(rest))
    if len(held) > 2:
        now[:3, :3] = (affine.rigid_fit(figure.vertices[held], figure.shown()[held]) @ rest)[:3, :3]
        binding.empty.matrix_world = Matrix(spaces.world(binding.mesh) @ affine.inverse(to_figure) @ now)
