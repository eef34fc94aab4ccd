"""A hand's fingers, from voxels that are fine enough to keep them apart."""

import numpy as np

from ...body.body import Body
from ...shape.mesh import centroids, lengths, unit
from ..extremities import Extremity, Ways
from ..flesh import Flesh
from ..lines import Line, rejection
from ..result import FINGERS, SIDES, Chain

_FEWEST, _FLAT = 3, 2.2
_VOXELS, _DEEPEST = 70, 12  # along the hand, and from its middle to the skin
_SHORTEST, _SLENDER = 0.15, 1.3  # a finger's free length, in lengths of the hand and in its own thicknesses
_LONGEST = 1.25  # of the middling one. In a thick palm, the first line that is traced seems a finger all the way
_KNUCKLE = 0.25  # of its free length: how far a finger goes on within the palm
_JOINTS = np.array([0, 0.44, 0.72, 1])  # along a finger


def finger_chains(whole: Flesh, arm: Chain) -> list[Chain]:
    """From the thumb on, or none for a mitten or a fist. The arm's handle is left with the palm."""
    body, (wrist, tip) = whole.body, arm.points[-2:]
    length, along = float(lengths(tip - wrist)), unit(tip - wrist)
    centers = centroids(body.vertices, body.triangles)
    is_hand = (lengths(centers - (wrist + tip) / 2) < length) & ((centers - wrist) @ along > -0.3 * length)
    if not is_hand.any():
        return []
    size = max(length / _VOXELS, whole.depths_at(np.linspace(wrist, tip, 9)).max() / _DEEPEST)
    flesh = Flesh(Body(body.vertices, body.triangles[is_hand]), size)
    lines = [line for line in Ways(flesh, flesh.nearest(wrist)).extremities() if (line.tip - wrist) @ along > 0]
    lines = sorted((line for line in lines if _is_finger(line, length)), key=lambda line: -line.opening)
    if len(lines := lines[: len(FINGERS)]) < _FEWEST:
        return []
    longest = _LONGEST * float(np.median([line.opening for line in lines]))
    bones = [_bones(line, min(line.opening, longest)) for line in lines]
    thumb = bones.pop(int(np.argmin([lengths(points - wrist).sum() for points in bones])))
    side, arm.tip = arm.name[-2:], np.mean([points[0] for points in bones], axis=0)
    across = rejection(arm.tip - thumb[1], along)
    bones.sort(key=lambda points: points[1] @ across)
    back = SIDES[side] * np.cross(bones[0][0] - bones[-1][0], arm.tip - wrist)
    chains = []
    for name, (*joints, end) in zip(FINGERS, [thumb, *bones], strict=False):
        named = {f"{name.lower()}.{number}{side}": joint for number, joint in enumerate(joints, 1)}
        apexes = {} if name == FINGERS[0] else {f"{name.lower()}.2{side}": back}
        chains.append(Chain(name + side, named, end, f"{name} Tip{side}", arm.handle, apexes, flesh))
    return chains


def _is_finger(line: Extremity, hand: float) -> bool:
    free = line.opening
    is_round = line.flatness_at(free * np.array([0.3, 0.5, 0.7])) < _FLAT
    return is_round and free > max(_SHORTEST * hand, 2 * _SLENDER * float(line.depth(free / 2)))


def _bones(line: Extremity, free: float) -> np.ndarray:
    """(4, 3): from the knuckle, which is within the palm, to the tip."""
    web = line.centered.at(0.9 * free)
    knuckle = line.flesh.inside(web + (0.1 + _KNUCKLE) * free * line.centered.heading(0.4 * free, 0.9 * free))
    finger = Line(np.array([knuckle, *line.centered.between(0.9 * free, 0)]))
    return finger.at(_JOINTS * finger.length)
