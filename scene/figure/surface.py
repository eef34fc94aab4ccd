"""Finding the spot on a figure that a point in the viewport means."""

import numpy as np

from ...core.body.closest import closest_point
from ...core.numerics import affine
from . import shape_keys
from .figure import Figure

# A new ball's radius, as a share of the figure's diagonal.
_BALL_SHARE = 0.05


def suited_radius(figure: Figure, point: np.ndarray) -> float:
    """The radius of a ball at a point near the rest shape. It grows until it reaches the surface and a vertex."""
    spot = closest_point(figure.vertices, figure.triangles, point)
    to_vertex = np.linalg.norm(figure.vertices[spot.triangle] - spot.position, axis=1).min()
    return float(np.hypot(spot.distance, max(_BALL_SHARE * figure.diagonal, 1.2 * to_vertex)))


def unposing(figure: Figure, point: np.ndarray, slack: float = 0.0) -> np.ndarray:
    """The rigid motion that takes a point on the posed surface back to its place on the rest shape.

    It is the identity if the rest shape is as near to the point, give or take `slack`.
    """
    if not any(shape_keys.poses(obj) for obj in figure.objects):
        return np.eye(4)
    shown = figure.shown()
    spot = closest_point(shown, figure.triangles, point)
    to_rest_shape = closest_point(figure.vertices, figure.triangles, point).distance
    if to_rest_shape <= spot.distance + slack + 1e-6 * figure.diagonal:
        return np.eye(4)
    posed, rest = shown[spot.triangle], figure.vertices[spot.triangle]
    rotation = affine.rigid_fit(posed, rest)[:3, :3]
    return affine.compose(rotation, spot.weights @ rest - rotation @ spot.position)


def to_rest(figure: Figure, seen: np.ndarray) -> np.ndarray:
    """From the world around a point that is seen on the surface, to its place on the rest shape in figure space."""
    to_figure = affine.inverse(figure.to_world())
    return unposing(figure, affine.apply(to_figure, seen)) @ to_figure
