"""Limbs and the armature: their buttons and their section."""

from typing import Any

import bpy

from ..core.errors import ImplicitArapError
from ..core.rigging.bones import BoneFit
from ..core.rigging.fitting import Reason
from ..operators import joints
from ..scene.figure import obstacles, selection, watching
from ..scene.rig import armature, bones, editing, limbs
from .sidebar import Section
from .text import draw_text

_MOST_UNFOLDED = 8  # bones
_HEADINGS = {
    Reason.CHOSEN: "Left out by you",
    Reason.UNWEIGHTED: "Without weights",
    Reason.ROOT: "Roots",
    Reason.CONTROL: "IK targets",
    Reason.TWIN: "On other bones",
    Reason.END: "End markers",
    Reason.SKIN: "On the skin",
    Reason.OUTSIDE: "Not in the flesh",
}


def draw_rig(layout: bpy.types.UILayout, context: bpy.types.Context, objects: list[bpy.types.Object]) -> None:
    """The main panel's share."""
    used, offered = selection.armature_of(objects[0]), armature.offered(context, objects[0])
    column = layout.column(align=True)
    column.scale_y = 1.3
    if context.mode != "POSE":
        row = column.row(align=True)
        row.operator("implicit_arap.place_limb", icon="BONE_DATA")
        if objects[0].implicit_arap.limbs:
            row.operator("implicit_arap.mirror_limb", text="", icon="MOD_MIRROR")
            row.operator("implicit_arap.move_joints", text="", icon="VIEW_PAN")
    if offered and offered != used:
        column.operator("implicit_arap.use_armature", icon="ARMATURE_DATA")
    if joints.advice:
        draw_text(layout.box(), context, joints.advice, "INFO")
    if used:
        _draw_armature(layout.box(), context, objects, used)
    for caveat in obstacles.armature_caveats(objects):
        if caveat not in objects[0].implicit_arap.errors.warnings:
            draw_text(layout.box(), context, caveat, "ERROR")


def _draw_armature(
    layout: bpy.types.UILayout, context: bpy.types.Context, objects: list[bpy.types.Object], used: bpy.types.Object
) -> None:
    row = layout.row(align=True)
    row.label(text=used.name, icon="ARMATURE_DATA", translate=False)
    row.operator("implicit_arap.release_armature", text="", icon="X", emboss=False)
    if context.mode not in ("OBJECT", "POSE") or context.screen.is_animation_playing:
        return
    try:
        fit = bones.any_fit(watching.figure_of(objects), used)
    except ImplicitArapError as error:
        draw_text(layout, context, str(error), "ERROR")
        return
    header, body = layout.panel("implicit_arap_bones", default_closed=True)
    header.label(text=f"{len(fit.pins)} of {len(fit.names)} bones")
    if body:
        _draw_bones(body, fit, bones.choices(objects[0], used))
    if any(obj.implicit_arap.armature.changes - {"PARENT"} for obj in objects):
        draw_text(layout, context, "Its Armature modifier is off meanwhile.")


def _draw_bones(layout: bpy.types.UILayout, fit: BoneFit, choices: dict[str, bool]) -> None:
    groups = {"Used by you": [name for name in fit.pins if choices.get(name)]}
    groups |= {text: [name for name, own in fit.left_out.items() if own == why] for why, text in _HEADINGS.items()}
    groups["In use"] = [name for name in fit.pins if name not in choices]
    for number, (heading, names) in enumerate(groups.items()):
        if not names:
            continue
        header, body = layout.panel(f"implicit_arap_bones_{number}", default_closed=len(names) > _MOST_UNFOLDED)
        header.label(text=f"{heading}: {len(names)}")
        column = body and body.column(align=True)
        for name in names if column else ():
            row, counts = column.row(), name in fit.pins
            row.alignment = "LEFT"
            icon = "CHECKBOX_HLT" if counts else "CHECKBOX_DEHLT"
            button = row.operator("implicit_arap.choose_bone", text=name, icon=icon, emboss=False, translate=False)
            button.bone, button.choice = name, "AUTO" if name in choices else "LEAVE_OUT" if counts else "USE"


class IMPLICIT_ARAP_UL_limbs(bpy.types.UIList):
    """Click to highlight, double-click to rename"""

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: Any, active_data: Any, active_property: str
    ) -> None:
        is_limb = active_property == "active_limb"
        is_hinge = not is_limb and item.is_hinge and item not in (data.joints[0], data.joints[-1])
        joint_icon = "DRIVER_ROTATIONAL_DIFFERENCE" if is_hinge else "MESH_CIRCLE"
        layout.prop(item, "name", text="", emboss=False, icon="BONE_DATA" if is_limb else joint_icon)


class IMPLICIT_ARAP_PT_limbs(Section, bpy.types.Panel):
    bl_label = "Limbs"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return super().poll(context) and bool(selection.chosen_meshes(context)[0].implicit_arap.limbs)

    def draw(self, context: bpy.types.Context) -> None:
        objects, layout = selection.chosen_meshes(context), self.layout
        data, row = objects[0].implicit_arap, layout.row()
        row.template_list("IMPLICIT_ARAP_UL_limbs", "limbs", data, "limbs", data, "active_limb", rows=3)
        buttons = row.column(align=True)
        buttons.operator("implicit_arap.remove_limb", text="", icon="X")
        buttons.prop(data, "show_limbs", text="", icon="HIDE_OFF" if data.show_limbs else "HIDE_ON")
        if entry := editing.highlighted(objects[0]):
            if entry.joints:
                _draw_joints(layout, entry)
            if problem := limbs.problem(entry):
                draw_text(layout.box(), context, problem, "ERROR")


def _draw_joints(layout: bpy.types.UILayout, entry: bpy.types.PropertyGroup) -> None:
    number, row = editing.highlighted_joint(entry), layout.row()
    joint, is_middle = entry.joints[number], 0 < number < len(entry.joints) - 1
    row.template_list("IMPLICIT_ARAP_UL_limbs", "joints", entry, "joints", entry, "active_joint", rows=3)
    buttons = row.column(align=True)
    flip = buttons.row(align=True)
    flip.enabled = is_middle and joint.is_hinge
    flip.operator("implicit_arap.flip_joint", text="", icon="ARROW_LEFTRIGHT")
    buttons.operator("implicit_arap.remove_joint", text="", icon="X")
    column = layout.column()
    column.prop(joint, "center")
    column.prop(joint, "radius")
    if is_middle:
        column.prop(joint, "is_hinge")
        if joint.is_hinge:
            column.prop(joint, "apex")
