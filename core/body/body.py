"""A triangle soup as a solid: what is inside it, where its surface is, and how far rays get.

The mesh may be open, unwelded or flipped in places, and its shells may overlap. They are welded and turned outwards as
the engine does it. A point is then inside if the winding number is not zero along three quarters of the rays from it.
"""

from copy import copy

import numpy as np

from ..shape.mesh import area_vectors, surface_points, unit
from ..shape.orientation import shells_and_signs
from ..shape.welding import welded
from . import directions, extent
from .bvh import BVH, Crossings, leaves_of
from .closest import SurfacePoint

_INSIDE = 0.75  # beside a sheet, half the rays cross it
_LINES = directions.on_hemisphere(8)
_BESIDE = 1e-3  # a surface, in diagonals


class Body:
    """Points and directions have the shape (..., 3), and broadcast. Ask about many at once: a call takes about 1 ms."""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray) -> None:
        self.vertices = vertices = np.asarray(vertices, np.float64)
        box = extent.main_box(vertices, triangles)
        self.diagonal = extent.diagonal(surface_points(vertices, triangles), box) or 1.0
        points, joined, _ = welded((vertices - box.mean(axis=0)) / self.diagonal, triangles)
        kept = _distinct(joined)
        shells, signs = shells_and_signs(points, joined[kept])
        self.triangles = np.where(signs[:, None] < 0, triangles[kept, ::-1], triangles[kept])  # facing outwards
        self.shells = shells  # for each of those, the number of its connected piece
        self._leaves = leaves_of(vertices, self.triangles)
        self._tree = BVH(vertices, self._leaves)

    def posed(self, vertices: np.ndarray) -> "Body":
        """The same body with its vertices elsewhere, in a fraction of the time. It keeps its `diagonal`."""
        body = copy(self)
        body.vertices, body._tree = vertices, BVH(vertices, self._leaves)
        return body

    def contains(self, points: np.ndarray) -> np.ndarray:
        origins, lines, shape = _rays(points[..., None, :], _LINES)
        line, distance, sign = self._tree.crossings(origins, lines, -np.inf)
        windings = np.bincount(2 * line + (distance > 0), sign, 2 * len(lines))
        return (windings != 0).reshape(*shape[:-1], 2 * len(_LINES)).mean(axis=-1) >= _INSIDE

    def contains_grid(self, corner: np.ndarray, spacing: float, shape: tuple[int, ...]) -> np.ndarray:
        """`contains` for a grid of points from `corner` on. Each row of them shares its rays, along the three axes."""
        votes = np.zeros(shape, np.uint8)
        for axis, count in enumerate(shape):
            firsts = np.indices([1 if other == axis else size for other, size in enumerate(shape)]).reshape(3, -1).T
            origins, lines, _ = _rays(corner + spacing * firsts, np.eye(3)[axis])
            line, distance, sign = self._tree.crossings(origins, lines, -np.inf)
            steps = np.zeros((len(lines), count + 1), np.int16)
            np.add.at(steps, (line, np.ceil(distance / spacing).clip(0, count).astype(int)), sign.astype(np.int16))
            summed = steps.cumsum(axis=1, dtype=np.int16)
            rows = np.moveaxis(votes, axis, -1)
            for windings in summed[:, :-1], summed[:, -1:] - summed[:, :-1]:
                rows += (windings != 0).reshape(rows.shape)
        return votes >= _INSIDE * 6

    def is_on_sheet(self, points: np.ndarray, slack: float) -> np.ndarray:
        """Whether each point is within `slack` of a surface that has no flesh on either side."""
        near = self.closest(points.reshape(-1, 3))
        offsets = _BESIDE * self.diagonal * unit(area_vectors(self.vertices, near.triangle))
        has_flesh = self.contains(np.stack([near.position + offsets, near.position - offsets])).any(axis=0)
        return ((near.distance <= slack) & ~has_flesh).reshape(points.shape[:-1])

    def closest(self, points: np.ndarray) -> SurfacePoint:
        """On any surface, also one that lies within the flesh."""
        flat = points.reshape(-1, 3)
        return self._tree.closest(flat).take(np.arange(len(flat)).reshape(points.shape[:-1]))

    def distances_outside(self, points: np.ndarray) -> np.ndarray:
        """(N,): how far (N, 3) points are from the body. Zero within it."""
        return np.where(self.contains(points), 0, self.closest(points).distance)

    def hit_distances(self, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """How far each ray gets before it meets any surface; infinite if it meets none."""
        origins, directions, shape = _rays(origins, directions)
        found = self._tree.crossings(origins, directions)
        return _first(found, np.arange(len(found.ray)), shape)

    def exit_distances(self, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """How far the flesh goes on along each ray. Surfaces within it, such as a body's under clothes, are passed."""
        origins, directions, shape = _rays(origins, directions)
        found = self._tree.crossings(origins, directions)
        summed = np.cumsum(found.sign)
        shells_left = summed - (summed - found.sign)[np.searchsorted(found.ray, found.ray)]
        return _first(found, np.lexsort([-shells_left.clip(min=0), found.ray]), shape)


def _rays(origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    """Two (N, 3) arrays, and the shape of the answer."""
    origins, directions = np.broadcast_arrays(origins, np.asarray(directions, np.float64))
    return origins.reshape(-1, 3), directions.reshape(-1, 3), origins.shape[:-1]


def _first(found: Crossings, order: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The distance of each ray's first crossing in that `order`."""
    distances = np.full(shape, np.inf)
    rays, firsts = np.unique(found.ray[order], return_index=True)
    distances.flat[rays] = found.distance[order[firsts]]
    return distances


def _distinct(triangles: np.ndarray) -> np.ndarray:
    """The rows without repeats and collapsed ones. The two faces of a double-sided surface would cancel."""
    first, second, third = triangles.T.astype(np.int64)
    low, high = np.minimum(np.minimum(first, second), third), np.maximum(np.maximum(first, second), third)
    middle = first + second + third - low - high
    count = (high.max() + 1) | 1  # odd, so that the key is still a good hash where it overflows
    rows = np.unique((low * count + middle) * count + high, return_index=True)[1]
    proper = rows[((low < middle) & (middle < high))[rows]]
    return np.sort(proper if len(proper) else rows)
