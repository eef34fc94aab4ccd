"""A body as one connected set of voxels, with distances measured through it."""

import itertools
from typing import NamedTuple

import numpy as np

from ..numerics.union_find import lowest_connected
from ..shape.mesh import area_vectors, lengths, subsample, surface_points
from . import extent
from .body import Body

_FACES = 8000  # the surface is about this many voxel faces in area
_COARSEST, _FINEST = 48, 160  # voxels along the longest side
_SAMPLES_A_FACE = 12
_MOST_SAMPLES = 1_500_000
_MOST_PIECES = 100
_SPECK, _ASTRAY = 0.01, 4  # a piece with less than this share of the whole is left out if it is this many voxels away
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)])
STEP_LENGTHS = np.tile(lengths(_STEPS), 2)  # to each of the 26 neighbours, in voxels
_NARROW_FRONT = 200


class Voxels:
    """Those inside the body and on its surface. Loose pieces are joined across their narrowest gaps.

    Without a `size` they are coarse. With one, those that only graze thick flesh are left out, so that an arm stays
    apart from the side that it hangs by, and hollows such as a helmet's are filled.
    """

    def __init__(self, body: Body, size: float | None = None) -> None:
        # Far specks would make the voxels too coarse for the rest.
        is_near = extent.is_near(body.vertices, extent.main_box(body.vertices, body.triangles))
        points, self.size = _surface_samples(body.vertices, body.triangles[is_near[body.triangles[:, 0]]], size)
        origin = points.min(axis=0) - 1.5 * self.size
        cells = ((points - origin) / self.size).astype(int)
        # A layer of air stays all around, so that each voxel's neighbours are in the grid.
        solid = np.pad(body.contains_grid(origin + 1.5 * self.size, self.size, tuple(cells.max(axis=0))), 1)
        skin = np.zeros_like(solid)
        skin[tuple(cells.T)] = True
        if size is not None:
            solid |= ~_grown(~_enclosed(solid | skin))
            skin &= ~_grown(_grown(~_grown(~solid)))
        solid = _joined(solid | skin)
        self.centers = origin + (np.argwhere(solid) + 0.5) * self.size
        self.neighbours = _neighbours(solid)  # (26, N), where a voxel stands in for those it lacks

    def nearest(self, point: np.ndarray) -> int:
        return int(lengths(self.centers - point).argmin())

    def depths(self) -> np.ndarray:
        """How far each voxel is from the air."""
        is_outer = (self.neighbours == np.arange(len(self.centers))).any(axis=0)
        return self.distances(np.flatnonzero(is_outer)) + self.size / 2

    def distances(self, sources: np.ndarray, tolls: np.ndarray | None = None) -> np.ndarray:
        """The length of the shortest way from any of `sources` that stays in the solid.

        With `tolls`, each step counts that many times for the voxel that it leaves.
        """
        distances = np.full(len(self.centers), np.inf)
        distances[sources] = 0
        is_open = distances == 0
        while len(front := np.flatnonzero(is_open)):
            if tolls is not None and len(front) > _NARROW_FRONT:  # the far ones will yet be reached more cheaply
                front = front[distances[front] <= np.median(distances[front])]
            is_open[front] = False
            reached = self.neighbours[:, front]
            offered = distances[front] + STEP_LENGTHS[:, None] * (self.size * (1 if tolls is None else tolls[front]))
            gains = offered < distances[reached] * (1 - 1e-12)
            np.minimum.at(distances, reached[gains], offered[gains])
            is_open[reached[gains]] = True
        return distances


def borders(neighbours: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(E, 2): each pair of neighbours whose labels differ, once."""
    forward = neighbours[: len(_STEPS)]
    direction, voxel = np.nonzero(labels[forward] != labels)
    return np.column_stack([voxel, forward[direction, voxel]])


class _Gap(NamedTuple):
    length: float
    start: np.ndarray
    end: np.ndarray


def _surface_samples(vertices: np.ndarray, triangles: np.ndarray, size: float | None) -> tuple[np.ndarray, float]:
    """Points that leave no voxel of the surface empty, and the voxels' size."""
    areas = np.cumsum(lengths(area_vectors(vertices, triangles)))
    longest = max(np.ptp(column) for column in surface_points(vertices, triangles).T) or 1.0
    size = size or float(np.clip(np.sqrt(areas[-1] / _FACES), longest / _FINEST, longest / _COARSEST))
    count = int(min(_SAMPLES_A_FACE * areas[-1] / size**2, _MOST_SAMPLES)) + 1
    a, b, c = vertices[triangles[np.searchsorted(areas, (np.arange(count) + 0.5) / count * areas[-1])].T]
    u, v = np.random.default_rng(0).random((2, count, 1))
    corners = vertices[subsample(triangles[:, 0], _MOST_SAMPLES)]
    return np.concatenate([a + np.sqrt(u) * ((1 - v) * b + v * c - a), corners]), size


def _grown(mask: np.ndarray) -> np.ndarray:
    """By one voxel, also across corners."""
    for axis in range(3):
        mask = mask | np.roll(mask, 1, axis) | np.roll(mask, -1, axis)
    return mask


def _enclosed(solid: np.ndarray) -> np.ndarray:
    """Where there is solid both ways along each axis."""
    result = np.ones_like(solid)
    for axis in range(3):
        result &= np.logical_or.accumulate(solid, axis)
        result &= np.flip(np.logical_or.accumulate(np.flip(solid, axis), axis), axis)
    return result


def _neighbours(solid: np.ndarray) -> np.ndarray:
    cells = np.flatnonzero(solid)
    own = np.arange(len(cells), dtype=np.int32)
    index = np.full(solid.size, -1, np.int32)
    index[cells] = own
    strides = _STEPS @ [solid.shape[1] * solid.shape[2], solid.shape[2], 1]
    found = np.stack([index[cells + stride] for stride in (*strides, *-strides)])
    return np.where(found < 0, own, found)


def _joined(solid: np.ndarray) -> np.ndarray:
    """The largest pieces, with a line of voxels from each to the nearest of those before it (Prim's algorithm)."""
    cells = np.argwhere(solid)
    labels = lowest_connected(len(cells), borders(_neighbours(solid), np.arange(len(cells))))
    names, counts = np.unique(labels, return_counts=True)
    last, *pieces = (cells[labels == name] for name in names[np.argsort(-counts)[:_MOST_PIECES]])
    joined = np.zeros_like(solid)
    joined[tuple(last.T)] = True
    gaps = [_gap(piece, last) for piece in pieces]
    while pieces:
        nearest = int(np.argmin([gap.length for gap in gaps]))
        last, (length, start, end) = pieces.pop(nearest), gaps.pop(nearest)
        if len(last) < _SPECK * len(cells) and length > _ASTRAY:
            continue
        bridge = np.linspace(start, end, int(2 * length) + 2).round().astype(int)
        joined[tuple(np.concatenate([last, bridge]).T)] = True
        for number, piece in enumerate(pieces):
            gaps[number] = min(gaps[number], _gap(piece, last), key=lambda gap: gap.length)
    return joined


def _gap(one: np.ndarray, other: np.ndarray) -> _Gap:
    """Between two cells that are each other's nearest."""
    start = one[len(one) // 2]
    for _ in range(3):
        end = other[lengths(other - start).argmin()]
        start = one[lengths(one - end).argmin()]
    return _Gap(float(lengths(end - start)), start, end)
