"""Finding the spot on a figure that a point in the viewport means."""

from typing import NamedTuple

import numpy as np
from mathutils.bvhtree import BVHTree

from ...core.numerics import affine
from . import shape_keys
from .figure import Figure

# A new ball's radius, as a share of the figure's diagonal.
_BALL_SHARE = 0.05
_SIDES = [(axis, sign) for axis in range(3) for sign in (1, -1)]


class Spot(NamedTuple):
    position: np.ndarray
    distance: float
    triangle: np.ndarray  # its three vertex indices


def nearest_spot(vertices: np.ndarray, triangles: np.ndarray, point: np.ndarray) -> Spot:
    # No triangle wholly to one side of a box that reaches some corner can be nearest, which leaves few for the tree.
    offsets = vertices - point
    reach = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)[triangles[:, 0]].min()) * 1.001
    sides = np.zeros(len(offsets), np.uint8)
    for bit, (axis, sign) in enumerate(_SIDES):
        sides |= (offsets[:, axis] * sign > reach) * np.uint8(1 << bit)
    near = triangles[(sides[triangles[:, 0]] & sides[triangles[:, 1]] & sides[triangles[:, 2]]) == 0]
    corners = offsets[near].reshape(-1, 3)
    unit = np.abs(corners).max() or 1.0
    tree = BVHTree.FromPolygons((corners / unit).tolist(), np.arange(len(corners)).reshape(-1, 3).tolist())
    position, _, index, distance = tree.find_nearest((0, 0, 0))
    return Spot(point + np.array(position) * unit, distance * unit, near[index])


def suited_radius(figure: Figure, point: np.ndarray) -> float:
    """The radius of a ball at a point near the rest shape. It grows until it reaches the surface and a vertex."""
    spot = nearest_spot(figure.vertices, figure.triangles, point)
    to_vertex = np.linalg.norm(figure.vertices[spot.triangle] - spot.position, axis=1).min()
    return float(np.hypot(spot.distance, max(_BALL_SHARE * figure.diagonal, 1.2 * to_vertex)))


def unposing(figure: Figure, point: np.ndarray, slack: float = 0.0) -> np.ndarray:
    """The rigid motion that takes a point on the posed surface back to its place on the rest shape.

    It is the identity if the rest shape is as near to the point, give or take `slack`.
    """
    if not any(shape_keys.poses(obj) for obj in figure.objects):
        return np.eye(4)
    shown = figure.shown()
    spot = nearest_spot(shown, figure.triangles, point)
    if (
        nearest_spot(figure.vertices, figure.triangles, point).distance
        <= spot.distance + slack + 1e-6 * figure.diagonal
    ):
        return np.eye(4)
    posed, rest = shown[spot.triangle], figure.vertices[spot.triangle]
    shares = np.linalg.lstsq((posed[1:] - posed[0]).T, spot.position - posed[0], rcond=None)[0]
    rotation = affine.rigid_fit(posed, rest)[:3, :3]
    return affine.compose(rotation, rest[0] + shares @ (rest[1:] - rest[0]) - rotation @ spot.position)
