# mypy: disable-error-code="valid-type"
"""Saying that a loose part is rigid or soft, or never sticks to what it touches."""

from typing import Any

import bpy
import numpy as np

from ..core.errors import InputError
from ..scene.figure import meshes, obstacles, selection
from ..scene.figure.figure import Figure
from ..scene.handles import marks
from .running import Undoable

_KINDS = (
    ("RIGID", "Rigid", "The selected loose parts never bend"),
    ("SOFT", "Soft", "The selected loose parts bend with the flesh"),
    ("AUTOMATIC", "Automatic", "The selected loose parts are rigid if they belong to one bone"),
)


class IMPLICIT_ARAP_OT_mark_parts(Undoable, bpy.types.Operator):
    """Say whether the selected meshes bend, or in Edit Mode the loose parts that have a selected vertex"""

    bl_idname = "implicit_arap.mark_parts"
    bl_label = "Mark Parts"

    kind: bpy.props.EnumProperty(name="Make Them", description="Whether the parts bend", items=_KINDS)

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return next(text for kind, _, text in _KINDS if kind == properties.kind)

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        edited = [obj for obj in objects if obj.mode == "EDIT"]
        with meshes.object_mode():
            figure = Figure(objects)
            chosen = np.zeros(len(figure.vertices), bool)
            for part in figure.parts:
                if part.object in edited:
                    chosen[part.span][meshes.selected_vertices(part.object.data)] = True
                elif not edited:
                    chosen[part.span] = part.object.select_get()
            if not chosen.any():
                raise InputError("No part is selected. Select its mesh, or in Edit Mode any of its vertices.")
            whole = marks.whole_shells(figure, chosen)
            if self.kind == "RIGID" and whole[figure.visible_triangles].all() and chosen.sum() < whole.sum() / 2:
                raise InputError(
                    "The selection is not a loose part, so the whole figure would be rigid. "
                    "Split it off with Y, or put it in the Stiffen group."
                )
            marks.mark(figure, whole, self.kind)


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
