"""Numbered limbs for any shape that has long parts: a spider, a bird, a hand, a snake, a lamp."""

from itertools import pairwise

import numpy as np

from ..errors import InputError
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
_LIKE = 0.6  # of a limb's length, which its twin has at least
_SERPENT = 7  # widths, from which a shape without branches is one chain
_BULB = 1.8  # times as wide as that chain: a head, a base or a shade
_MOST_BONES, _MOST_CORNERS = 12, 3
_CORNER = np.cos(np.radians(25))


def tree(flesh: Flesh, lines: list[Extremity], mirror: Plane | None, given: Given, insist: bool) -> Layout:
    """Limbless if no part is long enough, unless the caller `insist`s."""
    longest = max((line.length for line in lines), default=0)
    long = [line for line in lines if line.free > _SHORTEST * longest and _has_end(line) and _is_in_mesh(line)]
    limbs = [line for line in long if _is_slender(line)] or long * insist
    if mirror is not None:  # one of two wings may be just too broad
        twins = [_twin(limb, [line for line in long if line.free > _LIKE * limb.free], mirror) for limb in limbs]
        limbs = [line for line in long if line in limbs + twins]
    up, front, doubts = _stance(flesh, limbs, mirror, given)
    if mirror is not None and abs(mirror.normal @ np.cross(up, front)) < 0.7:
        mirror = None
    if rod := _rod(long, limbs, up + 0.3 * front):
        return Layout(TREE, up, front, mirror, [rod[0]], {TRUNK: rod[1]}, [])
    if not insist and (not limbs or _is_bar(long)):
        return Layout(LIMBLESS, up, front, mirror, [], {}, [])
    if not limbs:
        raise InputError("Nothing sticks out of the mesh, so it cannot be a tree. Choose limbless as its kind.")
    chains = limb_chains(limbs, mirror, up, front, TRUNK)
    has_sides = any(chain.name.endswith(".L") for chain in chains)
    roots = [chain.points[0] for chain in chains]
    hub = flesh.points[(flesh.depths - 0.45 * lengths(flesh.points - np.mean(roots, axis=0))).argmax()]
    return Layout(
        TREE, up, front, mirror, chains, {TRUNK: hub if len(roots) > 2 else lines[0].points[-1]}, doubts * has_sides
    )


def _is_slender(line: Extremity) -> bool:
    length = line.root(line.free)
    return length > max(_SLENDER, _NARROW * line.flatness) * 2 * line.thickness and not _is_in_sheet(line, length)


def _is_in_sheet(line: Extremity, length: float) -> bool:
    """Rays soon leave a sheet that lies aslant, so its width is taken from the spread of its voxels."""
    offsets = line.flesh.points - line.at(length / 2)
    near = offsets[lengths(offsets) < length / 4 + 2 * line.flesh.size]
    thinnest, middle, longest = np.linalg.eigvalsh(near.T @ near)
    return bool(line.thickness < 1.5 * line.flesh.size and middle > max(0.6 * longest, 10 * thinnest))


def _is_in_mesh(line: Extremity) -> bool:
    """The voxels also bridge the air between loose parts."""
    places = np.linspace(0.1, 0.9, 7) * line.free
    gaps = line.flesh.body.closest(line.at(places)).distance - line.depth(places)
    return bool(np.median(gaps) < 2 * line.flesh.size)


def _has_end(line: Extremity) -> bool:
    """The farthest point of a ring has as much flesh ahead of it as behind."""
    reach = min(3.5 * line.thickness + line.flesh.size, line.free / 2)
    offsets = line.flesh.points - line.tip
    along = offsets[lengths(offsets) < reach] @ line.heading(reach / 2, reach)
    return bool(along.mean() > 0.2 * reach)


def _is_bar(lines: list[Extremity]) -> bool:
    """Whether nothing branches off, and there is no trunk that is much thicker than the rest."""
    depths = np.concatenate([line.depths for line in lines])
    return len(lines) <= 2 and bool(depths.max() < 2 * np.quantile(depths, 0.65))


def _rod(lines: list[Extremity], limbs: list[Extremity], onwards: np.ndarray) -> tuple[Chain, np.ndarray] | None:
    """The one chain of a snake or a lamp, which runs `onwards` between its thick ends, and the centre of the first."""
    halves = [line for line in lines[:2] if line.free > 0.6 * line.length]
    if not halves or set(limbs) - set(halves) or _is_in_sheet(halves[0], halves[0].free):
        return None
    points = np.concatenate([line.centered.points[::way] for line, way in zip(halves, (1, -1), strict=False)])
    widths = np.concatenate([line.widths[::way] for line, way in zip(halves, (1, -1), strict=False)])
    if (points[-1] - points[0]) @ onwards < 0:
        points, widths = points[::-1], widths[::-1]
    whole, width = Line(points), float(np.median(widths))
    breaks = np.concatenate([[0], whole.places[widths > _BULB * width], [whole.length]])
    start, end = breaks[np.diff(breaks).argmax() :][:2]
    if end - start < max(_SERPENT * width, _SERPENT * lines[0].flatness * lines[0].thickness, whole.length / 2):
        return None
    start, end = max(start, width), min(end, whole.length - 1.5 * width)
    flesh = lines[0].flesh
    is_base = (lengths(flesh.points - whole.at(start)) < 1.5 * start) & ((flesh.points - whole.at(start)) @ onwards < 0)
    base = flesh.inside(flesh.points[is_base].mean(axis=0)) if is_base.any() else whole.at(start)
    return _chain(Line(whole.between(start, end)), points[-1], width, _MOST_BONES, "1", ""), base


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
        for line, side in zip(group, (".L", ".R") if len(group) == 2 else ("",), strict=True):
            start, width = line.root(line.free), 2 * line.thickness * np.sqrt(line.flatness)
            if start < 2 * line.flesh.size:  # a round end swells at once
                start = line.free
            way = Line(line.centered.between(start, np.clip(1.5 * width, 0.08 * start, 0.25 * start)))
            follows = "" if line.tip @ up < heights.min() + 0.1 * np.ptp(heights) else trunk
            twin_chain = chains[-1] if side == ".R" else None
            chains.append(_chain(way, line.tip, width, _MOST_BONES // 2, f"{number}{side}", follows, twin_chain))
    return chains


def _twin(line: Extremity, others: list[Extremity], mirror: Plane) -> Extremity | None:
    def miss(other: Extremity) -> float:
        return float(lengths(mirror.mirrored(line.tip) - other.tip))

    twin = min(others, key=miss, default=None)
    return twin if twin and miss(twin) < min(0.3 * line.free, abs(float(mirror.heights(line.tip)))) else None


def _chain(
    line: Line, tip: np.ndarray, width: float, most: int, label: str, follows: str, twin: Chain | None = None
) -> Chain:
    """With hinges at its corners if it has a few, or else with evenly spaced ball joints. It is like its `twin`."""
    if twin is None:
        fits = (count for count in range(1, _MOST_CORNERS + 2) if line.stray(line.bones(count)) < 0.5 * width)
        is_jointed = (count := next(fits, 1)) > 1
        count = count if is_jointed else int(np.clip(round(line.length / width / 2), 2, most))
    else:
        is_jointed, count = bool(twin.apexes), len(twin.joints) - 1
    number, dot, side = label.partition(".")
    joints = {f"limb {number}.{place}{dot}{side}": point for place, point in enumerate(line.bones(count), 1)}
    headings = pairwise(unit(np.diff(list(joints.values()), axis=0)))
    corners = zip(list(joints)[1:], headings, strict=False)
    apexes = {name: before - after for name, (before, after) in corners if is_jointed and before @ after < _CORNER}
    return Chain(f"Limb {label}", joints, tip, f"Tip {label}", follows, apexes)


def _stance(
    flesh: Flesh, limbs: list[Extremity], mirror: Plane | None, given: Given
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Up is Y or Z: the one along which it stands on several limbs, or on a broad base."""

    def footing(up: np.ndarray) -> float:
        heights = flesh.points @ up
        feet = sum(line.tip @ up < heights.min() + 0.1 * np.ptp(heights) for line in limbs)
        across = [axis for axis in (given.front, mirror.normal if mirror and limbs[2:] else None) if axis is not None]
        sole = np.mean(heights < heights.min() + 2 * flesh.size) * np.ptp(heights) / (2 * flesh.size)
        return feet * (feet > 2) + 2 * (sole > 2) + 0.5 * up[1] - 100 * sum(abs(up @ axis) > 0.7 for axis in across)

    up = max((Y, Z, X), key=lambda axis: footing(axis) - 50 * axis[0]) if given.up is None else given.up
    if mirror is None or any(axis is not None and abs(mirror.normal @ axis) > 0.7 for axis in (up, given.front)):
        return up, usual_front(up) if given.front is None else unit(rejection(given.front, up)), []
    ahead = unit(np.cross(mirror.normal, up))
    center = flesh.points.mean(axis=0)
    return up, *facing(ahead, {"face": detail(flesh.body, center, flesh.body.diagonal, ahead)}, up, given)
