"""From bound empties to the engine's handles, in figure space."""

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.handles import Handle
from ...core.numerics import affine
from ..figure import spaces
from ..figure.figure import Figure
from . import bindings, following, symmetry, turns
from .bindings import Binding
from .transforms import translation, with_motion

# What single-precision matrices leave of no motion at all, relative to the numbers in them.
_NOISE = 2e-6


def handles_of(figure: Figure, bound: list[Binding], wound: dict[int, np.ndarray] | None = None) -> list[Handle]:
    """The handles as the empties stand now, then their mirror images.

    A bake passes the same `wound` for every frame, to count the whole turns that parents and constraints add.
    """
    if not bound:
        raise InputError(
            f"{figure.lead.name!r} has no handles. Click Auto Skeleton or Add Handles, "
            "or select your own empties with the mesh."
        )
    handles = []
    for index, binding in enumerate(bound):
        stated = _stated_turn(figure, binding)
        if following.turns_with_limb(binding, bound):
            binding = replace(binding, position_only=True)
        handles.append(_handle(figure, binding, stated if wound is None else stated + wound.get(index, 0.0)))
        if wound is not None:
            wound[index] = handles[-1].turn - stated
    return symmetry.mirrored(figure, handles, lambda index: _is_left_alone(bound, index))


def same_pose(first: list[Handle], second: list[Handle], diagonal: float) -> bool:
    """Equal but for rounding, which an animated parent adds to handles that stand still on the mesh."""
    return len(first) == len(second) and all(
        np.abs(translation(one) - translation(other)).max() <= _NOISE * diagonal
        and np.abs(one.turn - other.turn).max() <= _NOISE
        and np.abs(one.stretch - other.stretch).max() <= _NOISE
        and one.holds_same_as(other)
        for one, other in zip(first, second, strict=True)
    )


def _is_left_alone(bound: list[Binding], index: int) -> bool:
    """For a placed handle, which its parent may move without its being touched."""
    return index < len(bound) and bound[index].rests_at_zero and not any(following.own_motion(bound[index], bound))


def _stated_turn(figure: Figure, binding: Binding) -> np.ndarray:
    turn = turns.since(binding.empty, binding.rest_turn, binding.rest_mode)
    if not turn.any():
        return turn
    owner = bindings.foreign_owner(binding.mesh, binding.empty) or binding.mesh
    return turns.carried(figure.part(binding.mesh).matrix @ affine.inverse(spaces.world(owner)), turn)


def _handle(figure: Figure, binding: Binding, guide: np.ndarray) -> Handle:
    part = figure.part(binding.mesh)
    rest, now = part.matrix @ binding.rest, part.matrix @ bindings.placement(binding)
    options = {"name": binding.empty.name, "center": rest[:3, 3], "position_only": binding.position_only}
    options["attached"] = binding.attached
    if binding.vertex_group:
        still = Handle(vertices=part.span.start + part.held_by(binding.vertex_group), **options)
    else:
        still = Handle(radius=binding.size * affine.mean_scale(rest), connected=binding.connected, **options)
    translate = now[:3, 3] - rest[:3, 3]
    if np.abs(translate).max() < _NOISE * (figure.diagonal + binding.empty.matrix_world.translation.length / 4):
        translate = np.zeros(3)
    return with_motion(still, translate, (now @ affine.inverse(rest))[:3, :3], guide)
