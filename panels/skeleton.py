"""The Skeleton section: Auto Skeleton's options, and the limbs with their joints."""

from typing import Any

import bpy

from ..operators import joints
from ..scene.figure import selection
from ..scene.rig import editing, limbs
from .sidebar import Section, labelled
from .text import draw_text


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
    bl_label = "Skeleton"
    bl_order = 1

    def draw(self, context: bpy.types.Context) -> None:
        lead, layout = selection.chosen_meshes(context)[0], self.layout
        data = lead.implicit_arap
        _draw_options(layout.box(), data.skeleton)
        column = layout.column(align=True)
        if data.limbs:
            column.operator("implicit_arap.move_joints", icon="VIEW_PAN")
            column.prop(data, "mirror_joints")
            column = layout.column(align=True)
        column.operator("implicit_arap.place_limb", icon="BONE_DATA")
        if data.limbs:
            column.operator("implicit_arap.mirror_limb", icon="MOD_MIRROR")
        if joints.advice:
            draw_text(layout.box(), context, joints.advice, "INFO")
        if data.limbs:
            _draw_limbs(layout, context, lead)


def draw_doubts(layout: bpy.types.UILayout, context: bpy.types.Context, skeleton: bpy.types.PropertyGroup) -> None:
    """With their remedies. Once the artist has read them, they fold away."""
    header, body = layout.panel("implicit_arap_doubts")
    header.label(text="Check the skeleton", icon="QUESTION")
    if body:
        box = body.box()
        for doubt in skeleton.doubts.splitlines():
            draw_text(box, context, doubt)
        _draw_options(box, skeleton)


def _draw_options(layout: bpy.types.UILayout, skeleton: bpy.types.PropertyGroup) -> None:
    column = layout.column(align=True)
    for name in "kind", "up", "front":
        labelled(column, name.title(), 0.3).prop(skeleton, name, text="")
    column.prop(skeleton, "fingers")
    if skeleton.found_kind:
        column.operator("implicit_arap.auto_skeleton", text="Find Again", icon="FILE_REFRESH")
        column.operator("implicit_arap.flip_skeleton", icon="ARROW_LEFTRIGHT")


def _draw_limbs(layout: bpy.types.UILayout, context: bpy.types.Context, lead: bpy.types.Object) -> None:
    data, row = lead.implicit_arap, layout.row()
    row.template_list("IMPLICIT_ARAP_UL_limbs", "limbs", data, "limbs", data, "active_limb", rows=3)
    buttons = row.column(align=True)
    buttons.operator("implicit_arap.remove_limb", text="", icon="X")
    buttons.prop(data, "show_limbs", text="", icon="HIDE_OFF" if data.show_limbs else "HIDE_ON")
    if entry := editing.highlighted(lead):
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
    column.prop(joint, "stiffness")
    if is_middle:
        column.prop(joint, "is_hinge")
        if joint.is_hinge:
            column.prop(joint, "apex")
            column.prop(joint, "pole")
