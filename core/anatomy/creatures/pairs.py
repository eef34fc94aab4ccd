"""Two extremities taken for a left and a right one."""

from functools import cache, cached_property
from itertools import combinations

import numpy as np

from ...shape.mesh import lengths, unit
from ..extremities import BESIDE, Extremity
from ..lines import Line
from ..mirror import Plane

_MET = 0.6  # of their two depths: lines this near have come together, where thighs that touch have not
_HELD = 1.0  # the most that it costs for one to be longer, since a hand may hold something
_UNLIKE = 3.0
_LONGER = 4  # so that a leg ends at its toes, and not at its heel
_ALONG = np.linspace(0.15, 0.85, 8)
_STRETCHES = np.linspace(0.1, 0.9, 32).reshape(4, -1)  # one voxel's depth is too coarse to compare
_IMAGE = 0.15  # of their length, beyond their depth: this near to each other's mirror image, two tips are twins
_SLENDER, _ROUND, _ALIKE = 12, 2, 1.4  # ratios: of length to depth, of width to thickness, and between two pairs
_TRUNK = 0.55  # of the greatest on the way, from which flesh is the trunk's


class Pair:
    """`entries` are the places at which the `sides` enter the trunk, and `fork` is the point where they meet."""

    def __init__(
        self,
        sides: tuple[Extremity, Extremity],
        entries: np.ndarray,
        fork: np.ndarray,
        trunk_voxels: np.ndarray,
        is_guessed: bool = False,
    ) -> None:
        self.sides, self.entries, self.fork, self.trunk_voxels = sides, entries, fork, trunk_voxels
        self.is_guessed, self.length = is_guessed, float(entries.min())
        self.starts = (entries - self.length) * (not is_guessed)  # of what the two have in common
        self.at = cache(self._at)
        ends, roots = self.at(0.0), self.at(1.0)
        self.end, self.root = ends.mean(axis=0), roots.mean(axis=0)
        self.across = unit(np.subtract(*roots) + np.subtract(*self.at(0.8)) * (not is_guessed))
        self._places = self.starts[:, None] + self.length * _ALONG
        spans = zip(sides, self.starts, strict=True)
        depths = np.array([side.depth(start + self.length * _STRETCHES).mean(axis=1) for side, start in spans])
        self.thickness = float(depths.mean())
        longer = np.log(self.entries.max() / self.length)
        self.mismatch = float(
            min((longer / 0.3) ** 2, _HELD + longer**2)
            + (np.abs(np.diff(np.log(depths + sides[0].flesh.size), axis=0)).mean() / 0.3) ** 2
        )

    def _at(self, share: float) -> np.ndarray:
        """(2, 3): from the ends at 0 to the trunk at 1."""
        return np.array(
            [side.at(start + share * self.length) for side, start in zip(self.sides, self.starts, strict=True)]
        )

    @cached_property
    def lines(self) -> list[Line]:
        """The two centre lines, from the ends to the trunk."""
        spans = zip(self.sides, self.starts, self.entries, strict=True)
        return [Line(side.centered.between(start, entry)) for side, start, entry in spans]

    @cached_property
    def flatness(self) -> float:
        return min(side.flatness_at(places) for side, places in zip(self.sides, self._places, strict=True))

    @cached_property
    def girdle(self) -> np.ndarray:
        """Where the way from the fork gets into the trunk."""
        flesh = self.sides[0].flesh
        return first_in_trunk(flesh.points[self.trunk_voxels], flesh.depths[self.trunk_voxels])

    @property
    def bulk(self) -> float:
        return self.length * self.thickness

    def shares_flesh(self, line: Extremity) -> bool:
        """Whether the line is one of the two, or a fork of one, as a thumb is."""
        if self.is_guessed:
            return any(lengths(side.points - line.tip).min() < 2 * self.thickness for side in self.sides)
        return self._side_of(line) is not None

    def is_like(self, other: "Pair") -> bool:
        """Whether they are the same two limbs, taken from other fingers or toes."""
        is_near = lengths(self.root - other.root) < 0.25 * self.length
        return bool(is_near) and {self._side_of(side) for side in other.sides} == {0, 1}

    def _side_of(self, line: Extremity) -> int | None:
        shares = [side.until(line.voxels) / entry for side, entry in zip(self.sides, self.entries, strict=True)]
        return int(np.argmin(shares)) if min(shares) < 0.75 else None


def first_in_trunk(points: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Of the points on a way inwards. Legs that lie side by side meet before they get there."""
    return points[(depths > _TRUNK * depths.max()).argmax()]


def _are_twins(one: Extremity, other: Extremity, entries: np.ndarray, mirror: Plane) -> bool:
    return bool(lengths(mirror.mirrored(one.tip) - other.tip) < _IMAGE * entries.mean() + one.depth(entries[0] / 3))


def _traced(one: Extremity, other: Extremity, mirror: Plane | None) -> Pair:
    met = np.argwhere(lengths(one.points[:, None] - other.points) <= _MET * (one.depths[:, None] + other.depths))
    first, second = met[met.sum(axis=1).argmin()]
    trunk = np.concatenate([one.voxels[first:], other.voxels[second:]])
    entries = np.array([one.until(trunk), other.until(trunk)]).clip(one.flesh.size)
    if mirror and _are_twins(one, other, entries, mirror):
        # Twins are equally long, wherever their lines happen to meet.
        entries[:] = min(entries.mean(), one.length, other.length)
    return Pair((one, other), entries, (one.points[first] + other.points[second]) / 2, trunk)


def like_pairs(pairs: list[Pair], mirror: Plane | None) -> int:
    """The most pairs of slender, round twins that are about equally long and thick, as an insect's legs are."""
    twins = [
        pair
        for pair in pairs
        if mirror and _are_twins(*pair.sides, pair.entries, mirror) and pair.length > _SLENDER * pair.thickness
    ]
    sizes = np.log([(pair.length, pair.thickness) for pair in twins if pair.flatness < _ROUND]).reshape(-1, 2)
    return int((np.abs(sizes[:, None] - sizes) < np.log(_ALIKE)).all(axis=2).sum(axis=1).max(initial=0))


def find_pairs(extremities: list[Extremity], mirror: Plane | None) -> list[Pair]:
    """The bulkiest first. An extremity may be in several."""
    pairs = (_traced(one, other, mirror) for one, other in combinations(extremities, 2))
    alike = [pair for pair in pairs if pair.mismatch < _UNLIKE and pair.length > BESIDE * pair.thickness]
    kept: list[Pair] = []
    for pair in sorted(alike, key=lambda pair: pair.mismatch - _LONGER * np.log(pair.length)):
        if not any(better.is_like(pair) for better in kept):
            kept.append(pair)
    return sorted(kept, key=lambda pair: pair.mismatch / 2 - np.log(pair.bulk))
