"""The closest point of a triangle, or of a mesh that is asked only once."""

from typing import Any, NamedTuple

import numpy as np

from ..shape.mesh import lengths


class SurfacePoint(NamedTuple):
    """One, or with a leading axis several."""

    position: np.ndarray
    distance: Any  # from the point that was asked about
    triangle: np.ndarray  # three vertex indices
    weights: np.ndarray  # barycentric

    def take(self, rows: Any) -> "SurfacePoint":
        return SurfacePoint(*(field[rows] for field in self))


def dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", one, other)


def closest_on_triangles(vertices: np.ndarray, triangles: np.ndarray, points: np.ndarray) -> SurfacePoint:
    """Each of (N, 3) triangles with its own point: the projection onto its plane if that is in it, or onto a side."""
    corners = vertices[triangles]
    sides = np.roll(corners, -1, axis=1) - corners
    offsets = points[..., None, :] - corners
    along = (dot(offsets, sides) / np.maximum(dot(sides, sides), 1e-300)).clip(0, 1)
    side = lengths(offsets - along[..., None] * sides).argmin(axis=1)
    rows, weights = np.arange(len(corners)), np.zeros((len(corners), 3))
    weights[rows, side] = 1 - along[rows, side]
    weights[rows, (side + 1) % 3] = along[rows, side]

    normals = np.cross(sides[:, 0], sides[:, 1])
    areas = np.roll(dot(np.cross(sides, offsets), normals[:, None]), -1, axis=1)  # opposite each corner
    is_within = (areas > 0).all(axis=1)
    weights[is_within] = areas[is_within] / areas[is_within].sum(axis=1, keepdims=True)
    positions = np.einsum("nc,nci->ni", weights, corners)
    return SurfacePoint(positions, lengths(positions - points), triangles, weights)


def closest_point(vertices: np.ndarray, triangles: np.ndarray, point: np.ndarray) -> SurfacePoint:
    """For one point. This is far quicker than building a `Body`."""
    # No triangle wholly to one side of a box that reaches some corner can be closest.
    offsets = vertices - point
    reach = 1.001 * lengths(offsets)[triangles[:, 0]].min()
    beyond = np.zeros(len(offsets), np.uint8)
    for bit, coordinates in enumerate([*offsets.T, *-offsets.T]):
        beyond |= (coordinates > reach) * np.uint8(1 << bit)
    first, second, third = beyond[triangles.T]
    found = closest_on_triangles(vertices, triangles[(first & second & third) == 0], point)
    return found.take(found.distance.argmin())
