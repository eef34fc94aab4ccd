"""The list of handles, and the options of the highlighted one."""

from typing import Any

import bpy

from ..operators import placing
from ..scene.figure import selection
from ..scene.handles import bindings, following
from .sidebar import Section, labelled
from .text import draw_text


class IMPLICIT_ARAP_UL_handles(bpy.types.UIList):
    """The handles of this mesh. Click one to select it, double-click to rename it"""

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: Any, active_data: Any, active_property: str
    ) -> None:
        if selection.in_scene(item.empty):
            icon = "EMPTY_ARROWS" if bindings.is_moved(bindings.read(item)) else "PINNED"
            layout.prop(item.empty, "name", text="", emboss=False, icon="CON_TRACKTO" if item.is_aim else icon)

    def filter_items(self, context: bpy.types.Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        present, wanted = set(context.scene.objects), self.filter_name.lower()
        shown = [entry.empty in present and wanted in entry.empty.name.lower() for entry in data.handles]
        return [self.bitflag_filter_item * is_shown for is_shown in shown], []


class IMPLICIT_ARAP_MT_handles(bpy.types.Menu):
    """Reset, rebind or remove every handle"""

    bl_label = "All Handles"

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.operator("implicit_arap.reset_handle", text="Reset All", icon="LOOP_BACK").all = True
        self.layout.operator("implicit_arap.rebind_handle", text="Hold Where They Are", icon="SNAP_ON").all = True
        self.layout.operator("implicit_arap.remove_handle", text="Remove All", icon="X").all = True


class IMPLICIT_ARAP_PT_handles(Section, bpy.types.Panel):
    bl_label = "Handles"
    bl_order = 2

    def draw(self, context: bpy.types.Context) -> None:
        _draw_handles(self.layout, context, selection.chosen_meshes(context)[0])


def _draw_handles(layout: bpy.types.UILayout, context: bpy.types.Context, mesh: bpy.types.Object) -> None:
    row = layout.row(align=True)
    if context.mode == "EDIT_MESH":
        row.operator("implicit_arap.add_handle", text="Hold Selection", icon="VERTEXSEL")
    else:
        row.operator("implicit_arap.place_handles", icon="RESTRICT_SELECT_OFF")
        row.operator("implicit_arap.add_handle", text="", icon="PIVOT_CURSOR")
    if placing.is_placing:
        text = "Click where the mesh should stay or move. The wheel sizes the handle. Right-click when done."
        draw_text(layout.box(), context, text, "INFO")
    data = mesh.implicit_arap
    row = layout.row()
    row.template_list("IMPLICIT_ARAP_UL_handles", "", data, "handles", data, "active_handle", rows=4)
    entry = selection.highlighted_handle(mesh)
    buttons = row.column(align=True)
    buttons.enabled = any(selection.in_scene(entry.empty) for entry in data.handles)
    buttons.operator("implicit_arap.reset_handle", text="", icon="LOOP_BACK")
    buttons.operator("implicit_arap.rebind_handle", text="", icon="SNAP_ON")
    buttons.operator("implicit_arap.remove_handle", text="", icon="X")
    buttons.menu("IMPLICIT_ARAP_MT_handles", text="", icon="DOWNARROW_HLT")
    if entry and not entry.is_aim:
        _draw_options(layout, mesh, entry)
    row = layout.row(align=True)
    row.operator("implicit_arap.import_handles", text="Import", icon="IMPORT")
    row.operator("implicit_arap.export_handles", text="Export", icon="EXPORT")


def advice(objects: list[bpy.types.Object]) -> list[str]:
    bound, data = bindings.holding(objects), objects[0].implicit_arap
    sentences = following.ignored_turns(bound)[:1]
    if len(bound) == 1 and not (data.mask_group or selection.armature_of(objects[0])):
        sentences.append("A pin is missing: one handle alone carries the whole mesh. Add one where it should stay.")
    return sentences


def _draw_options(layout: bpy.types.UILayout, mesh: bpy.types.Object, entry: bpy.types.PropertyGroup) -> None:
    header, body = layout.panel("implicit_arap_handle", default_closed=True)
    if entry.vertex_group:
        header.label(text=f"Holds {entry.vertex_group}", translate=False)
    else:
        header.prop(entry, "radius")
    if not body:
        return
    column = body.column(align=True)
    if mesh.vertex_groups or entry.vertex_group:
        labelled(column, "Group").prop_search(entry, "vertex_group", mesh, "vertex_groups", text="")
    if not entry.vertex_group:
        column.prop(entry, "connected")
    column.prop(entry, "attached")
    column.prop(entry, "position_only")
    row = column.row()
    row.active = not entry.position_only
    row.prop(entry, "follows")
