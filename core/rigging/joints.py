"""From places that the artist points at, or that a script states, to a limb's joints."""

from typing import NamedTuple

import numpy as np

from ..body import directions
from ..body.body import Body
from ..body.sections import UNDER_SKIN, Section
from ..limbs import Joint
from ..numerics import affine
from ..shape.mesh import lengths, unit

# Less of a bend than this may be the error in the clicks: an angle, and how far the joint stands out in its radii.
_LEAST_BEND, _LEAST_OFFSET = np.radians(15), 0.5
_LEAST_SIDE = 0.1  # the sine of the angle to the limb below which a direction names no side
# In a limb's radii: a section larger than this is the trunk's, and a ray whose middle is deeper goes through that.
_TRUNK, _DEEPEST = 1.35, 1.5
_THICKEST = 1.8  # a root, in radii of the next joint: an animal's upper bones lie in its flank and cannot be measured
_AT_OUTLINE = 0.6  # the cosine to the line of sight below which a click means the side of the limb's outline


class Estimate(NamedTuple):
    """Of a joint, before its neighbours say which way it bends."""

    center: np.ndarray
    radius: float
    side: np.ndarray | None = None  # where it was clicked from
    apex: np.ndarray | None = None  # if that is settled
    name: str = ""
    error: np.ndarray | None = None  # how far it may be off, either way, if its depth is a guess


class Click(NamedTuple):
    """A look at the mesh, taken back to the rest shape."""

    estimate: Estimate  # in the middle of the part's section
    hit: np.ndarray
    sight: np.ndarray
    to_seen: np.ndarray  # from there to the world, as the mesh is posed


def click(body: Body, hit: np.ndarray, sight: np.ndarray, section: Section, to_rest: np.ndarray) -> Click:
    """For a ray and the section under it as they are seen. `to_rest` takes them into the body."""
    hit, center = affine.apply(to_rest, np.array([hit, section.center]))
    sight, radius = unit(to_rest[:3, :3] @ sight), section.radius * affine.mean_scale(to_rest)
    # A plate such as a palm has no section, and a subdivided one may lie off its cage. Then the chord has to do.
    if np.array_equal(hit, center) or not body.contains(center):
        middle = _chord_middle(body, hit, sight)
        center, radius = (hit, radius) if middle is None else (middle, body.closest(middle).distance)
    side = unit(hit - center) if (hit - center).any() else -sight
    if -side @ sight < _AT_OUTLINE:
        side = unit(_rejection(side, sight))
    return Click(Estimate(center, radius, side), hit, sight, affine.inverse(to_rest))


def from_clicks(body: Body, clicks: list[Click]) -> list[Joint]:
    """One for each click, from the trunk outwards."""
    others = [each.estimate for each in clicks[1:]]
    return chain([root(body, clicks[0], others[0] if others else None), *others]) if clicks else []


def root(body: Body, first: Click, following: Estimate | Joint | None) -> Estimate:
    """The section through a hip is the whole pelvis. So a root stays under the pointer, as thick as its limb gets."""
    whole = first.estimate
    depth = (whole.center - first.hit) @ first.sight
    if depth <= 0 or not body.contains(center := first.hit + depth * first.sight):
        if (center := _chord_middle(body, first.hit, first.sight)) is None:
            return whole
        depth = lengths(center - first.hit)
    if following is None:
        return whole._replace(center=center, radius=body.closest(center).distance)

    def center_for(radius: float) -> np.ndarray:
        return first.hit + (depth if depth < _DEEPEST * radius else radius) * first.sight

    radius = following.radius
    for _ in range(2):
        center = center_for(radius)
        radii = body.hit_distances((center + following.center) / 2, directions.around(following.center - center, 12))
        halfway = np.median(radii + directions.opposite(radii)) / 2
        radius = min(max(2 * halfway - following.radius, halfway), _THICKEST * following.radius, whole.radius)
    if whole.radius < _TRUNK * radius and depth < _DEEPEST * radius:
        return whole
    return whole._replace(center=center_for(radius), radius=radius, error=radius * first.sight)


def measured_radius(body: Body, center: np.ndarray) -> float:
    """Half the thickness of the part around a point, by its shorter chords."""
    lines = directions.on_sphere(48)
    chords = body.hit_distances(center, np.stack([lines, -lines])).sum(axis=0)
    return min(np.quantile(chords.clip(max=body.diagonal), 0.25) / 2, 0.1 * body.diagonal)


def is_inside(body: Body, joint: Joint) -> bool:
    return bool(body.contains(joint.center) or body.is_on_sheet(joint.center, joint.radius))


def chain(estimates: list[Estimate]) -> list[Joint]:
    """A middle joint bends the way the limb is bent there or, if it is straight, to the side that was clicked."""
    joints = []
    for number, own in enumerate(estimates):
        apex = _apex(*estimates[number - 1 : number + 2]) if 0 < number < len(estimates) - 1 else None
        joints.append(Joint(name=own.name or f"Joint {number + 1}", center=own.center, radius=own.radius, apex=apex))
    return joints


def bend(before: np.ndarray, joint: Estimate | Joint, after: np.ndarray) -> np.ndarray | None:
    """The way that a joint points between its neighbours, if it clearly does."""
    offset = _rejection(joint.center - before, after - before)
    is_bent = unit(joint.center - before) @ unit(after - joint.center) < np.cos(_LEAST_BEND)
    return unit(offset) if is_bent and lengths(offset) > _LEAST_OFFSET * joint.radius else None


def across(direction: np.ndarray | None, chord: np.ndarray) -> np.ndarray | None:
    """What of a direction is across a limb, unless that is next to nothing."""
    if direction is None:
        return None
    part = _rejection(unit(direction), chord)
    return unit(part) if lengths(part) > _LEAST_SIDE else None


def _apex(before: Estimate, own: Estimate, after: Estimate) -> np.ndarray | None:
    start, error = before.center, before.error
    # A bend that a guess could explain is none.
    if error is not None and (sideways := across(error, after.center - own.center)) is not None:
        start = start + error * np.clip((own.center - start) @ sideways / (error @ sideways), -1, 1)
    choices = own.apex, bend(start, own, after.center), across(own.side, after.center - start)
    return next((choice for choice in choices if choice is not None), None)


def _rejection(vector: np.ndarray, axis: np.ndarray) -> np.ndarray:
    return vector - (vector @ unit(axis)) * unit(axis)


def _chord_middle(body: Body, hit: np.ndarray, sight: np.ndarray) -> np.ndarray | None:
    for _ in range(2):  # the second time from the cage, if the surface that is seen lies outside it
        start = hit + UNDER_SKIN * body.diagonal * sight
        if not np.isfinite(length := body.hit_distances(start, sight)):
            return None
        if body.contains(middle := start + length / 2 * sight):
            return middle
        hit = start + length * sight
    return None
