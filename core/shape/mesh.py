"""A caller's mesh, checked and turned into (N, 3) points and (F, 3) triangles, and the basic operations on those."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from .polygons import triangulated


def checked_mesh(vertices: Any, faces: Any) -> tuple[np.ndarray, np.ndarray]:
    """Copies of `vertices` as (N, 3) float64 and of `faces` as (F, 3) int32. Polygons are triangulated."""
    try:
        limits.require_mesh_size(len(vertices), len(faces))
        points = np.array(vertices, np.float64, order="C")
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError("The mesh is not made of arrays. Give (N, 3) vertices and (F, 3) faces.") from error
    if not len(faces):
        raise InputError("The mesh has no faces. Fill its edges or points with faces first.")
    if points.ndim != 2 or points.shape[1] != 3:
        raise InputError(f"The vertices have the shape {points.shape}. Give one row of x, y, z for each.")
    if not np.isfinite(points).all():
        bad = np.count_nonzero(~np.isfinite(points).all(axis=1))
        raise InputError(f"{bad:,} of the mesh's vertices have NaN or infinite coordinates. Delete or move them.")
    corners, sizes = _polygons(faces)
    if corners.min() < 0 or corners.max() >= len(points):
        stray = corners.min() if corners.min() < 0 else corners.max()
        raise InputError(f"A face uses vertex {stray} of a mesh with {len(points):,}. Count the vertices from 0.")
    corners = corners.astype(np.int32, order="C").ravel()
    return points, triangulated(points, corners, sizes, corners)


def checked_weights(name: str, weights: Any, vertex_count: int) -> np.ndarray | None:
    """One number from 0 to 1 for each vertex, or None."""
    if weights is None:
        return None
    array = np.asarray(weights)
    if array.shape != (vertex_count,) or array.dtype.kind not in "biuf" or not ((array >= 0) & (array <= 1)).all():
        raise InputError(f"The {name} cannot be used. Give a number from 0 to 1 for each of {vertex_count:,} vertices.")
    return array.astype(np.float32)


def index_mask(count: int, indices: np.ndarray) -> np.ndarray:
    """(count,): true at the `indices`, which may have any shape."""
    mask = np.zeros(count, bool)
    mask[indices] = True
    return mask


def renumbering(kept: np.ndarray) -> np.ndarray:
    """(N + 1,): each row's index among the (N,) `kept` ones, or -1. The extra entry takes the index -1 to -1."""
    return np.append(np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1), np.int32(-1))


def subsample(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[:: len(rows) // most + 1]


def surface_points(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The vertices that faces use."""
    used = index_mask(len(vertices), triangles)
    return vertices if used.all() else vertices[used]


def area_vectors(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(F, 3): each triangle's normal times its area."""
    vectors = np.empty((len(triangles), 3), np.result_type(vertices, np.float32))
    for result, part in zip(chunks(vectors), chunks(triangles), strict=True):
        first, second, third = (vertices.take(corner, axis=0) for corner in part.T)
        result[:] = np.cross(second - first, third - first) / 2
    return vectors


def centroids(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    return np.concatenate([np.einsum("fci->fi", vertices.take(part, axis=0)) / 3 for part in chunks(triangles)])


def vertex_normals(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(N, 3), weighted by area."""
    return unit(sum_by(triangles.ravel(), np.repeat(area_vectors(vertices, triangles), 3, axis=0), len(vertices)))


def sides(triangles: np.ndarray) -> np.ndarray:
    """(3F, 2): the directed sides of each triangle in turn."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edge_keys(edges: np.ndarray) -> np.ndarray:
    """One number for each of (E, 2) edges, the same in both directions."""
    return np.minimum(*edges.T).astype(np.int64) << 32 | np.maximum(*edges.T)


def edges_of_keys(keys: np.ndarray) -> np.ndarray:
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)


def unique_edges(edges: np.ndarray) -> np.ndarray:
    return edges_of_keys(np.unique(edge_keys(edges[edges[:, 0] != edges[:, 1]])))


def edge_lengths(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return lengths(points.take(edges[:, 0], axis=0) - points.take(edges[:, 1], axis=0))


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(lengths(vectors), 1e-300)[..., None]


def segment_distances(points: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(N, B): from (N, 3) points to segments with (B, 2, 3) `ends`."""
    heads, vectors = ends[:, 0], ends[:, 1] - ends[:, 0]
    squared_lengths = np.square(vectors).sum(axis=1)
    projections = points @ vectors.T - (heads * vectors).sum(axis=1)
    along = (projections / squared_lengths).clip(0, 1)
    to_heads = np.square(points).sum(axis=1)[:, None] - 2 * points @ heads.T + np.square(heads).sum(axis=1)
    return np.sqrt((to_heads - 2 * along * projections + along**2 * squared_lengths).clip(0))


def sum_by(groups: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """(count, C): the sum of the (N, C) rows in each group."""
    return np.stack([np.bincount(groups, column, count) for column in rows.T], axis=1)


def put_rows(table: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """`table[rows] = values` for a contiguous table, three times as fast: each row is copied as one item."""
    item = np.dtype((np.void, table.strides[0]))
    table.view(item).put(rows, np.ascontiguousarray(values, table.dtype).view(item))


def chunks(rows: np.ndarray, size: int = 1 << 16) -> Iterator[np.ndarray]:
    """Pieces small enough that arithmetic on them stays in the processor's cache."""
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _polygons(faces: Any) -> tuple[np.ndarray, np.ndarray]:
    """The corners of all faces in turn, and how many each face has."""
    try:
        if isinstance(faces, np.ndarray) and faces.dtype != object:
            _, size = faces.shape
            corners, sizes = faces, np.broadcast_to(size, len(faces))
        else:
            corners, sizes = np.array(list(chain.from_iterable(faces))), np.array(list(map(len, faces)))
        if corners.dtype.kind in "iu" and sizes.min() >= 3 and corners.size == sizes.sum():
            return corners, sizes
    except (TypeError, ValueError):
        pass
    raise InputError("The faces cannot be read. Give three or more whole vertex indices for each face.")
