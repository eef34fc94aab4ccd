"""Numbered limbs for any shape that has long parts: a spider, a bird, a hand, a snake, a lamp."""

import numpy as np

from ..shape.mesh import lengths, unit
from .extremities import Extremity
from .flesh import Flesh
from .lines import Line, rejection
from .mirror import Plane
from .names import TRUNK
from .result import LIMBLESS, TREE, Chain, Layout
from .stance import Given, X, Y, Z, detail, facing, usual_front

_SHORTEST = 0.15  # of the longest line
_SLENDER, _NARROW = 2.5, 1.2  # a limb is this many times as long as it is thick, and as it is wide
_SERPENT = 10  # thicknesses, from which a shape without a trunk is a chain
_MOST_BONES, _MOST_CORNERS = 12, 3
_CORNER = np.cos(np.radians(25))


def tree(flesh: Flesh, lines: list[Extremity], mirror: Plane | None, given: Given, insist: bool) -> Layout:
    """Limbless if no part is long enough, unless the caller `insist`s."""
    longest = max((line.length for line in lines), default=0)
    long = [line for line in lines if line.free > _SHORTEST * longest and _has_end(line)]
    limbs = [line for line in long if _is_slender(line)] or long * insist
    up, front, doubts = _stance(flesh, limbs, mirror, given)
    if _is_rod(long):
        chains = _serpent(long, up, front, insist)
        return Layout(
            TREE if chains else LIMBLESS, up, front, mirror, chains, {TRUNK: chains[0].points[0]} if chains else {}, []
        )
    if not limbs:
        return Layout(LIMBLESS, up, front, mirror, [], {}, [])
    chains = limb_chains(limbs, mirror, up, front, TRUNK)
    has_sides = any(chain.name.endswith(".L") for chain in chains)
    roots = [chain.points[0] for chain in chains]
    hub = flesh.points[(flesh.depths - 0.7 * lengths(flesh.points - np.mean(roots, axis=0))).argmax()]
    return Layout(
        TREE, up, front, mirror, chains, {TRUNK: hub if len(roots) > 2 else lines[0].points[-1]}, doubts * has_sides
    )


def _is_slender(line: Extremity) -> bool:
    return line.root(line.free) > max(_SLENDER, _NARROW * line.flatness) * 2 * line.thickness


def _has_end(line: Extremity) -> bool:
    """The farthest point of a ring has as much flesh ahead of it as behind."""
    reach = min(6 * line.thickness, line.free / 2)
    offsets = line.flesh.points - line.tip
    along = offsets[lengths(offsets) < reach] @ line.heading(reach / 2, reach)
    return bool(along.mean() > 0.2 * reach)


def _is_rod(lines: list[Extremity]) -> bool:
    """Whether nothing branches off, and there is no trunk that is much thicker than the rest."""
    if not 1 <= len(lines) <= 2 or lines[-1].free < 0.6 * lines[-1].length:
        return False
    depths = np.concatenate([line.depths for line in lines])
    return bool(depths.max() < 2.2 * np.quantile(depths, 0.65))


def _serpent(lines: list[Extremity], up: np.ndarray, front: np.ndarray, insist: bool) -> list[Chain]:
    """One chain from end to end, if it is long enough. It starts at the lower end, or else at the hind one."""
    whole = Line(np.concatenate([line.centered.points[:: 1 - 2 * number] for number, line in enumerate(lines)]))
    thickness = 2 * float(np.quantile(np.concatenate([line.depths for line in lines]), 0.8))
    if whole.length < max(_SERPENT, 4 * lines[0].flatness) * thickness and not insist:
        return []
    if (whole.points[-1] - whole.points[0]) @ (up + 0.3 * front) < 0:
        whole = Line(whole.points[::-1])
    line = Line(whole.between(min(thickness, 0.1 * whole.length), whole.length))
    return [_chain(line, _joints(line, thickness, _MOST_BONES), 1, "", "")]


def limb_chains(
    lines: list[Extremity], mirror: Plane | None, up: np.ndarray, front: np.ndarray, trunk: str
) -> list[Chain]:
    """Numbered from the front. Mirror images share a number, and limbs that stand on the ground follow nothing."""
    if not lines:
        return []
    heights = lines[0].flesh.points @ up
    chains: list[Chain] = []
    left, number = sorted(lines, key=lambda line: -line.tip @ front), 0
    while left:
        group, number = [left.pop(0)], number + 1
        if mirror is not None and (twin := _twin(group[0], left, mirror)):
            left.remove(twin)
            group = sorted([*group, twin], key=lambda line: -line.tip @ np.cross(up, front))
        count = None
        for line, side in zip(group, (".L", ".R") if len(group) == 2 else ("",), strict=True):
            way = Line(line.centered.between(line.root(line.free), 0))
            joints = _joints(way, 2 * line.thickness * np.sqrt(line.flatness), _MOST_BONES // 2, count)
            stands = line.tip @ up < heights.min() + 0.1 * np.ptp(heights)
            chains.append(_chain(way, joints, number, side, "" if stands else trunk))
            count = len(joints) - 1
    return chains


def _twin(line: Extremity, others: list[Extremity], mirror: Plane) -> Extremity | None:
    def miss(other: Extremity) -> float:
        return float(lengths(mirror.mirrored(line.tip) - other.tip))

    twin = min(others, key=miss, default=None)
    return twin if twin and miss(twin) < min(0.3 * line.free, abs(float(mirror.heights(line.tip)))) else None


def _joints(line: Line, thickness: float, most: int, count: int | None = None) -> np.ndarray:
    """At the corners of a limb that has a few, or else evenly spaced. The end is left for the handle to hold."""
    end = np.clip(line.length - 1.5 * thickness, 0.75 * line.length, 0.92 * line.length)
    line = Line(line.between(0, end))
    if count is None:
        fits = (bones for bones in range(1, _MOST_CORNERS + 2) if line.stray(line.bones(bones)) < 0.5 * thickness)
        count = next(fits, 1)
        count = count if count > 1 else int(np.clip(round(end / thickness / 2), 2, most))
    return line.bones(count)


def _chain(line: Line, points: np.ndarray, number: int, side: str, follows: str) -> Chain:
    """A joint at a clear corner is a hinge."""
    names = [f"limb {number}.{place}{side}" for place in range(1, len(points) + 1)]
    headings = unit(np.diff(points, axis=0))
    apexes = {
        name: before - after
        for name, before, after in zip(names[1:], headings, headings[1:], strict=False)
        if before @ after < _CORNER
    }
    joints = dict(zip(names, points, strict=True))
    return Chain(f"Limb {number}{side}", joints, line.points[-1], f"Tip {number}{side}", follows, apexes)


def _stance(
    flesh: Flesh, limbs: list[Extremity], mirror: Plane | None, given: Given
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Up is Y or Z: the one along which it stands on several limbs, or on a broad base."""

    def footing(up: np.ndarray) -> float:
        heights = flesh.points @ up
        feet = sum(line.tip @ up < heights.min() + 0.1 * np.ptp(heights) for line in limbs)
        across = [axis for axis in (given.front, mirror and mirror.normal) if axis is not None]
        sole = np.mean(heights < heights.min() + 2 * flesh.size) * np.ptp(heights) / (2 * flesh.size)
        return feet * (feet > 2) + 2 * (sole > 2) + 0.5 * up[1] - 100 * sum(abs(up @ axis) > 0.7 for axis in across)

    up = max((Y, Z, X), key=lambda axis: footing(axis) - 50 * axis[0]) if given.up is None else given.up
    if mirror is None or abs(mirror.normal @ up) > 0.7:
        return up, usual_front(up) if given.front is None else unit(rejection(given.front, up)), []
    ahead = unit(np.cross(mirror.normal, up))
    center = flesh.points.mean(axis=0)
    return up, *facing(ahead, {"face": detail(flesh.body, center, flesh.body.diagonal, ahead)}, up, given)
