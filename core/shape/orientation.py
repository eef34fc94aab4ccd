"""Turns triangles to face outwards, whatever way they came."""

import numpy as np

from .graphs import components
from .mesh import area_vectors, edge_keys, lengths, sides, sum_by

_FLAT = 0.6  # a shell is flat if its area vectors sum to this share of its area


def oriented(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(F, 3) int64, with every shell that is not flat enclosing a positive volume: one inside another is no cavity."""
    vectors = area_vectors(points, triangles)
    areas = lengths(vectors)
    shell, sign = _consistent_signs(triangles)
    # A flat shell has no inside to go by, so it keeps the side that most of it came with.
    sign *= np.where(np.bincount(shell, sign * areas) < 0, -1, 1)[shell]
    centers = points[triangles].mean(axis=1)
    if np.einsum("f,fi,fi->", sign, centers - centers.mean(axis=0), vectors) < 0:
        sign = -sign
    vectors *= sign[:, None]

    shell_area = np.bincount(shell, areas) + 1e-300
    middle = sum_by(shell, centers * areas[:, None], len(shell_area)) / shell_area[:, None]
    volume = np.bincount(shell, np.einsum("fi,fi->f", centers - middle[shell], vectors))
    is_flat = lengths(sum_by(shell, vectors, len(shell_area))) >= _FLAT * shell_area
    sign[(~is_flat & (volume < 0))[shell]] *= -1
    return np.where(sign[:, None] < 0, triangles[:, ::-1], triangles).astype(np.int64)


def _consistent_signs(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(F,) twice: each triangle's shell, joined over edges with exactly two faces, and a sign that makes it agree."""
    # igl.bfs_orient does this too, but takes twice as long on one large shell and six times on many small ones.
    edges, count = sides(triangles), len(triangles)
    keys = edge_keys(edges)
    order = np.argsort(keys, kind="stable")
    _, start, sharing = np.unique(keys[order], return_index=True, return_counts=True)
    one, other = order[start[sharing == 2]], order[start[sharing == 2] + 1]
    disagree = edges[one, 0] == edges[other, 0]
    # Every triangle appears twice, as given and flipped. An orientable shell then falls into two pieces.
    links = np.stack([one // 3, other // 3 + count * disagree], axis=1)
    given, flipped = components(2 * count, np.concatenate([links, (links + count) % (2 * count)])).reshape(2, count)
    return np.minimum(given, flipped), np.where(given <= flipped, 1, -1)
