"""What Live leaves on the meshes: showing a preview, keeping it as a pose, and clearing it away."""

import bpy
import numpy as np

from ..display import stand_in, strain
from ..engine.screen import redraw
from ..figure import meshes, shape_keys, watching
from ..figure.figure import Figure
from ..poses import library, preview_key, records


def show(figure: Figure, posed: np.ndarray, light: stand_in.StandIn | None) -> None:
    """`posed` are the vertices of the `light` copy if there is one, or else the figure's."""
    with watching.own_changes():
        if light:
            stand_in.show(figure, light, posed)
            redraw(views=True)
            return
        stand_in.hide(figure.objects)
        for obj, offsets in zip(figure.objects, figure.offsets(posed), strict=True):
            preview_key.write(obj, offsets)
        strain.refresh(figure.objects)


def hide(objects: list[bpy.types.Object]) -> None:
    if stand_in.shown or any(map(preview_key.find, objects)):
        with watching.own_changes():
            stand_in.hide(objects)
            for obj in objects:
                preview_key.remove(obj)
            strain.refresh(objects)


def keep(objects: list[bpy.types.Object], name: str) -> records.ImplicitArapPose:
    """Make a pose of the previews. It overwrites no pose but an untouched one that was kept in the same way."""
    row = library.chosen(objects[0])
    last = records.find(row)
    is_spare = last is not None and last.is_preview and last.checksum == records.checksum(row)
    name = shape_keys.unused_name(objects, row.name if row and is_spare else name, reuse_pose=is_spare)
    offsets = [shape_keys.points(preview_key.find(obj)) - shape_keys.basis(obj) for obj in objects]
    with meshes.object_mode():
        record = library.keep(objects, name, offsets)
    record.is_preview = True
    return record


def clear() -> None:
    """Take every trace of Live out of the file."""
    stand_in.hide([obj for obj in bpy.data.objects if obj.type == "MESH" and not obj.library])
    if marked := marked_meshes():
        with meshes.object_mode():
            for obj in filter(preview_key.has_begun, marked):  # asked again, since objects may share a mesh
                preview_key.end(obj)
                if strain.ATTRIBUTE in obj.data.color_attributes:
                    strain.paint(obj)


def marked_meshes() -> list[bpy.types.Object]:
    """Those in the file whose keys Live has changed."""
    local = [obj for obj in bpy.data.objects if obj.type == "MESH" and not obj.data.library]
    return list(filter(preview_key.has_begun, local))
