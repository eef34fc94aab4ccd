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
    heights, tips = np.minimum(places @ up, points @ up), anatomy.tips
    feet = np.flatnonzero(heights < min((1 - _GROUND) * heights.min(), -anatomy.depth)).tolist()
    others = [index for index in range(len(places)) if index not in feet]
    offsets = np.abs(places @ np.cross(up, forward))
    central = [index for index in others if offsets[index] < max(anatomy.depth, _CENTRAL * tips[index].reach)]
    # A tail may curl back over the body, and a neck does not.
    heads = [index for index in central if tips[index].reach < _CURLED * np.linalg.norm(points[index])]
    if len(feet) < 2 or not heads:
        return {}
    head = max(heads, key=lambda index: tips[index].depth)
    is_upright = len(feet) < 4 and np.ptp(places[feet] @ forward) < np.ptp(places[feet] @ np.cross(up, forward))
    facing = places[head] + is_upright * (points - places)[feet].sum(axis=0)  # toes point forward too
    forward = forward * (np.sign(facing @ forward) or 1)
    aside, ahead = places @ np.cross(up, forward), places @ forward
    names = {head: "Head"}
    hindmost = min((*feet, *others), key=lambda index: ahead[index])
    if hindmost in feet and len(feet) % 2 and np.abs(aside[feet]).argmin() == feet.index(hindmost):
        central.append(feet.pop(feet.index(hindmost)))  # it hangs to the ground
    if tails := [index for index in central if index != head and ahead[index] < -anatomy.depth]:
        names[max(tails, key=lambda index: tips[index].reach)] = "Tail"
    middle = (aside[feet].min() + aside[feet].max()) / 2
    has_rows = not is_upright and len(feet) <= 4
    has_sides = is_upright or len(feet) != 2  # or each pair has grown together
    for foot in feet:
        row = "Front " if ahead[foot] > ahead[feet].mean() else "Hind "
        side = ".L" if aside[foot] > middle else ".R"
        names[foot] = (row if has_rows else "") + FOOT + (side if has_sides else "")
    for side, sign in (".L", 1), (".R", -1):
        arms = [index for index in others if index not in central and sign * aside[index] > 0]
        if arms and is_upright:
            names[max(arms, key=lambda index: tips[index].reach)] = HAND + side
    return names if 2 * len(names) > len(tips) else {}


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
