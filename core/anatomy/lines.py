"""A line through the flesh, and the few straight bones that follow it best."""

from itertools import combinations

import numpy as np

from ..shape.mesh import lengths, unit

_NARROWING = 0.05  # that is worth as much as a slack
_PLACES = 41  # along a line, at which a joint may be


class Line:
    """An (N, 3) polyline. A place on it is the length of the way there from its start."""

    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        self.places = np.append(0, np.cumsum(lengths(np.diff(points, axis=0))))
        self.length = float(self.places[-1])

    def at(self, places: float | np.ndarray) -> np.ndarray:
        return np.stack([np.interp(places, self.places, column) for column in self.points.T], axis=-1)

    def heading(self, start: float, end: float) -> np.ndarray:
        return unit(self.at(end) - self.at(start))

    def between(self, start: float, end: float) -> np.ndarray:
        """Evenly spaced points, which run backwards if `end` comes first."""
        return self.at(np.linspace(start, end, _PLACES))

    def place_of(self, point: np.ndarray) -> float:
        return float(self.places[lengths(self.points - point).argmin()])

    def three_bones(self, ratio: tuple[float, float], last: tuple[float, float], girths: np.ndarray) -> np.ndarray:
        """The two joints between them: at the line's corners, or where it has none, at the usual proportions.

        `ratio` is the first bone's share of the first two, `last` the third's share of all. Each comes with its slack.
        The second joint is drawn to where the evenly spaced `girths` are less than further out.
        """
        points = self.between(0, self.length)
        first, second = np.array(list(combinations(range(1, _PLACES - 1), 2))).T
        strays = _strays(points / self.length)
        costs = (strays[0, first] + strays[first, second] + strays[second, -1]) / (_PLACES * 0.012**2)
        costs += ((first / second - ratio[0]) / ratio[1]) ** 2 + ((1 - second / (_PLACES - 1) - last[0]) / last[1]) ** 2
        costs += np.log(girths / np.maximum.accumulate(girths[::-1])[::-1])[second] / _NARROWING
        weights = np.exp((costs.min() - costs) / 2)
        return self.at(np.array([first, second]) @ weights / weights.sum() / (_PLACES - 1) * self.length)

    def stray(self, joints: np.ndarray) -> float:
        """How far the line gets from the bones between these joints."""
        along = Line(joints).at(np.linspace(0, Line(joints).length, 4 * _PLACES))
        return float(lengths(self.points[:, None] - along).min(axis=1).max())

    def bones(self, count: int) -> np.ndarray:
        """(count + 1, 3): both ends, and joints that are at the line's corners or else evenly spaced."""
        points = self.between(0, self.length)
        spans = (np.arange(_PLACES) - np.arange(_PLACES)[:, None]) / (_PLACES - 1)
        costs = np.where(spans > 0, _strays(points / self.length) / (_PLACES * 0.01**2) + 2 * count * spans**2, np.inf)
        best, ways = costs[0], [[0, end] for end in range(_PLACES)]
        for _ in range(count - 1):
            totals = best[:, None] + costs
            best, ways = totals.min(axis=0), [[*ways[via], end] for end, via in enumerate(totals.argmin(axis=0))]
        return points[ways[-1]]


def smoothed(points: np.ndarray, rounds: int) -> np.ndarray:
    """The ends stay."""
    points = points.copy()
    for _ in range(rounds):
        points[1:-1] = (points[:-2] + 2 * points[1:-1] + points[2:]) / 4
    return points


def rejection(vector: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """What of (..., 3) vectors is at right angles to a unit `axis`."""
    return vector - (vector @ axis)[..., None] * axis


def _strays(points: np.ndarray) -> np.ndarray:
    """[i, j]: the sum of the squared distances of the points from i to j from the chord between those two."""
    offsets = points - points[:, None]
    squares = lengths(offsets)[:, None] ** 2 - np.einsum("ijc,ikc->ijk", unit(offsets), offsets) ** 2
    i, j, k = np.ogrid[: len(points), : len(points), : len(points)]
    return (squares * ((i < k) & (k < j))).sum(axis=2)
