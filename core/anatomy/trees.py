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
_SERPENT = 7  # thicknesses, from which a shape without a trunk is a chain
_MOST_BONES = 12
_CORNER = np.cos(np.radians(25))


def tree(flesh: Flesh, lines: list[Extremity], mirror: Plane | None, given: Given, insist: bool) -> Layout:
    """Limbless if no part is long enough, unless the caller `insist`s."""
    longest = max((line.length for line in lines), default=0)
    long = [line for line in lines if line.free > _SHORTEST * longest]
    limbs = [line for line in long if _is_slender(line)] or long * insist
    up, front, doubts = _stance(flesh, limbs, mirror, given)
    if serpent := _serpent(flesh, long, up, front, insist):
        return Layout(TREE, up, front, mirror, [serpent], {TRUNK: serpent.points[0]}, [])
    if not limbs:
        return Layout(LIMBLESS, up, front, mirror, [], {}, [])
    chains = limb_chains(limbs, mirror, up, front, TRUNK)
    has_sides = any(chain.name.endswith(".L") for chain in chains)
    return Layout(TREE, up, front, mirror, chains, {TRUNK: lines[0].points[-1]}, doubts * has_sides)


def _is_slender(line: Extremity) -> bool:
    length = line.root(line.free)
    places = np.linspace(0.15, 0.85, 8) * length
    thickness = 2 * float(line.depth(places).mean())
    return length > max(_SLENDER, _NARROW * line.flatness(places)) * thickness


def _serpent(flesh: Flesh, lines: list[Extremity], up: np.ndarray, front: np.ndarray, insist: bool) -> Chain | None:
    """One chain from end to end, if nothing branches off. It starts at the lower end, or else at the hind one."""
    if not 1 <= len(lines) <= 2 or lines[-1].free < 0.8 * lines[-1].length:
        return None
    whole = Line(np.concatenate([line.centered.points[:: 1 - 2 * number] for number, line in enumerate(lines)]))
    thickness = 2 * float(np.median(np.concatenate([line.depths for line in lines])))
    flatness = lines[0].flatness(np.linspace(0.15, 0.85, 8) * lines[0].length)
    if whole.length < max(_SERPENT, 3 * flatness) * thickness and not insist:
        return None
    if (whole.points[-1] - whole.points[0]) @ (up + 0.3 * front) < 0:
        whole = Line(whole.points[::-1])
    return _chain(Line(whole.between(min(thickness, 0.1 * whole.length), whole.length)), thickness, 1, "", "")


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
            start = line.root(line.free)
            stands = line.tip @ up < heights.min() + 0.1 * np.ptp(heights)
            thickness = 2 * float(line.depth(np.linspace(0, start, 8)).mean())
            chain = _chain(
                Line(line.centered.between(start, 0)), thickness, number, side, "" if stands else trunk, count
            )
            count = len(chain.joints)
            chains.append(chain)
    return chains


def _twin(line: Extremity, others: list[Extremity], mirror: Plane) -> Extremity | None:
    def miss(other: Extremity) -> float:
        return float(lengths(mirror.mirrored(line.tip) - other.tip))

    twin = min(others, key=miss, default=None)
    return twin if twin and miss(twin) < min(0.3 * line.free, abs(float(mirror.heights(line.tip)))) else None


def _chain(line: Line, thickness: float, number: int, side: str, follows: str, count: int | None = None) -> Chain:
    """A joint at a clear corner is a hinge. The last bone, which is short, is the part that the handle holds."""
    end = max(line.length - 1.5 * thickness, 0.8 * line.length)
    count = count or 1 + int(np.clip(round(np.sqrt(end / thickness) * 0.9), 2, _MOST_BONES))
    points = Line(line.between(0, min(end, 0.92 * line.length))).bones(count - 1)
    names = [f"limb {number}.{place}{side}" for place in range(1, count + 1)]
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
    """Up is Y or Z: the one along which more limbs reach the ground."""

    def footing(up: np.ndarray) -> float:
        heights = flesh.points @ up
        feet = sum(line.tip @ up < heights.min() + 0.1 * np.ptp(heights) for line in limbs)
        across = [axis for axis in (given.front, mirror and mirror.normal) if axis is not None]
        return feet - 100 * sum(abs(up @ axis) > 0.7 for axis in across)

    up = max((Y, Z, X), key=lambda axis: footing(axis) - 50 * axis[0]) if given.up is None else given.up
    if mirror is None or abs(mirror.normal @ up) > 0.7:
        return up, usual_front(up) if given.front is None else unit(rejection(given.front, up)), []
    ahead = unit(np.cross(mirror.normal, up))
    center = flesh.points.mean(axis=0)
    return up, *facing(ahead, {"face": detail(flesh.body, center, flesh.body.diagonal, ahead)}, up, given)
