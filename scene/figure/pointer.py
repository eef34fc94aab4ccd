"""What lies under the pointer, on the meshes as Blender shows them. All is in world space."""

from collections.abc import Callable
from typing import NamedTuple

import bpy
import numpy as np
from bpy_extras import view3d_utils
from mathutils import Vector

from ...core.body import sections
from ...core.body.body import Body
from ...core.body.clustering import thinned
from ...core.numerics import affine
from . import meshes, watching
from .figure import BODY_TRIANGLES, Figure


class _Seen(NamedTuple):
    state: tuple[int, list[bpy.types.Object]]
    corners: np.ndarray
    body: Body


_seen: _Seen | None = None


def ray(region: bpy.types.Region, pixel: Vector) -> tuple[Vector, Vector]:
    # An orthographic view starts its rays so far away that single precision loses a small mesh.
    far = None if region.data.is_perspective else 10 * region.data.view_distance
    origin = view3d_utils.region_2d_to_origin_3d(region, region.data, pixel, clamp=far)
    return origin, view3d_utils.region_2d_to_vector_3d(region, region.data, pixel)


def object_under(context: bpy.types.Context, pixel: Vector) -> bpy.types.Object | None:
    return context.scene.ray_cast(context.evaluated_depsgraph_get(), *ray(context.region, pixel))[4]


def section(figure: Figure, origin: Vector, direction: Vector) -> tuple[np.ndarray, sections.Section] | None:
    """Where a ray meets the figure, and the cross-section there. It is quick enough to follow the pointer."""
    if body := _body_seen(figure):
        return sections.under_ray(body, np.array(origin), np.array(direction.normalized()), figure.diagonal)
    return None


def _body_seen(figure: Figure) -> Body | None:
    """With shape keys and modifiers. Another pose of the same faces needs no new analysis."""
    global _seen
    objects = [obj for obj in figure.objects if obj.visible_get()]
    depsgraph = bpy.context.evaluated_depsgraph_get()
    if _seen and _seen.state == (watching.revision, objects):
        return _seen.body
    shown = [each for obj in objects if (each := obj.evaluated_get(depsgraph)).data.polygons]
    if not shown:
        return None
    points = [affine.apply(np.array(each.matrix_world), meshes.positions(each.data)) for each in shown]
    starts = np.cumsum([0, *map(len, points[:-1])], dtype=np.int32)
    vertices = np.concatenate(points)

    def joined(read: Callable[[bpy.types.Mesh], np.ndarray]) -> np.ndarray:
        """Vertex indices into `vertices`. A mirrored object's faces are turned round."""
        parts = [read(each.data)[..., :: -1 if each.matrix_world.is_negative else 1] for each in shown]
        return np.concatenate([part + start for part, start in zip(parts, starts, strict=True)])

    corners = joined(meshes.corner_vertices)
    if _seen and _seen.state[1] == objects and np.array_equal(_seen.corners, corners):
        body = _seen.body if np.array_equal(vertices, _seen.body.vertices) else _seen.body.posed(vertices)
    elif np.array_equal(triangles := joined(meshes.triangles), figure.visible_triangles):
        body = figure.body.posed(vertices)
    else:
        body = Body(vertices, thinned(vertices, triangles, BODY_TRIANGLES))
    _seen = _Seen((watching.revision, objects), corners, body)
    return body
