"""A hand's fingers, from voxels that are fine enough to keep them apart."""

import numpy as np

from ...body.body import Body
from ...shape.mesh import centroids, lengths, unit
from ..extremities import Extremity, Ways
from ..flesh import Flesh
from ..lines import Line, rejection
from ..result import Chain

_NAMES = "Thumb", "Index", "Middle", "Ring", "Little"
_VOXELS = 70  # along the hand
_SHORTEST, _SLENDER = 0.15, 1.3  # a finger's free length, in lengths of the hand and in its own thicknesses
_KNUCKLE = 0.25  # of its free length: how far a finger goes on within the palm
_JOINTS = np.array([0, 0.44, 0.72, 1])  # along a finger


def finger_chains(body: Body, arm: Chain) -> list[Chain]:
    """From the thumb on, or none for a mitten or a fist. The arm's handle is left with the palm."""
    wrist, tip = arm.points[-2:]
    length = float(lengths(tip - wrist))
    centers = centroids(body.vertices, body.triangles)
    is_hand = (lengths(centers - (wrist + tip) / 2) < length) & ((centers - wrist) @ unit(tip - wrist) > -0.3 * length)
    if is_hand.sum() < 4:
        return []
    flesh = Flesh(Body(body.vertices, body.triangles[is_hand]), length / _VOXELS)
    lines = Ways(flesh, flesh.nearest(wrist)).extremities()
    lines = [line for line in lines if (line.tip - wrist) @ unit(tip - wrist) > 0.15 * length]
    found = [(free, line) for line in lines if _is_finger(line, free := line.opening(), length)]
    found = sorted(found, key=lambda pair: -pair[0])[: len(_NAMES)]
    if len(found) < 2:
        return []
    bones = [_bones(line, free) for free, line in found]
    side, palm = arm.name[-2:], np.mean([points[0] for points in bones], axis=0)
    thumb = min(bones, key=lambda points: lengths(points[0] - wrist))
    bones.sort(
        key=lambda points: (
            lengths(points[0] - thumb[0])
            and (points[1] - thumb[1]) @ unit(rejection(palm - thumb[1], unit(palm - wrist)))
        )
    )
    back = _back(bones, wrist, side)
    arm.tip = palm
    chains = []
    for name, (*joints, end) in zip(_NAMES, bones, strict=False):
        named = {f"{name.lower()}.{number}{side}": joint for number, joint in enumerate(joints, 1)}
        apexes = {} if name == _NAMES[0] else {f"{name.lower()}.2{side}": back}
        chains.append(Chain(name + side, named, end, f"{name} Tip{side}", arm.handle, apexes, flesh))
    return chains


def _is_finger(line: Extremity, free: float, hand: float) -> bool:
    return free > max(_SHORTEST * hand, 2 * _SLENDER * float(line.depth(free / 2)))


def _bones(line: Extremity, free: float) -> np.ndarray:
    web = line.centered.at(0.9 * free)
    knuckle = line.flesh.inside(web + (0.1 + _KNUCKLE) * free * line.centered.heading(0.4 * free, 0.9 * free))
    finger = Line(np.array([knuckle, *line.centered.between(0.9 * free, 0)]))
    return finger.at(_JOINTS * finger.length)


def _back(bones: list[np.ndarray], wrist: np.ndarray, side: str) -> np.ndarray:
    """The way that the back of the hand faces, which follows from the side that the thumb is on."""
    along = np.mean([points[0] for points in bones[1:]], axis=0) - wrist
    across = bones[1 if len(bones) > 2 else 0][0] - bones[-1][0]
    return unit(np.cross(across, along)) * (1 if side == ".L" else -1)
