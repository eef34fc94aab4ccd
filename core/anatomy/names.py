"""Names that say where each tip is: a creature's own if the shape stands on feet, or else the direction."""

from collections import Counter

import numpy as np

from .symmetry import asymmetry
from .tips import Anatomy

TRUNK, FOOT, HAND = "Trunk", "Foot", "Hand"
_X, _Y, _Z = np.eye(3)
_DIRECTIONS = (("Left", "Right"), ("Front", "Back"), ("Bottom", "Top"))  # as Blender's views are named
_GROUND = 0.25  # feet end within this share of the trunk's height above the lowest
_CENTRAL = 0.2  # a head or a tail is off the middle by less than this share of its reach
_CURLED = 1.8


def tip_names(anatomy: Anatomy, to_world: np.ndarray) -> list[str]:
    """One for each tip. `to_world` is the rotation from the anatomy's space."""
    if not anatomy.tips:
        return []
    places = np.array([to_world @ (tip.ball.center - anatomy.trunk.center) for tip in anatomy.tips])
    points = np.array([to_world @ (tip.point - anatomy.trunk.center) for tip in anatomy.tips])
    # Many files have Y up, and Blender then shows the creature lying on its back.
    readings = []
    for up, level in ((_Z, _Y), (_Y, _Z)):
        side = min((_X, level), key=lambda axis: asymmetry(anatomy.voxels, to_world.T @ axis))
        names = _as_creature(anatomy, places, points, up, np.cross(side, up))
        leg_length = -np.mean([places[index] @ up for index, name in names.items() if FOOT in name] or 0)
        readings.append((len(names), leg_length, names))
    known = max(readings, key=lambda reading: reading[:2])[2]  # the one that names most, on the longest legs
    return _numbered([known.get(index) or _direction(place) for index, place in enumerate(places)], places)


def _as_creature(
    anatomy: Anatomy, places: np.ndarray, points: np.ndarray, up: np.ndarray, forward: np.ndarray
) -> dict[int, str]:
    """Empty unless there are feet and a head. `forward` may yet be backward."""
    tips, depth = anatomy.tips, anatomy.depth
    heights = np.minimum(places @ up, points @ up)
    aside, ahead = places @ np.cross(up, forward), places @ forward
    feet = np.flatnonzero(heights < min((1 - _GROUND) * heights.min(), -depth)).tolist()
    others = [index for index in range(len(tips)) if index not in feet]
    central = [index for index in others if abs(aside[index]) < max(depth, _CENTRAL * tips[index].reach)]
    # A tail may curl back over the body, and a neck does not.
    heads = [index for index in central if tips[index].reach < _CURLED * np.linalg.norm(points[index])]
    if len(feet) < 2 or not heads:
        return {}
    head = max(heads, key=lambda index: tips[index].depth)
    is_upright = len(feet) < 4 and np.ptp(ahead[feet]) < np.ptp(aside[feet])
    toes = (points - places)[feet].sum(axis=0)
    if (places[head] + is_upright * toes) @ forward < 0:
        aside, ahead = -aside, -ahead

    names = {head: "Head"}
    hindmost = int(ahead.argmin())
    if len(feet) % 2 and hindmost == feet[np.abs(aside[feet]).argmin()]:  # a tail that hangs to the ground
        feet.remove(hindmost)
        central.append(hindmost)
    if tails := [index for index in central if index != head and ahead[index] < -depth]:
        names[max(tails, key=lambda index: tips[index].reach)] = "Tail"
    names |= zip(feet, _foot_names(aside[feet], ahead[feet], is_upright), strict=True)
    for side, sign in (".L", 1), (".R", -1):
        arms = [index for index in others if index not in central and sign * aside[index] > 0]
        if arms and is_upright:
            names[max(arms, key=lambda index: tips[index].reach)] = HAND + side
    return names if 2 * len(names) > len(tips) else {}


def _foot_names(aside: np.ndarray, ahead: np.ndarray, is_upright: bool) -> list[str]:
    rows = np.where(ahead > ahead.mean(), "Front ", "Hind ")
    sides = np.where(aside > (aside.min() + aside.max()) / 2, ".L", ".R")
    if is_upright or len(aside) > 4:
        return [FOOT + side for side in sides]
    if len(aside) == 2:  # each pair has grown together
        return [row + FOOT for row in rows]
    return [row + FOOT + side for row, side in zip(rows, sides, strict=True)]


def _direction(place: np.ndarray) -> str:
    """One word, or two if the place lies between two directions."""
    axes = [axis for axis in np.argsort(-np.abs(place))[:2] if abs(place[axis]) >= 0.5 * np.abs(place).max()]
    return " ".join(_DIRECTIONS[axis][int(place[axis] > 0)] for axis in sorted(axes, reverse=True))


def _numbered(names: list[str], places: np.ndarray) -> list[str]:
    """Tips of one name are counted along the axis in which they spread most."""
    for name, count in Counter(names).items():
        if count > 1:
            same = np.flatnonzero([other == name for other in names])
            along = places[same, np.ptp(places[same], axis=0).argmax()]
            stem, dot, side = name.partition(".")
            for number, index in enumerate(same[np.argsort(along)], 1):
                names[index] = f"{stem} {number}{dot}{side}"
    return names
