"""Handles that suit the shape: one on the part under the pointer, or one on the trunk and on each tip."""

from dataclasses import replace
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
from ...core.limbs import Limb
from ...core.numerics import affine
from ...core.shape.mesh import lengths
from ..figure import pointer, surface
from ..figure.figure import Figure
from . import bindings, editing
from .bindings import Binding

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
    balls = auto_handles(figure.anatomy, figure.to_world()[:3, :3])
    limits.require_handle_count(len(figure.lead.implicit_arap.handles) + len(balls))
    if not (added := _add_balls(figure, led_by_trunk(balls), {})):
        raise InputError("The trunk and every tip have a handle already. Place others with the Pose tool.")
    return list(added.values())


def led_by_trunk(balls: list[Handle]) -> list[Handle]:
    """Those of Auto Handles, with all but the feet following the trunk. A skeleton's say what they follow."""
    if balls[0].name != TRUNK or any(ball.follows for ball in balls):
        return balls
    return [balls[0], *(ball if FOOT in ball.name else replace(ball, follows=TRUNK) for ball in balls[1:])]


def replace_found(figure: Figure, balls: list[Handle]) -> dict[str, bpy.types.Object]:
    """The empties for `balls`, by name. One that had that role before is used again. Call `bindings.tidy` first."""
    names, reused = {ball.name for ball in balls}, {}
    for old in bindings.holding([figure.lead]):
        if old.role in names and old.rests_at_zero:
            reused[old.role] = old
        elif old.role and not editing.is_built_on(old):
            editing.remove(old)
    return _add_balls(figure, balls, reused)


def _add_balls(figure: Figure, balls: list[Handle], reused: dict[str, Binding]) -> dict[str, bpy.types.Object]:
    """On a pose they keep the surface where it is seen.

    They turn with their limbs, but for the first and for those that carry others, which would not turn along.
    """
    to_world, shown, leaders = figure.to_world(), figure.shown(), {ball.name: ball.follows for ball in balls}
    kept = {old.empty for old in reused.values()}
    taken = [bindings.rest_center(figure, old) for old in bindings.holding(figure.objects) if old.empty not in kept]

    def depth(name: str | None) -> int:
        return 1 + depth(leaders[name]) if name in leaders else 0

    added: dict[str, bpy.types.Object] = {}
    for ball in sorted(balls, key=lambda ball: depth(ball.name)):
        has_rival = any(lengths(center - ball.center) < ball.radius for center in taken)
        if ball.name not in reused and (has_rival or is_image(figure, ball.center, ball.radius)):
            continue
        held, motion = in_ball(figure.vertices, ball.center, ball.radius), np.eye(4)
        if len(held) > 2 and not np.allclose(shown[held], figure.vertices[held], rtol=0, atol=1e-3 * ball.radius):
            motion = affine.conjugate(affine.rigid_fit(figure.vertices[held], shown[held]), to_world)
        added[ball.name] = editing.place(
            figure,
            affine.apply(to_world, _onto_mirrors(figure, ball)),
            ball.radius,
            motion,
            name=ball.name,
            attached=True,
            parent=added.get(ball.follows or ""),
            reuse=reused.get(ball.name),
            follows=ball is not balls[0] and ball.name not in leaders.values(),
            role=ball.name,
        )
    return added


def nearest_carrier(figure: Figure, limb: Limb) -> bpy.types.Object | None:
    """Of the handles that carry others, the one nearest to where the limb starts."""
    bound = bindings.holding([figure.lead])
    carriers = [one for one in bound if any(other.empty.parent == one.empty for other in bound)]
    gaps = {one.empty: lengths(bindings.rest_center(figure, one) - limb.joints[0].center) for one in carriers}
    return min(gaps, key=gaps.__getitem__, default=None)


def is_image(figure: Figure, center: np.ndarray, radius: float) -> bool:
    """Whether a ball is on the half that a Mirror modifier adds, which follows the other."""
    middle = figure.vertices[figure.parts[0].span].mean(axis=0)
    images = [affine.apply(reflection, center) for reflection in figure.reflections]
    apart = [image for image in images if lengths(image - center) > radius]
    return any(lengths(image - middle) < lengths(center - middle) for image in apart)


def _onto_mirrors(figure: Figure, ball: Handle) -> np.ndarray:
    """The ball's centre, exactly on each Mirror modifier's plane that it is near."""
    offsets = [affine.apply(reflection, ball.center) - ball.center for reflection in figure.reflections]
    return ball.center + sum(offset / 2 for offset in offsets if lengths(offset) <= ball.radius)
