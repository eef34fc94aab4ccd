"""Two extremities taken for a left and a right one."""

from functools import cached_property
from itertools import combinations

import numpy as np

from ...shape.mesh import lengths, unit
from ..extremities import BESIDE, Extremity
from ..lines import Line

_MET = 0.6  # of their two depths: lines this near have come together, where thighs that touch have not
_HELD = 1.0  # the most that it costs for one to be longer, since a hand may hold something
_UNLIKE = 3.0
_ALONG = np.linspace(0.15, 0.85, 8)


class Pair:
    def __init__(self, one: Extremity, other: Extremity) -> None:
        self.sides = sides = one, other
        gaps = lengths(one.points[:, None] - other.points)
        met = np.argwhere(gaps <= _MET * (one.depths[:, None] + other.depths))
        rows = met[met.sum(axis=1).argmin()]
        self.fork = (one.points[rows[0]] + other.points[rows[1]]) / 2
        self.forks = np.array([side.places[row] for side, row in zip(sides, rows, strict=True)])
        trunk = np.concatenate([side.voxels[row:] for side, row in zip(sides, rows, strict=True)])
        self.trunk_voxels = trunk
        self.entries = np.array([side.until(trunk) for side in sides]).clip(one.flesh.size)  # into the trunk
        self.length = float(self.entries.min())
        self.starts = self.entries - self.length  # of what the two have in common
        ends, roots = self.at(0.0), self.at(1.0)
        self.end, self.root = ends.mean(axis=0), roots.mean(axis=0)
        self.across = unit(np.subtract(*roots) + np.subtract(*self.at(0.8)))
        self._places = self.starts[:, None] + self.length * _ALONG
        depths = np.array([side.depth(places) for side, places in zip(sides, self._places, strict=True)])
        self.thickness = float(depths.mean())
        longer = np.log(self.entries.max() / self.length)
        self.mismatch = float(
            min((longer / 0.3) ** 2, _HELD + longer**2)
            + (np.abs(np.diff(np.log(depths + one.flesh.size), axis=0)).mean() / 0.3) ** 2
        )

    def at(self, share: float) -> np.ndarray:
        """(2, 3): from the ends at 0 to the trunk at 1."""
        return np.array(
            [side.at(start + share * self.length) for side, start in zip(self.sides, self.starts, strict=True)]
        )

    @cached_property
    def lines(self) -> list[Line]:
        """The two centre lines, from the ends to the trunk."""
        spans = zip(self.sides, self.starts, self.entries, strict=True)
        return [Line(side.centered.between(start, entry)) for side, start, entry in spans]

    @property
    def flatness(self) -> float:
        return min(side.flatness(places) for side, places in zip(self.sides, self._places, strict=True))

    @property
    def bulk(self) -> float:
        return self.length * self.thickness

    def shares_flesh(self, line: Extremity) -> bool:
        """Whether the line is one of the two, or a fork of one, as a thumb is."""
        return any(side.until(line.voxels) < 0.75 * entry for side, entry in zip(self.sides, self.entries, strict=True))


def find_pairs(extremities: list[Extremity]) -> list[Pair]:
    """The bulkiest first. An extremity may be in several."""
    pairs = (Pair(*two) for two in combinations(extremities, 2))
    alike = [pair for pair in pairs if pair.mismatch < _UNLIKE and pair.length > BESIDE * pair.thickness]
    return sorted(alike, key=lambda pair: -pair.bulk)
