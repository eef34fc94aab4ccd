"""The Field panel, and the entries in File > Import and Export."""

import bpy

from ..scene.engine import worker
from ..scene.figure import selection
from ..scene.poses import linked_field
from .sidebar import Section


class IMPLICIT_ARAP_PT_field(Section, bpy.types.Panel):
    bl_label = "Field"
    bl_order = 10

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return worker.problem() is None  # importing needs no mesh

    def draw(self, context: bpy.types.Context) -> None:
        lead = selection.lead_mesh(context)
        if lead and linked_field.is_linked(lead):
            self.layout.label(text="Linked to", icon="LINKED")
            row = self.layout.row(align=True)
            row.prop(lead.data.implicit_arap_field, "path", text="")
            row.operator("implicit_arap.unlink_field", text="", icon="UNLINKED")
        column = self.layout.column()
        column.operator("implicit_arap.import_field", icon="IMPORT")
        row = column.row()
        row.enabled = lead is not None
        row.operator("implicit_arap.export_field", icon="EXPORT")


def _import_entry(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.operator("implicit_arap.import_field", text="Distance Field (.safetensors, .pt, .npy, .npz)")


def _export_entry(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.operator("implicit_arap.export_field", text="Distance Field (.safetensors)")


def register() -> None:
    bpy.types.TOPBAR_MT_file_import.append(_import_entry)
    bpy.types.TOPBAR_MT_file_export.append(_export_entry)


def unregister() -> None:
    bpy.types.TOPBAR_MT_file_import.remove(_import_entry)
    bpy.types.TOPBAR_MT_file_export.remove(_export_entry)
