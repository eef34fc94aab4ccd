"""Which vertices a handle holds. Only numpy, so that the viewport shows what the engine uses."""

import numpy as np

from ..handles import Handle
from ..numerics.union_find import lowest_connected
from ..shape.mesh import sides


def held_vertices(handle: Handle, vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Indices of the vertices that a ball or vertex handle holds. A bone or a handle of free points holds none."""
    if handle.vertices is not None:
        if handle.vertices.max() >= len(vertices):
            raise handle.error(f"holds vertex {handle.vertices.max()} of a mesh with {len(vertices)}. Bind it again.")
        return handle.vertices
    if handle.radius is None or handle.bone is not None:
        return np.empty(0, np.int64)
    held = in_ball(vertices, handle.center, handle.radius)
    if not handle.connected or not len(held):
        return held
    local = np.full(len(vertices), -1)
    # Vertices in one place count as one, or a UV seam would cut the piece.
    places, place_of_held = np.unique(vertices[held], axis=0, return_inverse=True)
    local[held] = place_of_held.ravel()
    edges = sides(local[triangles[(local >= 0)[triangles].any(axis=1)]])
    return held[piece_nearest(places, edges[(edges >= 0).all(axis=1)], handle.center)[local[held]]]


def in_ball(points: np.ndarray, center: np.ndarray, radius: float) -> np.ndarray:
    """Indices of the (N, 3) points inside a ball."""
    slab = np.flatnonzero(np.abs(points[:, 0] - center[0]) <= radius)
    return slab[np.linalg.norm(points[slab] - center, axis=1) <= radius]


def piece_nearest(points: np.ndarray, edges: np.ndarray, center: np.ndarray) -> np.ndarray:
    """(N,): which of (N, 3) points the (E, 2) `edges` connect to the one nearest `center`, by union-find."""
    root = lowest_connected(len(points), edges)
    return root == root[np.argmin(np.linalg.norm(points - center, axis=1))]
