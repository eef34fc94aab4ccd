"""What creatures on two legs and on four have in common: a spine, a neck and a head, a tail, and wings."""

import numpy as np

from ...shape.mesh import lengths, unit
from ..extremities import Extremity
from ..flesh import Flesh
from ..lines import Line
from ..result import BIPED, CHEST, HEAD, NECK, PELVIS, SIDES, SPINE, TAIL, Chain
from ..trees import limb_chains
from .hypotheses import Hypothesis
from .pairs import Pair

_FLAT = 3.5  # times as wide as thick: a cape or a skirt


def left_first(pair: Pair, left: np.ndarray) -> list[tuple[str, Line]]:
    """The suffix of each side, and its centre line from the end to the trunk."""
    lines = pair.lines
    return list(zip((".L", ".R"), lines if pair.across @ left > 0 else lines[::-1], strict=True))


def spine(flesh: Flesh, pelvis: np.ndarray, chest: np.ndarray) -> Chain:
    along = unit(chest - pelvis)
    points = [flesh.inside(point) for point in np.linspace(pelvis, chest, 3)]
    centered = [flesh.inside((point + flesh.middle(point, along)) / 2) for point in points]
    return Chain(SPINE, dict(zip(("pelvis", "spine", "chest"), centered, strict=True)))


def neck(base: np.ndarray, skull: np.ndarray, tip: np.ndarray) -> Chain:
    return Chain(NECK, {"neck": base, "head": skull}, tip, HEAD, CHEST)


def tail(found: Hypothesis, pelvis: np.ndarray, chest: np.ndarray, front: np.ndarray) -> list[Chain]:
    """None or one: the longest round part that leaves the trunk behind the pelvis."""
    flesh, trunk = found.flesh, lengths(chest - pelvis)
    girth = flesh.depths[lengths(flesh.points - pelvis) < trunk / 3 + flesh.size].max(initial=flesh.size)
    spine_voxels = np.append(found.trunk_voxels, flesh.nearest(chest))
    tails = []
    for line in found.others:
        entry = line.until(spine_voxels)
        start, aside = line.root(entry), np.cross(found.up, front)
        offset = line.at(start) - pelvis
        is_placed = (
            offset @ front < 0.3 * girth * (found.kind != BIPED)
            and abs(offset @ aside) < 0.6 * girth
            and lengths(offset) < max(0.5 * trunk, 2 * girth)
        )
        if is_placed and start > max(0.3 * trunk, 6 * flesh.size) and _is_tail(line, start, found):
            tails.append((start, line))
    if not tails:
        return []
    start, line = max(tails, key=lambda pair: pair[0])
    *joints, tip = Line(line.centered.between(start, 0)).bones(int(np.clip(round(4 * start / trunk) + 1, 2, 8)))
    return [Chain(TAIL, {f"tail.{number}": joint for number, joint in enumerate(joints, 1)}, tip, TAIL, PELVIS)]


def _is_tail(line: Extremity, start: float, found: Hypothesis) -> bool:
    places = np.linspace(0.2, 0.8, 7) * start
    return found.kind != BIPED or (line.flatness_at(places) < _FLAT and start > 4 * line.depth(places).mean())


def wings(found: Hypothesis, chest: np.ndarray, trunk: float, front: np.ndarray) -> list[Chain]:
    """Whatever other pairs reach far out to the sides."""
    left = np.cross(found.up, front)
    span = max(trunk, found.arms.length)
    lines = [
        line
        for line in found.others
        if line.free > span and abs((line.tip - line.at(line.free)) @ left) > max(0.8 * span, 0.5 * line.free)
    ]
    return [chain for chain in limb_chains(lines, found.plane, found.up, front, CHEST) if chain.name[-2:] in SIDES]
