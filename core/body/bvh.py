"""A bounding volume hierarchy that numpy can walk: a full tree, which all queries descend together, level by level."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..shape.mesh import centroids, lengths
from .closest import SurfacePoint, closest_on_triangles, dot

_CHILDREN, _LARGEST_LEAF = 4, 8
_BATCH = 1024  # queries at a time, which bounds the memory
# Rays start this share of the mesh's size aside, so that none runs exactly through an edge and counts twice or never.
_NUDGE = 1e-9 * np.array([0.5377, 0.8622, 0.3188])


class Crossings(NamedTuple):
    """Where rays pass through triangles, sorted by ray and then by distance."""

    ray: np.ndarray
    distance: np.ndarray
    sign: np.ndarray  # 1 where the ray comes out of the triangle's front, and else -1


def leaves_of(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(leaves, size, 3): the triangles, split again and again into equal parts along their widest axis."""
    count = _CHILDREN
    while count * _LARGEST_LEAF < len(triangles):
        count *= _CHILDREN
    # The leaves are filled up with single vertices, which no ray hits.
    fillers = triangles[np.linspace(0, len(triangles) - 1, -len(triangles) % count).astype(int)]
    triangles = np.concatenate([triangles, fillers[:, [0, 0, 0]]])
    centers = centroids(vertices, triangles)
    order = np.arange(len(triangles))[None]
    while len(order) < count:
        size = order.shape[1]
        sample = centers[order[:, :: size // 8 + 1].T]
        widest = np.ptp(sample, axis=0).argmax(axis=1)
        keys = centers.take(3 * order + widest[:, None])
        parts = np.argpartition(keys, np.arange(1, _CHILDREN) * (size // _CHILDREN), axis=1)
        order = np.take_along_axis(order, parts, axis=1).reshape(-1, size // _CHILDREN)
    return triangles.take(order, axis=0)


class BVH:
    def __init__(self, vertices: np.ndarray, leaves: np.ndarray) -> None:
        self._vertices, self._leaves = vertices, leaves
        columns = leaves.reshape(len(leaves), -1).T
        low = reduce(np.minimum, (vertices.take(column, axis=0) for column in columns)).T
        high = reduce(np.maximum, (vertices.take(column, axis=0) for column in columns)).T
        self._levels: list[np.ndarray] = []  # from the root down: (low and high, axis, child, parent)
        while low.shape[1] > 1:
            boxes = np.stack([low, high]).reshape(2, 3, -1, _CHILDREN).swapaxes(2, 3).copy()
            self._levels.insert(0, boxes)
            low, high = boxes[0].min(axis=1), boxes[1].max(axis=1)
        self._nudge = _NUDGE * np.linalg.norm(high - low)

    def crossings(self, origins: np.ndarray, directions: np.ndarray, start: float = 0.0) -> Crossings:
        """Of (N, 3) rays, beyond the distance `start`. With minus infinity they are whole lines."""
        origins = origins + self._nudge
        found = [self._crossings(rays, origins, directions, start) for rays in _batches(len(origins))]
        ray, distance, sign = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort([distance, ray])
        return Crossings(ray[order], distance[order], sign[order])

    def closest(self, points: np.ndarray) -> SurfacePoint:
        """For each of (N, 3) points."""
        found = [self._closest(points[rows]) for rows in _batches(len(points))]
        return SurfacePoint(*map(np.concatenate, zip(*found, strict=True)))

    def _crossings(self, ray: np.ndarray, origins: np.ndarray, directions: np.ndarray, start: float) -> Crossings:
        node = np.zeros_like(ray)
        for boxes in self._levels:
            steps = directions.take(ray, axis=0).T[:, None]
            slabs = (boxes.take(node, axis=3) - origins.take(ray, axis=0).T[:, None]) / np.where(steps, steps, 1e-100)
            enters, leaves = slabs.min(axis=0).max(axis=0), slabs.max(axis=0).min(axis=0)
            child, row = np.nonzero(np.maximum(enters, start) <= leaves)
            ray, node = ray[row], _CHILDREN * node[row] + child
        ray, triangles = self._candidates(ray, node)

        # Möller and Trumbore (1997), with the division put off until the hits are known.
        first, second, third = (self._vertices.take(corner, axis=0) for corner in triangles.T)
        side, other_side, offset = second - first, third - first, origins.take(ray, axis=0) - first
        direction = directions.take(ray, axis=0)
        p, q = np.cross(direction, other_side), np.cross(offset, side)
        determinant = dot(side, p)
        sign = np.sign(determinant)
        u, v, distance = sign * dot(offset, p), sign * dot(direction, q), dot(other_side, q)
        hits = np.flatnonzero((u >= 0) & (v >= 0) & (u + v < np.abs(determinant)))
        hits = hits[distance[hits] / determinant[hits] > start]
        return Crossings(ray[hits], distance[hits] / determinant[hits], -sign[hits])

    def _closest(self, points: np.ndarray) -> SurfacePoint:
        query = np.arange(len(points))
        node, bound = np.zeros_like(query), np.full(len(points), np.inf)
        for boxes in self._levels:
            low, high = boxes.take(node, axis=3) - points[query].T[:, None]
            gaps = np.linalg.norm(np.maximum(low, -high).clip(min=0), axis=0)
            # Some vertex of each child shows how far the closest point is at most.
            children = _CHILDREN * node + np.arange(_CHILDREN)[:, None]
            some = self._leaves[children * (len(self._leaves) // boxes[0, 0].size), 0, 0]
            np.minimum.at(bound, query, lengths(self._vertices[some] - points[query]).min(axis=0))
            child, row = np.nonzero(gaps <= 1.000001 * bound[query])
            query, node = query[row], children[child, row]
        query, triangles = self._candidates(query, node)
        found = closest_on_triangles(self._vertices, triangles, points[query])
        order = np.lexsort([triangles[:, 0] == triangles[:, 1], found.distance, query])  # a filler loses a tie
        return found.take(order[np.unique(query[order], return_index=True)[1]])

    def _candidates(self, query: np.ndarray, leaf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.repeat(query, self._leaves.shape[1]), self._leaves.take(leaf, axis=0).reshape(-1, 3)


def _batches(count: int) -> Iterator[np.ndarray]:
    return (np.arange(start, min(start + _BATCH, count)) for start in range(0, count or 1, _BATCH))
