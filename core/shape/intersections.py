"""Which vertices of a posed mesh are sunk into another part, by generalised winding numbers (Barill et al. 2018)."""

import igl
import numpy as np

from .frame import Frame
from .mesh import surface_points, vertex_normals
from .orientation import oriented
from .welding import welded

_DEPTH = 0.004  # in the engine's frame: a quarter of a percent of the shape's size. Less is touching


def newly_sunk(rest: np.ndarray, posed: np.ndarray, triangles: np.ndarray, hidden: np.ndarray | None) -> np.ndarray:
    """(N,): whether each of the (N, 3) `posed` vertices is inside more parts than it was at `rest`."""
    if hidden is not None:
        triangles = triangles[~hidden.astype(bool)[triangles].any(axis=1)]
    if not len(triangles):
        return np.zeros(len(rest), bool)
    frame = Frame.around(surface_points(rest, triangles))
    points, triangles, point_of_vertex = welded(frame.into(rest), triangles)
    triangles = oriented(points, triangles)
    used, moved = point_of_vertex >= 0, points.copy()
    moved[point_of_vertex[used]] = frame.into(posed[used])
    is_sunk = _layers(moved, triangles) > np.maximum(_layers(points, triangles), 1) + 0.5
    return used & is_sunk[point_of_vertex]


def _layers(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """How many parts lie around the place just under each point. Its own is one of them."""
    return igl.fast_winding_number(points, triangles, points - _DEPTH * vertex_normals(points, triangles)).ravel()
