"""Handles that suit the shape: one on the part under the pointer, or one on the trunk and on each tip."""

from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Vector

from ...core import limits
from ...core.anatomy.handles import auto_handles
from ...core.anatomy.names import FOOT, TRUNK
from ...core.binding.holding import in_ball
from ...core.errors import InputError
from ...core.handles import Handle
from ...core.numerics import affine
from ...core.shape.mesh import lengths
from ..figure import pointer, surface
from ..figure.figure import Figure
from . import bindings, editing

_COARSE = 20_000  # vertices; in a finer mesh every ball holds some


class Proposal(NamedTuple):
    """The ball that a click would make, in world space."""

    hit: np.ndarray
    center: np.ndarray
    radius: float
    thickness: float


def propose(figure: Figure, origin: Vector, direction: Vector, factor: float = 1.0) -> Proposal | None:
    """For the part that a ray meets, `factor` times the size that goes around it."""
    if not (found := pointer.section(figure, origin, direction)):
        return None
    hit, section = found
    radius = section.around
    if len(figure.vertices) < _COARSE:
        reach = np.linalg.norm(affine.apply(figure.to_world(), figure.shown()) - section.center, axis=1).min()
        radius = max(radius, min(1.2 * reach, 2 * radius))
    # A ball that shrinks comes up to the surface, or it would hold nothing.
    center = hit + np.clip(2 * factor - 1, 0, 1) * (section.center - hit)
    return Proposal(hit, center, factor * radius, section.radius)


def accept(figure: Figure, proposal: Proposal) -> bpy.types.Object:
    """The new handle's empty. On a posed mesh it holds the surface seen there, and keeps it there."""
    to_world = figure.to_world()
    unposing = surface.to_rest(figure, proposal.hit)
    rest = affine.apply(unposing, proposal.center)
    follows = figure.anatomy.is_on_tip(rest, proposal.thickness)
    center = affine.apply(to_world, rest)
    motion = affine.compose(np.eye(3), proposal.center - center) if follows else affine.inverse(to_world @ unposing)
    return editing.place(figure, center, proposal.radius, motion, follows=follows)


def add_automatic(figure: Figure) -> list[bpy.types.Object]:
    """The new handles' empties. A part that has a handle already gets none. The trunk's carries all but the feet."""
    if not figure.anatomy.tips:
        raise InputError(f"No tip stands out from {figure.lead.name!r}. Place handles with the Pose tool.")
    to_world, shown = figure.to_world(), figure.shown()
    balls = auto_handles(figure.anatomy, to_world[:3, :3])
    limits.require_handle_count(len(figure.lead.implicit_arap.handles) + len(balls))
    taken = [(figure.part(old.mesh).matrix @ old.rest)[:3, 3] for old in bindings.stored(figure.objects)]
    added: dict[str, bpy.types.Object] = {}
    for ball in balls:
        if any(lengths(center - ball.center) < ball.radius for center in taken) or _is_image(figure, ball):
            continue
        held, motion = in_ball(figure.vertices, ball.center, ball.radius), np.eye(4)
        if len(held) > 2 and not np.allclose(shown[held], figure.vertices[held], rtol=0, atol=1e-3 * ball.radius):
            motion = affine.conjugate(affine.rigid_fit(figure.vertices[held], shown[held]), to_world)
        center = affine.apply(to_world, _onto_mirrors(figure, ball))
        parent = None if FOOT in ball.name else added.get(TRUNK)
        added[ball.name] = editing.place(
            figure,
            center,
            ball.radius,
            motion,
            name=ball.name,
            follows=ball.name != TRUNK,
            attached=True,
            parent=parent,
        )
    if not added:
        raise InputError("The trunk and every tip have a handle already. Place others with the Pose tool.")
    return list(added.values())


def _is_image(figure: Figure, ball: Handle) -> bool:
    """Whether the ball is on the half that a Mirror modifier adds, which follows the other."""
    middle = figure.vertices[figure.parts[0].span].mean(axis=0)
    images = [affine.apply(reflection, ball.center) for reflection in figure.reflections]
    apart = [image for image in images if lengths(image - ball.center) > ball.radius]
    return any(lengths(image - middle) < lengths(ball.center - middle) for image in apart)


def _onto_mirrors(figure: Figure, ball: Handle) -> np.ndarray:
    """The ball's centre, exactly on each Mirror modifier's plane that it is near."""
    offsets = [affine.apply(reflection, ball.center) - ball.center for reflection in figure.reflections]
    return ball.center + sum(offset / 2 for offset in offsets if lengths(offset) <= ball.radius)
