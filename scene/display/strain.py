"""The colour attribute that shows where a pose stretches or squeezes the surface."""

import bpy
import numpy as np

from ...core import metrics
from ...core.numerics import affine
from ..figure import meshes, shape_keys, skins, spaces
from . import colours

ATTRIBUTE = "ARAP Strain"
_SEVERE = 0.2  # the relative change of edge length that shows red
_UNSTRAINED = (0.35, 0.5, 0.8)


def switch(lead: bpy.types.Object, context: bpy.types.Context) -> None:
    """Follow a click on Show Strain."""
    companions = [entry.mesh for entry in lead.implicit_arap.companions if entry.mesh]
    with meshes.object_mode():
        objects = [obj for obj in (lead, *companions) if obj.type == "MESH"]
        if objects:
            refresh(objects)
        for obj in objects:
            if not lead.implicit_arap.show_strain and ATTRIBUTE in obj.data.color_attributes:
                obj.data.color_attributes.remove(obj.data.color_attributes[ATTRIBUTE])
    if context.area and context.area.type == "VIEW_3D":
        context.space_data.shading.color_type = "VERTEX" if lead.implicit_arap.show_strain else "MATERIAL"


def refresh(objects: list[bpy.types.Object]) -> None:
    if objects[0].implicit_arap.show_strain:
        for obj, motions in zip(objects, skins.motions_of(objects, None), strict=True):
            _paint(obj, motions)


def _paint(obj: bpy.types.Object, motions: skins.Motions) -> None:
    """Colour `obj` by the strain of the pose it shows now."""
    if not obj.data.polygons or obj.data.library or obj.mode == "EDIT":
        return
    shapes, skin = [shape_keys.mixed(obj, posed=posed) for posed in (False, True)], skins.skin(obj, motions)
    rest, posed = (affine.apply(spaces.world(obj), skin.apply(shape) if skin else shape) for shape in shapes)
    heat = colours.heat(metrics.strain(rest, posed, meshes.triangles(obj.data)), _SEVERE, _UNSTRAINED)
    attributes = obj.data.color_attributes
    if ATTRIBUTE not in attributes:
        attributes.active_color = attributes.new(ATTRIBUTE, "FLOAT_COLOR", "POINT")
    attributes[ATTRIBUTE].data.foreach_set("color", heat.astype(np.float32).ravel())
    obj.data.update_tag()
