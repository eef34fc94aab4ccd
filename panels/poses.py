"""The list of poses, and baking."""

from typing import Any

import bpy

from ..scene.figure import selection, shape_keys
from ..scene.poses import animation, baked_keys, controls, library, preview_key
from .sidebar import Section, labelled
from .text import draw_text


class IMPLICIT_ARAP_UL_poses(bpy.types.UIList):
    """Click a pose to show it and put its handles back. Double-click it to rename it"""

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: Any, active_data: Any, active_property: str
    ) -> None:
        if item == data.reference_key:
            layout.label(text="Rest shape", icon="MESH_DATA")
            return
        if item.name == shape_keys.PREVIEW:
            layout.label(text="Live, not kept", icon="RADIOBUT_ON")
            return
        is_bake = shape_keys.bake_of(item) is not None
        icon = "RENDER_ANIMATION" if is_bake else "SHAPEKEY_DATA"
        if item == library.chosen(active_data.id_data):
            layout.prop(active_data, "pose_name", text="", emboss=False, icon=icon)
        else:
            layout.label(text=library.title(item), icon=icon, translate=False)
        if not is_bake:
            layout.prop(item, "lock_shape", text="", emboss=False, icon="LOCKED" if item.lock_shape else "UNLOCKED")

    def filter_items(self, context: bpy.types.Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        wanted, rows = self.filter_name.lower(), library.rows(selection.chosen_meshes(context)[0])
        shown = {row.name for row in rows if wanted in library.title(row).lower()}
        shown |= {data.reference_key.name, shape_keys.PREVIEW}
        return [self.bitflag_filter_item * (key.name in shown) for key in data.key_blocks], []


class IMPLICIT_ARAP_PT_poses(Section, bpy.types.Panel):
    bl_label = "Poses"

    def draw(self, context: bpy.types.Context) -> None:
        lead, layout = selection.chosen_meshes(context)[0], self.layout
        if library.rows(lead) or preview_key.find(lead):
            _draw_list(layout, lead)
        layout.operator("implicit_arap.deform", text="Deform to a New Pose", icon="ADD").new_key = True
        labelled(layout, "Shape Key").prop(lead.implicit_arap, "key_name", text="")


def _draw_list(layout: bpy.types.UILayout, lead: bpy.types.Object) -> None:
    keys, shown, preview = lead.data.shape_keys, library.chosen(lead), preview_key.find(lead)
    layout.template_list("IMPLICIT_ARAP_UL_poses", "", keys, "key_blocks", lead.implicit_arap, "active_pose", rows=3)
    row = layout.row(align=True)
    button = row.row(align=True)
    button.enabled = bool(shown or preview)
    button.operator("implicit_arap.apply_pose")
    buttons = row.row(align=True)
    buttons.enabled = bool(shown and not preview)
    buttons.operator("implicit_arap.rename_pose", text="", icon="GREASEPENCIL")
    buttons.operator("implicit_arap.remove_pose", text="", icon="TRASH")


class IMPLICIT_ARAP_PT_animation(Section, bpy.types.Panel):
    bl_label = "Animation"
    bl_order = 6

    def draw(self, context: bpy.types.Context) -> None:
        objects, scene, layout = selection.chosen_meshes(context), context.scene, self.layout
        if moving := animation.moving_range(controls.movers(objects), objects[0], scene):
            first, last = moving[0], moving[-1]
            draw_text(layout, context, f"The handles move from frame {first} to {last}.")
            button = layout.operator("implicit_arap.bake", text=f"Bake {first} to {last}", icon="RENDER_ANIMATION")
            button.frame_start, button.frame_end = first, last
        else:
            draw_text(layout, context, "No keyframe moves a handle yet.")
        column = layout.column(align=True)
        for name, text in zip(animation.scene_range(scene), ("Start", "End"), strict=True):
            column.prop(scene, name, text=text)
        column.operator("implicit_arap.bake", text="Bake This Range")
        if baked_keys.bakes(objects[0]):
            layout.operator("implicit_arap.remove_bake", icon="TRASH")
