"""Limbs as the viewport shows them: where their joints are seen, and solid bones and arrows between them."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...core.body import directions
from ...core.errors import InputError
from ...core.limbs import Joint, Limb, same_limbs
from ...core.rigging.limbs import moved
from ...core.rigging.tracking import Tracker
from ...core.shape.mesh import unit
from ..figure import watching
from ..figure.figure import Figure
from ..rig import limbs
from .colours import Tint

BONE, CHOSEN, IMAGE, ARROW = (0.25, 0.8, 0.45), (0.95, 1.0, 0.95), (0.35, 0.5, 0.42), (1.0, 0.85, 0.1)
ARROW_LENGTH = 2.0  # in the joint's radii, so that it stands out of the skin
_SIDES = 8
_LIGHT = np.array([0.5, -0.45, 0.74])
# Solids of revolution, as (how far along the axis, how wide) in radii of the joint.
_BALL = [(-0.3 * np.cos(angle), 0.3 * np.sin(angle)) for angle in np.linspace(0, np.pi, 6)]
_SHAFT, _POINT = [(0.3, 0), (0.3, 0.07), (1.3, 0.07)], [(1.3, 0), (1.3, 0.33), (ARROW_LENGTH, 0)]
_RING = [(-0.03, 1), (0, 1.04), (0.03, 1), (0, 0.96), (-0.03, 1)]


class _Solid(NamedTuple):
    corners: np.ndarray  # (F, 3, 3)
    colours: np.ndarray  # (F, 4)
    owners: np.ndarray  # (F,): what each triangle moves with, counting the bones and then the joints


class Seen(NamedTuple):
    """A limb on the pose that is shown."""

    limb: Limb  # at rest, in figure space
    joints: list[Joint]  # in world space
    motions: list[np.ndarray]  # for each, from its surroundings on the rest shape to there


_trackers: WeakKeyDictionary[Figure, list[Tracker]] = WeakKeyDictionary()
_last: WeakKeyDictionary[Figure, tuple[list[Tracker], int, list[tuple[Limb, np.ndarray]]]] = WeakKeyDictionary()

# What a running tool is making, in world space: each is drawn in place of the limb of that number, or as one more.
sketch: dict[int | None, list[Joint]] = {}


def seen(figure: Figure) -> list[Seen]:
    """One for each of `limbs.limbs_of`."""
    matrix, found = figure.to_world(), []
    for limb, every in _tracked(figure):
        motions = list(matrix @ every[len(limb.joints) - 1 :])
        found.append(Seen(limb, list(map(moved, limb.joints, motions)), motions))
    return found


def solids(figure: Figure, is_editing: bool = False) -> Tint | None:
    """In world space, to be drawn in order and without their backs. Rings show radii where those may be edited."""
    data, own = figure.lead.implicit_arap, len(limbs.entries(figure.objects))
    try:
        tracked = _tracked(figure)
    except InputError:
        tracked = []  # the panel says why
    matrix, pieces = figure.to_world(), []
    for index, (limb, every) in enumerate(tracked):
        chosen = data.limbs[index].active_joint if index == data.active_limb < len(data.limbs) else None
        if index in sketch:
            pieces.append(_chain(sketch[index], BONE, chosen, True)[:2])
            continue
        has_rings = is_editing or chosen is not None
        corners, colours, owners = _rest_chain(limb, BONE if index < own else IMAGE, chosen, has_rings)
        motions = (matrix @ every)[owners]
        corners = corners @ motions[:, :3, :3].swapaxes(1, 2) + motions[:, None, :3, 3]
        pieces.append((corners[:, ::-1] if np.linalg.det(matrix) < 0 else corners, colours))
    if sketched := sketch.get(None):
        pieces.append(_chain(sketched, BONE, len(sketched) - 1, True)[:2])
    if not pieces:
        return None
    corners, colours = map(np.concatenate, zip(*pieces, strict=True))
    return Tint(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3), np.repeat(colours, 3, axis=0))


def _tracked(figure: Figure) -> list[tuple[Limb, np.ndarray]]:
    """Each limb, with the motions of its bones and then its joints. Markers and solids ask for the same pose."""
    if not (trackers := _trackers_of(figure)):
        return []
    last = _last.get(figure)
    if not (last and last[0] is trackers and last[1] == watching.revision):
        posed = figure.shown()
        pairs = [(tracker, tracker.motions(posed)) for tracker in trackers]
        found = [(each.limb, np.concatenate([bones, each.joint_motions(bones)])) for each, bones in pairs]
        last = _last[figure] = trackers, watching.revision, found
    return last[2]


def _trackers_of(figure: Figure) -> list[Tracker]:
    now, known = limbs.limbs_of(figure), _trackers.get(figure, [])
    own = len(limbs.entries(figure.objects))  # those are the same objects until they change, if only in a name
    before = [tracker.limb for tracker in known]
    if now[:own] != before[:own] or not same_limbs(now[own:], before[own:]):
        kept = {tracker.limb: tracker for tracker in known}
        known = _trackers[figure] = [kept.get(limb) or Tracker(figure.body, limb) for limb in now]
    return known


@lru_cache(maxsize=256)
def _rest_chain(limb: Limb, colour: tuple[float, ...], chosen: int | None, has_rings: bool) -> _Solid:
    """Made once, and then only moved: Live draws it at every step of a drag."""
    return _chain(limb.joints, colour, chosen, has_rings)


def _chain(joints: Sequence[Joint], colour: tuple[float, ...], chosen: int | None, has_rings: bool) -> _Solid:
    pieces = []
    for number, (head, tail) in enumerate(pairwise(joints)):
        if length := np.linalg.norm(vector := tail.center - head.center):
            outline = [(0, 0), (0.15 * length, min(0.25 * (head.radius + tail.radius), 0.12 * length)), (length, 0)]
            pieces.append((*_revolved(head.center, vector, outline, colour, 4), number))
    for number, joint in enumerate(joints):
        along = joints[min(number + 1, len(joints) - 1)].center - joints[max(number - 1, 0)].center
        own = CHOSEN if number == chosen else colour
        shapes: list[tuple] = [(along, _RING, own, 3 * _SIDES)] if has_rings and along.any() else []
        size = (
            min(1.0, float(np.linalg.norm(along)) / (4 * joint.radius)) or 1.0
        )  # a spine's joints are thick and close
        shapes += [(np.ones(3), size * np.array(_BALL), own, _SIDES)]
        shapes += [(joint.apex, outline, ARROW, _SIDES) for outline in (_SHAFT, _POINT) if joint.apex is not None]
        for axis, outline, tone, sides in shapes:
            revolved = _revolved(joint.center, axis, joint.radius * np.array(outline), tone, sides)
            pieces.append((*revolved, len(joints) - 1 + number))
    corners, colours, owners = zip(*pieces, strict=True)
    return _Solid(np.concatenate(corners), np.concatenate(colours), np.repeat(owners, list(map(len, corners))))


def _revolved(
    start: np.ndarray, axis: np.ndarray, outline: Sequence | np.ndarray, colour: tuple[float, ...], sides: int
) -> tuple[np.ndarray, np.ndarray]:
    """What faces back is dark, so an arrow seen end-on shows its way."""
    heights, widths = np.transpose(outline)
    axis = unit(axis)
    rings = start + heights[:, None, None] * axis + widths[:, None, None] * directions.around(axis, sides)
    turned = np.roll(rings, -1, axis=1)
    halves = [rings[:-1], turned[:-1], turned[1:]], [rings[:-1], turned[1:], rings[1:]]
    corners = np.concatenate([np.stack(half, axis=2).reshape(-1, 3, 3) for half in halves])
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    light = np.where(normals @ axis < -0.999, 0.25, 0.75 + 0.25 * normals @ _LIGHT)
    return corners, np.c_[np.outer(light, colour), np.ones(len(light))]
