"""From places that the artist points at to a limb's joints, in figure space."""

from typing import NamedTuple

import numpy as np
from mathutils import Vector

from ...core.errors import InputError
from ...core.limbs import Joint, Limb
from ...core.numerics import affine
from ..figure import obstacles, sections, spaces, surface
from ..figure.figure import Figure
from . import flesh
from .flesh import unit

# Less of a bend than this may be the error in the clicks: an angle, and how far the joint stands out in its radii.
_LEAST_BEND, _LEAST_OFFSET = np.radians(15), 0.5
_LEAST_SIDE = 0.1  # the sine of the angle to the limb below which a direction names no side
# In a limb's radii: a section larger than this is the trunk's, and a ray whose middle is deeper goes through that.
_TRUNK, _DEEPEST = 1.35, 1.5
_THICKEST = 1.8  # a root, in radii of the next joint: an animal's upper bones lie in its flank and cannot be measured
_AT_OUTLINE = 0.6  # the cosine to the line of sight below which a click means the side of the limb's outline


class Mark(NamedTuple):
    """A joint to be."""

    center: np.ndarray
    radius: float
    side: np.ndarray | None = None  # where it was clicked from
    apex: np.ndarray | None = None  # if that is settled
    name: str = ""
    doubt: np.ndarray | None = None  # how far it may be off, either way, if its depth is a guess


class Click(NamedTuple):
    """A look at the mesh, taken back to the rest shape."""

    mark: Mark  # in the middle of the part's section
    hit: np.ndarray
    sight: np.ndarray
    to_seen: np.ndarray  # from there to the world, as the mesh is posed


def to_world(figure: Figure) -> np.ndarray:
    return spaces.world(figure.lead) @ affine.inverse(figure.parts[0].matrix)


def click(figure: Figure, origin: Vector, direction: Vector) -> Click | None:
    """For a world ray on the mesh as it is seen; None if it misses."""
    if (section := sections.under_ray(figure, origin, direction)) is None:
        return None
    to_figure, body = affine.inverse(to_world(figure)), flesh.of(figure)
    to_rest = surface.unposing(figure, affine.apply(to_figure, section.hit)) @ to_figure
    hit, center = affine.apply(to_rest, np.array([section.hit, section.center]))
    sight, radius = unit(to_rest[:3, :3] @ direction), section.radius * affine.mean_scale(to_figure)
    # A plate such as a palm has no section, and a subdivided one may lie off its cage. Then the chord has to do.
    if np.array_equal(section.hit, section.center) or not body.contains(center):
        middle = _chord_middle(figure, hit, sight)
        center, radius = (hit, radius) if middle is None else (middle, body.nearest(middle).distance)
    side = unit(hit - center) if (hit - center).any() else -sight
    if -side @ sight < _AT_OUTLINE:
        side = unit(side - (side @ sight) * sight)
    return Click(Mark(center, radius, side), hit, sight, affine.inverse(to_rest))


def clicked(figure: Figure, clicks: list[Click]) -> list[Mark]:
    marks = [each.mark for each in clicks]
    return [root(figure, clicks[0], marks[1] if marks[1:] else None), *marks[1:]] if clicks else []


def root(figure: Figure, first: Click, following: Mark | Joint | None) -> Mark:
    """The section through a hip is the whole pelvis. So a root stays under the pointer, as thick as its limb gets."""
    body, whole = flesh.of(figure), first.mark
    depth = (whole.center - first.hit) @ first.sight
    if depth <= 0 or not body.contains(center := first.hit + depth * first.sight):
        if (center := _chord_middle(figure, first.hit, first.sight)) is None:
            return whole
        depth = np.linalg.norm(center - first.hit)
    if following is None:
        return whole._replace(center=center, radius=body.nearest(center).distance)
    radius = following.radius
    for _ in range(2):
        center = first.hit + (depth if depth < _DEEPEST * radius else radius) * first.sight
        rays = flesh.spokes(following.center - center, 12)
        reaches = body.reaches((center + following.center) / 2, rays)
        halfway = np.median(reaches + np.roll(reaches, len(rays) // 2)) / 2
        radius = min(max(2 * halfway - following.radius, halfway), _THICKEST * following.radius, whole.radius)
    center = first.hit + (depth if depth < _DEEPEST * radius else radius) * first.sight
    is_in_trunk = whole.radius >= _TRUNK * radius or depth >= _DEEPEST * radius
    return whole._replace(center=center, radius=radius, doubt=radius * first.sight) if is_in_trunk else whole


def stated(figure: Figure, name: str, center: np.ndarray, radius: float, apex: np.ndarray) -> Mark:
    """From a script's values in world space. A radius of 0 is measured, and an apex of 0 is left open."""
    if not np.isfinite([*center, radius, *apex]).all():
        raise InputError(f"Joint {name!r} has a number that is not finite. Give finite ones.")
    to_figure, body = affine.inverse(to_world(figure)), flesh.of(figure)
    center, radius = affine.apply(to_figure, center), radius * affine.mean_scale(to_figure)
    if not radius:
        chords = body.reaches(center, rays := flesh.directions(48)) + body.reaches(center, -rays)
        radius = min(np.quantile(chords.clip(max=figure.diagonal), 0.25) / 2, 0.1 * figure.diagonal)
    return Mark(center, radius, None, unit(to_figure[:3, :3] @ apex) if apex.any() else None, name)


def require_inside(figure: Figure, joint: Joint) -> None:
    body = flesh.of(figure)
    if not (body.contains(joint.center) or body.is_on_sheet(joint.center, joint.radius)):
        error = InputError(f"Joint {joint.name!r} is outside the mesh. Put it in the middle of the limb.")
        raise InputError(obstacles.explained(error, figure.objects))


def limb_through(marks: list[Mark], name: str) -> Limb:
    return Limb(name=name, joints=chain(marks))


def chain(marks: list[Mark]) -> list[Joint]:
    """A middle joint bends the way the limb is bent there or, if it is straight, to the side that was clicked."""
    joints = []
    for number, mark in enumerate(marks):
        apex = None
        if 0 < number < len(marks) - 1:
            before, after = marks[number - 1].center, marks[number + 1].center
            if (doubt := marks[number - 1].doubt) is not None:  # a bend that a guess could explain is none
                straight = across(doubt, after - mark.center)
                if straight is not None:
                    before = before + doubt * np.clip((mark.center - before) @ straight / (doubt @ straight), -1, 1)
            choices = mark.apex, bend(before, mark, after), across(mark.side, after - before)
            apex = next((choice for choice in choices if choice is not None), None)
        joints.append(Joint(name=mark.name or f"Joint {number + 1}", center=mark.center, radius=mark.radius, apex=apex))
    return joints


def bend(before: np.ndarray, joint: Mark | Joint, after: np.ndarray) -> np.ndarray | None:
    """The way that a joint points between its neighbours, if it clearly does."""
    chord, offset = unit(after - before), joint.center - before
    offset = offset - (offset @ chord) * chord
    is_bent = unit(joint.center - before) @ unit(after - joint.center) < np.cos(_LEAST_BEND)
    return unit(offset) if is_bent and np.linalg.norm(offset) > _LEAST_OFFSET * joint.radius else None


def across(direction: np.ndarray | None, chord: np.ndarray) -> np.ndarray | None:
    """What of a direction is across a limb, unless that is next to nothing."""
    if direction is None:
        return None
    part = unit(direction) - (unit(direction) @ unit(chord)) * unit(chord)
    return unit(part) if np.linalg.norm(part) > _LEAST_SIDE else None


def _chord_middle(figure: Figure, hit: np.ndarray, sight: np.ndarray) -> np.ndarray | None:
    body, start = flesh.of(figure), hit + 1e-4 * figure.diagonal * sight
    for _ in range(2):  # the second time from the cage, if the surface that is seen lies outside it
        if (found := body.cast(start, sight)) is None:
            return None
        if body.contains(middle := (start + found.position) / 2):
            return middle
        start = found.position + 1e-4 * figure.diagonal * sight
    return None
