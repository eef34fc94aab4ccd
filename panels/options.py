"""The folded sections under the main panel."""

import bpy

from ..scene.display import findings, patches
from ..scene.engine import settings
from ..scene.figure import selection
from ..scene.live import idle
from ..scene.poses import controls
from .sidebar import Section, labelled
from .text import draw_text

_NETWORK_SETTINGS = ("width", "handle_weight", "arap_weight")
_SDF_SETTINGS = ("sdf_steps", "sdf_width", "sdf_samples")


class IMPLICIT_ARAP_PT_control(Section, bpy.types.Panel):
    bl_label = "Options"
    bl_order = 4

    def draw(self, context: bpy.types.Context) -> None:
        mesh = selection.chosen_meshes(context)[0]
        data, column = mesh.implicit_arap, self.layout.column()
        row = labelled(column, "Quality")
        row.prop(data, "preset", text="")
        if data.overrides:
            row.operator("implicit_arap.use_preset", text="", icon="LOOP_BACK")
        labelled(column, "Only Move").prop_search(data, "mask_group", mesh, "vertex_groups", text="")
        labelled(column, "Stiffen").prop_search(data, "stiffness_group", mesh, "vertex_groups", text="")
        column.prop(data, "contact")
        column.prop(data, "symmetry")
        column.prop(data, "exact_volume")


class IMPLICIT_ARAP_PT_parts(Section, bpy.types.Panel):
    bl_label = "Loose Parts"
    bl_order = 3

    def draw(self, context: bpy.types.Context) -> None:
        mesh, column = selection.chosen_meshes(context)[0], self.layout.column()
        column.prop(mesh.implicit_arap, "show_rigid")
        column.label(text="Make the selected parts")
        row = column.row(align=True)
        for kind, text in ("RIGID", "Rigid"), ("SOFT", "Soft"), ("AUTOMATIC", "Auto"):
            row.operator("implicit_arap.mark_parts", text=text).kind = kind
        for text, field in ("Rigid", "rigid_group"), ("Soft", "soft_group"):
            if getattr(mesh.implicit_arap, field):
                labelled(column, text).prop_search(mesh.implicit_arap, field, mesh, "vertex_groups", text="")
        _draw_separate(self.layout.box(), context)


def _draw_separate(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    objects, column = selection.chosen_meshes(context), layout.column()
    lead = objects[0]
    column.label(text="Never Sticks", icon="UNLINKED")
    draw_text(column, context, "Parts that touch move together, except these.")
    labelled(column, "Group").prop_search(lead.implicit_arap, "separate_group", lead, "vertex_groups", text="")
    if context.mode == "EDIT_MESH":
        column.operator("implicit_arap.never_stick", icon="VERTEXSEL")
    for obj in objects if objects[1:] else ():
        column.prop(obj.implicit_arap, "is_separate", text=obj.name, translate=False)


class IMPLICIT_ARAP_PT_display(Section, bpy.types.Panel):
    bl_label = "Display"
    bl_order = 5

    def draw(self, context: bpy.types.Context) -> None:
        mesh, column = selection.chosen_meshes(context)[0], self.layout.column()
        column.prop(mesh.implicit_arap, "show_limbs")
        column.prop(mesh.implicit_arap, "show_held")
        column.prop(mesh.implicit_arap, "show_rigid")
        if mesh.implicit_arap.show_rigid:
            draw_text(column.box(), context, _rigid_text(selection.chosen_meshes(context)))
        column.prop(mesh.implicit_arap, "show_strain")
        column.prop(mesh.implicit_arap, "show_intersections")
        if mesh.implicit_arap.show_intersections:
            draw_text(column.box(), context, _sunk_text(mesh))
        shown = patches.shown_on(mesh)
        if shown is None:
            column.operator("implicit_arap.show_patches", icon="HIDE_OFF")
            return
        column.operator("implicit_arap.hide_patches", icon="HIDE_ON")
        box = self.layout.box()
        draw_text(box, context, shown.summary)
        if shown.too_large:
            draw_text(box, context, patches.TOO_LARGE, "ERROR")


def _rigid_text(objects: list[bpy.types.Object]) -> str:
    if not controls.has_controls(objects):
        return "Rigid parts show once there are handles or bones."
    if (found := findings.rigid.found_on(objects[0])) is None:
        return idle.current.problem or "Looking for rigid parts"
    return "The violet parts never bend." if found.marked.any() else "No part is rigid."


def _sunk_text(mesh: bpy.types.Object) -> str:
    found = findings.sunk.found_on(mesh)
    if found is None:
        return idle.current.problem or "Looking for intersections"
    count = int(found.marked.sum())
    return f"{count:,} {'vertex is' if count == 1 else 'vertices are'} sunk in." if count else "Nothing is sunk in."


class IMPLICIT_ARAP_PT_advanced(Section, bpy.types.Panel):
    bl_label = "Advanced"
    bl_order = 7

    def draw(self, context: bpy.types.Context) -> None:
        data = selection.chosen_meshes(context)[0].implicit_arap
        for names in (
            ("steps", "patches", "off_surface", "seed"),
            ("volume", "mlp_steps") if settings.is_quick(data) else _NETWORK_SETTINGS,
            _SDF_SETTINGS if data.preset == "paper" else (),
        ):
            column = self.layout.column(align=True)
            for name in names:
                column.prop(data, name)
        labelled(self.layout, "Disk").prop(data, "disk", text="")
        labelled(self.layout, "Device").prop(data, "device", text="")
