"""Handles that suit the shape: one on the part under the pointer, or one on the trunk and on each tip."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import bpy
import numpy as np
from mathutils import Vector

from ...core import limits
from ...core.binding.holding import in_ball
from ...core.errors import InputError
from ...core.numerics import affine
from ..anatomy import names
from ..anatomy.tips import Anatomy, Ball
from ..figure import sections, spaces, surface
from ..figure.figure import Figure
from . import bindings, editing

TRUNK = "Trunk"
_COARSE = 20_000  # vertices; in a finer mesh every ball holds some

_anatomies: WeakKeyDictionary[Figure, Anatomy] = WeakKeyDictionary()


class Proposal(NamedTuple):
    """The ball that a click would make, in world space."""

    hit: np.ndarray
    center: np.ndarray
    radius: float
    thickness: float


def propose(figure: Figure, origin: Vector, direction: Vector, factor: float = 1.0) -> Proposal | None:
    """For the part that a ray meets, `factor` times the size that goes around it."""
    if (section := sections.under_ray(figure, origin, direction)) is None:
        return None
    radius = section.around
    if len(figure.vertices) < _COARSE:
        reach = np.linalg.norm(affine.apply(_to_world(figure), figure.shown()) - section.center, axis=1).min()
        radius = max(radius, min(1.2 * reach, 2 * radius))
    # A ball that shrinks comes up to the surface, or it would hold nothing.
    center = section.hit + np.clip(2 * factor - 1, 0, 1) * (section.center - section.hit)
    return Proposal(section.hit, center, factor * radius, section.radius)


def accept(figure: Figure, proposal: Proposal) -> bpy.types.Object:
    """The new handle's empty. On a posed mesh it holds the surface seen there, and keeps it there."""
    to_world = _to_world(figure)
    to_figure = affine.inverse(to_world)
    unposing = surface.unposing(figure, affine.apply(to_figure, proposal.hit)) @ to_figure
    rest = affine.apply(unposing, proposal.center)
    follows = _anatomy(figure).is_on_tip(rest, proposal.thickness)
    center = affine.apply(to_world, rest)
    motion = affine.compose(np.eye(3), proposal.center - center) if follows else affine.inverse(to_world @ unposing)
    return editing.place(figure, center, proposal.radius, motion, follows=follows)


def add_automatic(figure: Figure) -> list[bpy.types.Object]:
    """The new handles' empties. A part that has a handle already gets none. All but the feet ride on the trunk."""
    anatomy, to_world = _anatomy(figure), _to_world(figure)
    if not anatomy.tips:
        raise InputError(f"No tip stands out from {figure.lead.name!r}. Place handles with the Pose tool.")
    limits.require_handle_count(len(figure.lead.implicit_arap.handles) + 1 + len(anatomy.tips))
    taken = [(figure.part(old.mesh).matrix @ old.rest)[:3, 3] for old in bindings.stored(figure.objects)]
    tips = sorted(zip(names.tip_names(anatomy, to_world[:3, :3]), anatomy.tips, strict=True), key=lambda pair: pair[0])
    shown, added = figure.shown(), []
    trunk: bpy.types.Object | None = None
    for name, ball in [(TRUNK, anatomy.trunk), *((name, tip.ball) for name, tip in tips)]:
        if any(np.linalg.norm(center - ball.center) < ball.radius for center in taken) or _is_image(figure, ball):
            continue
        held, motion = in_ball(figure.vertices, *ball), np.eye(4)
        if len(held) > 2 and not np.allclose(shown[held], figure.vertices[held], rtol=0, atol=1e-3 * ball.radius):
            motion = to_world @ affine.rigid_fit(figure.vertices[held], shown[held]) @ affine.inverse(to_world)
        center = affine.apply(to_world, _onto_mirrors(figure, ball))
        radius = max(
            ball.radius, 1.2 * surface.nearest_spot(figure.vertices, figure.visible_triangles, ball.center).distance
        )
        leader = None if names.FOOT in name else trunk
        added.append(
            editing.place(
                figure, center, radius, motion, name=name, follows=name != TRUNK, attached=True, leader=leader
            )
        )
        trunk = added[-1] if name == TRUNK else trunk
    if not added:
        raise InputError("The trunk and every tip have a handle already. Place others with the Pose tool.")
    return added


def _mirror_images(figure: Figure, point: np.ndarray) -> list[np.ndarray]:
    lead = figure.parts[0]
    return [affine.apply(lead.matrix @ m.reflection @ affine.inverse(lead.matrix), point) for m in lead.mirrors]


def _is_image(figure: Figure, ball: Ball) -> bool:
    """Whether the ball is on the half that a Mirror modifier adds, which follows the other."""
    middle = figure.vertices[figure.parts[0].span].mean(axis=0)
    return any(
        np.linalg.norm(image - ball.center) > ball.radius
        and np.linalg.norm(image - middle) < np.linalg.norm(ball.center - middle)
        for image in _mirror_images(figure, ball.center)
    )


def _onto_mirrors(figure: Figure, ball: Ball) -> np.ndarray:
    """The ball's centre, exactly on each Mirror modifier's plane that it is near."""
    near = [
        image for image in _mirror_images(figure, ball.center) if np.linalg.norm(image - ball.center) <= ball.radius
    ]
    return ball.center + sum((image - ball.center) / 2 for image in near)


def _anatomy(figure: Figure) -> Anatomy:
    if figure not in _anatomies:
        _anatomies[figure] = Anatomy(figure.vertices, figure.visible_triangles)
    return _anatomies[figure]


def _to_world(figure: Figure) -> np.ndarray:
    return spaces.world(figure.lead) @ affine.inverse(figure.parts[0].matrix)
