"""Closes a mesh's unwelded seams, and leaves apart what only touches."""

import numpy as np

from .mesh import chunks, index_mask, renumbering

_WELD = 2e-6  # about what float32 coordinates resolve


def welded(vertices: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (P, 3) points that faces use, (F, 3) triangles of them, and each vertex's point; -1 where no face uses it.

    Vertices in one place become one if one of them is on an open edge. Closed lips have none.
    """
    keys, used = cell_keys(vertices, _WELD), index_mask(len(vertices), triangles)
    own = np.arange(len(vertices), dtype=np.int32)
    if used.all() and np.diff(np.sort(keys)).all():
        return vertices, triangles, own
    _, place = np.unique(keys, return_inverse=True)
    vertex_at = np.full(place.max() + 1, -1, np.int32)
    vertex_at[place[used]] = own[used]
    is_seam = np.bincount(place, _on_open_edges(len(vertices), triangles)) > 0
    stand_in = np.where(is_seam[place] | ~used, vertex_at[place], own)
    kept = stand_in == own
    number = renumbering(kept)[stand_in]
    return vertices[kept], number[triangles], number


def cell_keys(points: np.ndarray, cell: float) -> np.ndarray:
    """(N,): a number for the cube of a grid that each point is in. The cubes of half the `cell` nest in these."""
    # The odd offset keeps cell walls off the round coordinates at which modelled meshes have their vertices.
    cubes = (((part.clip(-1, 1) + 1.0123457) / cell).astype(np.int64) for part in chunks(points))
    return np.concatenate([part @ [1 << 42, 1 << 21, 1] for part in cubes])


def _on_open_edges(count: int, triangles: np.ndarray) -> np.ndarray:
    """Around a closed fan, each neighbour comes once before the vertex and once after it."""
    first, second, third = triangles.T
    turns = (first, second, third), (second, third, first), (third, first, second)
    return np.sum([np.bincount(corner, after - before, count) for corner, after, before in turns], axis=0) != 0
