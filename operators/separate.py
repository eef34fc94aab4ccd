"""Saying that a loose part never sticks to what it touches."""

import bpy

from ..core.errors import InputError
from ..scene.figure import meshes, obstacles, selection
from .running import Undoable


class IMPLICIT_ARAP_OT_never_stick(Undoable, bpy.types.Operator):
    """Add the selected vertices to the group that never sticks. Press L over a loose part to select all of it"""

    bl_idname = "implicit_arap.never_stick"
    bl_label = "Add Selection"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        edited = [obj for obj in objects if obj.mode == "EDIT"] or objects[:1]
        with meshes.object_mode():
            chosen = {obj: indices for obj in edited if (indices := meshes.selected_vertices(obj.data).tolist())}
            if not chosen:
                raise InputError("No vertices are selected. In Edit Mode, press L over the part that should not stick.")
            for obj, indices in chosen.items():
                data = obj.implicit_arap
                group = obj.vertex_groups.get(data.separate_group) or obj.vertex_groups.new(name="Never Sticks")
                group.add(indices, 1.0, "REPLACE")
                data.separate_group, data.version = group.name, obstacles.FORMAT_VERSION
