"""Carries a file's normals, tangents and morph targets into a new pose.

Vectors are (3, N) here: at 2.8 million vertices that takes 2.0 s, and (N, 3) with np.cross 2.9 s.
"""

import numpy as np

_CHUNK = 1 << 13  # triangles whose frames fit into the processor's cache


def rotated_directions(
    directions: np.ndarray, rest: np.ndarray, posed: np.ndarray, triangles: np.ndarray, owners: np.ndarray
) -> np.ndarray:
    """(D, 3) unit `directions`, each turned as the triangles that use it turn from `rest` to `posed`.

    `owners` (F, 3) names the direction at each corner of `triangles`. Turning them, in place of computing new ones,
    keeps hard edges, smooth UV seams and hand-edited normals.
    """
    given = np.nan_to_num(np.ascontiguousarray(directions.T), posinf=0, neginf=0)
    total = np.zeros(given.shape)
    with np.errstate(all="ignore"):
        for start in range(0, len(triangles), _CHUNK):
            corners = triangles[start : start + _CHUNK].T.astype(np.intp, "C")
            before, area = _frames(rest, corners)
            after, _ = _frames(posed, corners)
            after *= area
            for owner in owners[start : start + _CHUNK].T.astype(np.intp, "C"):
                local = np.einsum("axn,xn->an", before, given.take(owner, axis=1))
                local[2] += ~local.any(axis=0)  # a missing one becomes the normal
                rotated = np.einsum("axn,an->xn", after, local)
                for axis in range(3):
                    np.add.at(total[axis], owner, rotated[axis])
        total, length = _unit(total)
    return np.where(length > 0, total, given).T


def vertex_rotations(rest: np.ndarray, posed: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(N, 3, 3): how the surface turns at each vertex. Those in one place turn alike, so that no seam opens."""
    places, place_of = np.unique(rest, axis=0, return_inverse=True)
    place_of = place_of.ravel()
    owners = place_of[triangles]
    x = rotated_directions(np.broadcast_to([1.0, 0, 0], places.shape), rest, posed, triangles, owners).T
    y = rotated_directions(np.broadcast_to([0, 1.0, 0], places.shape), rest, posed, triangles, owners).T
    z, _ = _unit(_cross(x, y))
    return np.stack([x, _cross(z, x), z]).T[place_of]


def _frames(vertices: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(3 axes, xyz, F) orthonormal frames of (3, F) `corners`, whose last axis is the normal; and twice the areas."""
    points = vertices.take(corners, axis=0)
    first, second = (np.ascontiguousarray((other - points[0]).T) for other in points[1:])
    normal, area = _unit(_cross(first, second))
    along, _ = _unit(first)
    return np.stack([along, _cross(normal, along), normal]), area


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.stack([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _unit(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length = np.sqrt(np.einsum("xn,xn->n", vectors, vectors))
    return vectors * (1 / np.where(length > 0, length, 1)), length
