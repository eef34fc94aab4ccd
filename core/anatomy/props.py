"""What a figure holds or wears on one side only: a sword, a shield, a satchel. And what it stands on."""

from copy import copy

import numpy as np

from ..numerics.union_find import lowest_connected
from ..shape.mesh import area_vectors, centroids, lengths, subsample
from .flesh import Flesh
from .mirror import Plane

_SAME_AREA, _SAME_TRIANGLES = 1.25, 1.05  # the ratios within which two shells are twins, in whatever pose
_MOST_SHELLS = 2000  # more are scraps, not parts
_LARGEST = 0.4  # the share of the area that props may have
_MOST_POINTS = 1000
_TALLEST_PEDESTAL, _FOOTPRINT = 0.3, 0.3  # of the height, and of the pedestal's area


class Props:
    """The shells that have neither a twin nor flesh in their mirror image."""

    def __init__(self, flesh: Flesh, planes: list[Plane]) -> None:
        self._body = body = flesh.body
        self._size = flesh.size
        _, self._shells, counts = np.unique(body.shells, return_inverse=True, return_counts=True)
        self._is_odd = self._is_prop = np.zeros(len(counts), bool)
        self._middles = np.zeros((len(counts), 3))
        if len(counts) <= _MOST_SHELLS:
            weights = lengths(area_vectors(body.vertices, body.triangles)) + 1e-12 * body.diagonal**2
            centers, areas = centroids(body.vertices, body.triangles), np.bincount(self._shells, weights)
            plane = max(planes, key=lambda plane: _twin_span(flesh, plane))
            *middles, imaged = (
                np.bincount(self._shells, weights * values) / areas
                for values in (*centers.T, flesh.depths_at(plane.mirrored(centers)) > 0)
            )
            self._middles = np.column_stack(middles)
            has_twin = (_alike(counts, _SAME_TRIANGLES) & _alike(areas, _SAME_AREA)).sum(axis=1) > 1
            self._is_odd = ~has_twin & self._is_beside(plane) & (areas < _LARGEST * areas.sum())
            is_prop = self._is_odd & (imaged <= 0.5)
            self._is_prop = is_prop & (areas[is_prop].sum() < _LARGEST * areas.sum())

    @property
    def triangles(self) -> np.ndarray:
        """The mask of theirs."""
        return self._is_prop[self._shells]

    def beside(self, plane: Plane) -> "Props":
        """Without those that lie in the middle."""
        fewer = copy(self)
        fewer._is_odd, fewer._is_prop = self._is_odd & self._is_beside(plane), self._is_prop & self._is_beside(plane)
        return fewer

    def _is_beside(self, plane: Plane) -> np.ndarray:
        return np.abs(plane.heights(self._middles)) > self._size

    def __bool__(self) -> bool:
        return bool(self._is_prop.any())

    def points(self) -> list[np.ndarray]:
        """Some vertices of each prop. It takes in the twinless shells that its box meets, as a hilt in a fist."""
        body, odd = self._body, np.flatnonzero(self._is_odd)
        shells = [body.vertices[np.unique(body.triangles[self._shells == shell])] for shell in odd]
        lows, highs = (np.array([end(shell, axis=0) for shell in shells]) for end in (np.min, np.max))
        labels = lowest_connected(len(odd), np.argwhere(((lows[:, None] <= highs) & (highs[:, None] >= lows)).all(2)))
        props = (np.flatnonzero(labels == label) for label in np.unique(labels[self._is_prop[odd]]))
        return [subsample(np.concatenate([shells[row] for row in rows]), _MOST_POINTS) for rows in props]


def _twin_span(flesh: Flesh, plane: Plane) -> float:
    """How far out the symmetric flesh lies. A flat figure is symmetric from front to back too, props and all."""
    return float(np.mean(np.abs(plane.heights(flesh.points)) * (flesh.depths_at(plane.mirrored(flesh.points)) > 0)))


def _alike(values: np.ndarray, ratio: float) -> np.ndarray:
    return np.abs(np.log(values[:, None] / values)) < np.log(ratio)


def pedestal_triangles(flesh: Flesh, up: np.ndarray) -> np.ndarray:
    """The mask of those in a slab at the bottom, which has far more flesh than the legs just above it."""
    heights = flesh.points @ up
    areas = np.bincount(((heights - heights.min()) / flesh.size + 0.5).astype(int))
    rows = np.arange(int(_TALLEST_PEDESTAL * len(areas)))
    is_above = areas[rows] < _FOOTPRINT * np.maximum.accumulate(areas)[rows]
    is_slab = areas[0] > _FOOTPRINT * areas.max()  # unlike two soles
    top = heights.min() + is_above.argmax() * flesh.size if is_slab and is_above.any() else -np.inf
    return (flesh.body.vertices @ up)[flesh.body.triangles].max(axis=1) < top
