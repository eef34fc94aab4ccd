"""The smooth surface that a Subdivision or Multires modifier shows in place of a figure's cage."""

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree
from mathutils.interpolate import poly_3d_calc

from ...core.numerics import affine
from ..figure import meshes
from ..figure.figure import Figure


def evaluated(figure: Figure) -> list[bpy.types.Object]:
    """The meshes as they are drawn; none if no modifier subdivides them."""
    modifiers = [modifier for obj in figure.objects for modifier in obj.modifiers if modifier.show_viewport]
    if not any(modifier.type in ("SUBSURF", "MULTIRES") and modifier.levels for modifier in modifiers):
        return []
    return [obj.evaluated_get(bpy.context.evaluated_depsgraph_get()) for obj in figure.objects]


def vertices(figure: Figure, drawn: list[bpy.types.Object]) -> np.ndarray:
    """In figure space."""
    pairs = zip(figure.parts, drawn, strict=True)
    return np.concatenate([affine.apply(part.matrix, meshes.positions(obj.data)) for part, obj in pairs])


def triangles(drawn: list[bpy.types.Object]) -> np.ndarray:
    starts = np.cumsum([0] + [len(obj.data.vertices) for obj in drawn])
    return np.concatenate([meshes.triangles(obj.data) + start for obj, start in zip(drawn, starts, strict=False)])


def transferred(values: np.ndarray, cage: np.ndarray, faces: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    """The cage's `values`, which are mostly 0, at the nearest spot to each of the `smooth` vertices."""
    result, near = np.zeros(len(smooth)), values > 0
    if not near.any():
        return result
    for _ in range(2):  # a subdivided vertex depends on two rings of the cage
        touching = faces[near[faces].any(axis=1)]
        near[touching] = True
    corners = cage[touching]
    tree = BVHTree.FromPolygons(corners.reshape(-1, 3).tolist(), np.arange(touching.size).reshape(-1, 3).tolist())
    reach = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1) / 2
    is_inside = ((smooth >= cage[near].min(axis=0)) & (smooth <= cage[near].max(axis=0))).all(axis=1)
    for index in np.flatnonzero(is_inside).tolist():
        spot, _, face, distance = tree.find_nearest(smooth[index])
        if face is not None and distance <= reach[face]:
            result[index] = np.dot(poly_3d_calc(corners[face].tolist(), spot), values[touching[face]])
    return result.clip(0, 1)
