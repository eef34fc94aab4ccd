"""Turns triangles to face outwards, whatever way they came. Only numpy, so that a `Body` has the engine's inside."""

import numpy as np

from ..numerics.union_find import lowest_connected
from .mesh import area_vectors, centroids, edge_keys, lengths, sides, sum_by

_FLAT = 0.6  # a shell is flat if its area vectors sum to this share of its area


def oriented(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(F, 3) int64, with every shell that is not flat enclosing a positive volume: one inside another is no cavity."""
    _, signs = shells_and_signs(points, triangles)
    return np.where(signs[:, None] < 0, triangles[:, ::-1], triangles).astype(np.int64)


def shells_and_signs(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each triangle its shell's number, and -1 if it faces inwards."""
    shell, sign = _consistent_signs(triangles)
    vectors = area_vectors(points, triangles)
    areas = lengths(vectors)
    # A flat shell has no inside to go by, so it keeps the side that most of it came with.
    sign *= np.where(np.bincount(shell, sign * areas) < 0, -1, 1)[shell]
    vectors *= sign[:, None]
    centers = centroids(points, triangles)
    is_inside_out = np.einsum("fi,fi->", centers - centers.mean(axis=0), vectors) < 0

    shell_area = np.bincount(shell, areas) + 1e-300
    shell_vector = sum_by(shell, vectors, len(shell_area))
    middle = sum_by(shell, centers * areas[:, None], len(shell_area)) / shell_area[:, None]
    volume = np.bincount(shell, np.einsum("fi,fi->f", centers, vectors)) - (middle * shell_vector).sum(axis=1)
    is_flat = lengths(shell_vector) >= _FLAT * shell_area
    faces_inwards = np.where(is_flat, is_inside_out, volume < 0)
    return shell, np.where(faces_inwards[shell], -sign, sign)


def _consistent_signs(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle's shell, joined over edges with exactly two faces, and a sign that makes the shell agree."""
    edges = sides(triangles)
    keys = edge_keys(edges)
    order = np.argsort(keys).astype(np.int32)
    repeats = np.pad(np.diff(keys[order]) == 0, 1)
    first = np.flatnonzero(repeats[1:-1] & ~repeats[:-2] & ~repeats[2:])
    pairs = np.stack([order[first], order[first + 1]], axis=1)
    agree = edges[pairs[:, 0], 0] != edges[pairs[:, 1], 0]
    lowest = lowest_connected(len(triangles), pairs[agree] // 3)
    patch = (np.cumsum(lowest == np.arange(len(lowest))) - 1)[lowest]
    # Each patch of triangles that agree appears twice, as given and flipped. An orientable shell falls into two pieces.
    count, links = patch.max() + 1, patch[pairs[~agree] // 3]
    links = np.concatenate([links + np.array([0, count]), links + np.array([count, 0])])
    given, flipped = lowest_connected(2 * count, links).reshape(2, count)
    shell = np.unique(np.minimum(given, flipped), return_inverse=True)[1]
    return shell[patch], np.where(given <= flipped, 1, -1)[patch]
