"""A light copy of a heavy figure, drawn in its place during a drag: Blender redraws a large mesh slowly.

It is made by vertex clustering (Rossignac and Borrel 1993), and its vertices are some of the figure's own.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import bpy
import numpy as np

from ...core.numerics import affine
from ..figure.figure import Figure

_HEAVY = 150_000  # vertices
_CELLS = 12_000  # about as many as the surface passes through


class StandIn(NamedTuple):
    indices: np.ndarray  # of the figure's vertices, ascending
    triangles: np.ndarray  # into `indices`


class Shown(NamedTuple):
    lead: bpy.types.Object
    vertices: np.ndarray  # in the lead mesh's space
    triangles: np.ndarray


shown: Shown | None = None
_made: WeakKeyDictionary[Figure, StandIn] = WeakKeyDictionary()


def of(figure: Figure) -> StandIn | None:
    """None for a figure that is light itself."""
    if len(figure.vertices) > _HEAVY and figure not in _made:
        _made[figure] = _clustered(figure)
    return _made.get(figure)


def _clustered(figure: Figure) -> StandIn:
    points, triangles = figure.vertices.astype(np.float32), figure.triangles
    first = points[triangles[:, 0]]
    areas = np.cross(points[triangles[:, 1]] - first, points[triangles[:, 2]] - first)
    cell = max(np.sqrt(np.linalg.norm(areas, axis=1).sum() / 2 / _CELLS), figure.diagonal / 2000)
    # Surfaces that face each other stay apart, or a web would stretch between two fingers.
    axes = np.abs(areas).argmax(axis=1)
    facing = np.zeros(len(points), np.int64)
    facing[triangles] = (2 * axes + (areas[np.arange(len(areas)), axes] > 0))[:, None]
    x, y, z = ((points - points.min(axis=0)) / cell).astype(np.int64).T
    _, members, cluster = np.unique(((x << 12 | y) << 12 | z) << 3 | facing, return_index=True, return_inverse=True)
    corners = members[cluster][triangles]
    is_kept = (corners != corners[:, [1, 2, 0]]).all(axis=1)
    if figure.input_mesh.hidden is not None:
        is_kept &= ~figure.input_mesh.hidden[triangles].any(axis=1)
    indices, local = np.unique(corners[is_kept], return_inverse=True)
    return StandIn(indices.astype(np.int32), local.reshape(-1, 3).astype(np.int32))


def show(figure: Figure, stand_in: StandIn, posed: np.ndarray) -> None:
    """`posed` are the stand-in's vertices. The meshes shrink to their bounds, which leaves them selectable."""
    global shown
    for obj in figure.objects:
        if not obj.implicit_arap.displayed_as:
            obj.implicit_arap.displayed_as, obj.display_type = obj.display_type, "BOUNDS"
    vertices = affine.apply(affine.inverse(figure.parts[0].matrix), posed).astype(np.float32)
    shown = Shown(figure.lead, vertices, stand_in.triangles)


def hide(objects: list[bpy.types.Object]) -> None:
    """Show the meshes themselves again."""
    forget()
    for obj in objects:
        if obj.implicit_arap.displayed_as:
            obj.display_type, obj.implicit_arap.displayed_as = obj.implicit_arap.displayed_as, ""


def forget() -> None:
    global shown
    shown = None
