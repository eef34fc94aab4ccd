"""A shape's trunk, and its tips: the persistent maxima of the distance from the trunk, measured through the flesh."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..body.body import Body
from ..body.voxels import Voxels, borders
from ..numerics.union_find import roots
from ..shape.mesh import edge_keys, lengths

# As shares of the longest such distance: how far a tip must stand out, and how much of it its ball holds.
_PERSISTENCE, _END = 0.16, 0.18
_STOUT_PERSISTENCE = 0.06  # enough for a part that is not thin, such as a short leg
_MOST_TIPS = 16
# Flesh that thickens faster than this behind a tip is what the tip belongs to, as a head does to a horn.
_TAPER = 0.25
_TRUNK_BALL = 1.3  # times the trunk's depth
_CENTRING = 0.5  # the depth that the trunk's pin gives up for each step towards the centre of mass
_THIN = 0.3  # of the trunk's depth


class Ball(NamedTuple):
    center: np.ndarray
    radius: float


class Tip(NamedTuple):
    ball: Ball
    point: np.ndarray  # the outermost
    depth: float  # of the flesh in the ball
    reach: float  # from the trunk


class Anatomy:
    def __init__(self, body: Body) -> None:
        self.body, self.voxels = body, Voxels(body)
        self._depths = self.voxels.depths()
        center = trunk_center(self.voxels, self._depths)
        middle = self.voxels.nearest(center)
        self.depth = float(self._depths[middle])
        self._reaches = reaches = self.voxels.distances(np.array([middle]))
        radius = float(max(_TRUNK_BALL * self.depth, _END / 2 * reaches.max()))
        self.tips: list[Tip] = []
        self._is_outer = np.zeros(len(reaches), bool)
        for peak, branch in branches(self.voxels.neighbours, reaches, _STOUT_PERSISTENCE, self._stands_out)[
            :_MOST_TIPS
        ]:
            branch &= reaches > radius
            if reaches[peak] > 1.5 * radius:
                self.tips.append(self._tip(peak, branch, Ball(center, radius)))
                self._is_outer |= branch & (reaches > (3 * reaches[branch].min() + reaches[peak]) / 4)
        gaps = [lengths(tip.ball.center - center) - tip.ball.radius for tip in self.tips]
        self.trunk = Ball(center, float(max(min([radius, *gaps]), self.depth + self.voxels.size)))

    def is_on_tip(self, point: np.ndarray, thickness: float) -> bool:
        """Whether a part of this radius lies on the outer three quarters of a limb, or is too thin to be the trunk."""
        return bool(self._is_outer[self.voxels.nearest(point)]) or thickness < _THIN * self.depth

    def _stands_out(self, persistence: float, slope: np.ndarray) -> bool:
        return persistence >= _PERSISTENCE or self._depths[slope].max() > _THIN * self.depth

    def _tip(self, peak: int, branch: np.ndarray, trunk: Ball) -> Tip:
        centers, reaches, depths = self.voxels.centers, self._reaches, self._depths
        bulge = np.argmax(np.where(branch, depths + _TAPER * reaches, -np.inf))
        end = branch & (reaches > min(reaches[peak] - _END * reaches.max(), reaches[bulge] - depths[bulge]))
        center = centers[end].mean(axis=0)
        distances = lengths(centers - center)
        radius = np.quantile(distances[end], 0.95) + self.voxels.size / 2
        # The ball spares the next finger and the trunk's pin, as long as it still goes around its own.
        to_next = distances[~branch & (reaches > reaches[end].min())].min(initial=np.inf)
        to_trunk = lengths(center - trunk.center) - trunk.radius
        radius = max(min(radius, to_next, to_trunk), depths[end].max() + self.voxels.size)
        return Tip(Ball(center, float(radius)), centers[peak], float(depths[end].max()), float(reaches[peak]))


def branches(
    neighbours: np.ndarray,
    heights: np.ndarray,
    least: float,
    stands_out: Callable[[float, np.ndarray], bool] = lambda *_: True,
) -> list[tuple[int, np.ndarray]]:
    """The peaks that rise above their saddle by the `least` share, highest first, each with the mask of its slope."""
    order = np.argsort(heights, kind="stable")
    ranks = np.argsort(order)  # no ties
    basins = roots(order[np.maximum(ranks[neighbours].max(axis=0), ranks)])
    members = {peak: [peak] for peak in np.unique(basins).tolist()}
    leaders = {peak: peak for peak in members}
    found: dict[int, np.ndarray] = {}
    for saddle, *pair in _saddles(neighbours, heights, basins):
        low, high = sorted((leaders[peak] for peak in pair), key=ranks.__getitem__)
        if low == high:
            continue
        if (persistence := (heights[low] - saddle) / heights[order[-1]]) >= least:
            slopes = {peak: np.isin(basins, members[peak]) & (heights > saddle) for peak in (low, high)}
            if stands_out(persistence, slopes[low]):
                found = slopes | found
        leaders.update(dict.fromkeys(members[low], high))
        members[high] += members.pop(low)
    found = found or {int(order[-1]): np.ones(len(heights), bool)}
    return sorted(found.items(), key=lambda branch: -ranks[branch[0]])


def trunk_center(voxels: Voxels, depths: np.ndarray) -> np.ndarray:
    scores = depths - _CENTRING * lengths(voxels.centers - voxels.centers.mean(axis=0))
    best = voxels.centers[scores > scores.max() - voxels.size]
    # The mean of the best, so that a symmetric shape gets its pin in the middle. A ring has them all around.
    return best[lengths(best - voxels.centers[scores.argmax()]) <= depths.max()].mean(axis=0)


def _saddles(neighbours: np.ndarray, heights: np.ndarray, basins: np.ndarray) -> list[tuple[float, int, int]]:
    """The highest pass between each two basins that touch, highest first."""
    pairs = borders(neighbours, basins)
    pairs = pairs[np.argsort(-heights[pairs].min(axis=1))]
    highest = pairs[np.sort(np.unique(edge_keys(basins[pairs]), return_index=True)[1])]
    return list(zip(heights[highest].min(axis=1).tolist(), *basins[highest].T.tolist(), strict=True))
