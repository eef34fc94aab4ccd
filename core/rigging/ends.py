"""The handles at a limb's two ends: the one that places it, and one that is in its way."""

import numpy as np

from ..binding.holding import in_ball
from ..body import directions
from ..body.body import Body
from ..handles import Handle
from ..limbs import Limb, centers
from ..shape.mesh import lengths, unit

_FEWEST_HELD = 8
_RAYS = directions.on_sphere(96)
_FURTHEST = 4.0  # in radii of the last joint: how far a hand or a foot is looked into


def end_handle(body: Body, limb: Limb) -> Handle:
    """A ball around the hand or foot beyond the last joint."""
    last, offsets = limb.joints[-1].center, _to_skin(body, limb)
    # The centroid of the flesh that the joint can see: each ray stands for a cone.
    center = last + 0.75 * np.average(offsets, axis=0, weights=lengths(offsets) ** 3 + 1e-300)
    to_skin = np.quantile(lengths(last + offsets - center), 0.75)
    to_vertex = lengths(body.vertices[body.closest(center).triangle] - center).min()
    return Handle(name=f"{limb.name} End", center=center, radius=max(to_skin, 1.05 * to_vertex))


def holds_end(body: Body, handle: Handle, limb: Limb) -> bool:
    """A handle that holds the joint before as well, as a hand's does a finger's, is not that of the end."""
    before, last = limb.joints[-2:]
    center, radius = handle.center, handle.radius
    if handle.vertices is not None:
        center = body.vertices[handle.vertices].mean(axis=0)
        radius = lengths(body.vertices[handle.vertices] - center).max()
    reach = lengths(center - last.center)
    if lengths(before.center - center) < max(radius, reach):
        return False
    if reach < max(radius, last.radius):
        return True
    if reach > lengths(last.center - before.center) + radius:
        return False
    # It may stand further out, on a toe, or on the next limb's end. Only to a toe does a line lead through the flesh.
    starts = last.center + np.vstack([np.zeros(3), 0.7 * _to_skin(body, limb)[::6]])
    return bool((body.hit_distances(starts, unit(center - starts)) > lengths(center - starts) - radius / 2).any())


def radius_clear_of(vertices: np.ndarray, ball: Handle, limb: Limb) -> float | None:
    """A smaller radius for a ball that holds most of the first bone, as a hand's does a finger's, if one holds skin."""
    offsets = centers(limb) - ball.center
    root, quarter, half = lengths(offsets[0] + np.outer([0, 0.25, 0.5], offsets[1] - offsets[0]))
    if max(root, half) > ball.radius:
        return None
    clear = lengths(offsets[1:]).min() - limb.joints[1].radius
    radii = min(quarter, clear), min(half, clear)
    return next((radius for radius in radii if len(in_ball(vertices, ball.center, radius)) >= _FEWEST_HELD), None)


def _to_skin(body: Body, limb: Limb) -> np.ndarray:
    """(N, 3): from the last joint to points of the skin beyond it."""
    before, last = limb.joints[-2:]
    rays = _RAYS[_RAYS @ (last.center - before.center) > 0]
    distances = body.hit_distances(last.center, rays)
    return np.where(np.isfinite(distances), distances, last.radius).clip(max=_FURTHEST * last.radius)[:, None] * rays
