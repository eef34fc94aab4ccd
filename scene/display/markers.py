"""The solid markers that stand for handles in the viewport, and which of them the pointer means."""

from typing import NamedTuple

import bpy
import numpy as np
from bpy_extras import view3d_utils
from mathutils import Vector

from ...core.numerics import affine
from ..figure import selection, spaces, watching
from ..handles import bindings
from .tints import MOVER, PIN

RADIUS, _REACH = 8, 14  # pixels at the interface's scale 1: as drawn, and as hit


class Marker(NamedTuple):
    empty: bpy.types.Object
    mesh: bpy.types.Object
    colour: tuple[float, float, float]
    holds: float  # the radius of what it holds, in world space


_known: tuple[int, list[Marker]] = (-1, [])


def visible(context: bpy.types.Context) -> list[Marker]:
    """Those of every figure in the scene. Turning the view computes nothing."""
    global _known
    if _known[0] != watching.revision:
        figures = [obj for obj in context.scene.objects if obj.type == "MESH" and obj.implicit_arap.handles]
        bound = [one for one in bindings.stored(figures) if not bindings.foreign_owner(one.mesh, one.empty)]
        _known = watching.revision, [_marker(binding) for binding in bound]
    view = context.space_data
    return [
        marker
        for marker in _known[1]
        if selection.in_scene(marker.empty) and all(obj.visible_get(viewport=view) for obj in marker[:2])
    ]


def pixel_of(region: bpy.types.Region, point: Vector | np.ndarray) -> Vector | None:
    """None behind the viewer."""
    return view3d_utils.location_3d_to_region_2d(region, region.data, Vector(point))


def pixels_across(region: bpy.types.Region, center: Vector | np.ndarray, length: float) -> float:
    beside = Vector(center) + region.data.view_rotation @ Vector((length, 0, 0))
    start, end = pixel_of(region, center), pixel_of(region, beside)
    return (end - start).length if start and end else 0.0


def at(context: bpy.types.Context, pixel: Vector) -> Marker | None:
    """The marker under a pixel of the region. Of two in one place, the one that is drawn on top."""
    reach, eye = _REACH * context.preferences.system.ui_scale, context.region.data.view_matrix
    under = []
    for marker in _selectable(context):
        center = marker.empty.matrix_world.translation
        if (seen := pixel_of(context.region, center)) and (seen - pixel).length <= reach:
            under.append(((seen - pixel).length // (reach / 2), -(eye @ center).z, marker))
    return min(under, key=lambda found: found[:2])[2] if under else None


def holding(context: bpy.types.Context, point: np.ndarray, meshes: list[bpy.types.Object]) -> Marker | None:
    """The smallest of these meshes' handles that holds a point of the surface."""
    around = [
        marker
        for marker in _selectable(context)
        if marker.mesh in meshes and (marker.empty.matrix_world.translation - Vector(point)).length <= marker.holds
    ]
    return min(around, key=lambda marker: marker.holds, default=None)


def _selectable(context: bpy.types.Context) -> list[Marker]:
    return [marker for marker in visible(context) if not marker.empty.hide_select]


def _marker(binding: bindings.Binding) -> Marker:
    colour = MOVER if bindings.is_moved(binding) else PIN
    return Marker(binding.empty, binding.mesh, colour, binding.size * affine.mean_scale(spaces.world(binding.empty)))
