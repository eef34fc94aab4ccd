"""The Pose tool in the toolbar."""

from typing import Any

import bpy

from ..operators import grabbing
from ..scene.engine import worker


class PoseTool(bpy.types.WorkSpaceTool):
    bl_idname = grabbing.TOOL
    bl_label = "Pose"
    bl_description = "Drag the mesh to pose it, or click to pin it there.\nCtrl+Wheel sizes the new handle"
    bl_space_type = "VIEW_3D"
    bl_context_mode = "OBJECT"
    bl_icon = "brush.uv_sculpt.grab"
    bl_keymap = (
        ("implicit_arap.pull", {"type": "LEFTMOUSE", "value": "PRESS"}, None),
        ("view3d.select_box", {"type": "LEFTMOUSE", "value": "CLICK_DRAG"}, None),
        *(
            ("implicit_arap.resize_next", {"type": key, "value": "PRESS", "ctrl": True}, {"properties": [("steps", n)]})
            for key, n in (("WHEELUPMOUSE", 1), ("WHEELDOWNMOUSE", -1))
        ),
    )

    @staticmethod
    def draw_settings(context: bpy.types.Context, layout: bpy.types.UILayout, tool: Any) -> None:
        if worker.problem():
            layout.label(text="Install the engine first, on the sidebar's ARAP tab", icon="INFO")
        else:
            layout.operator("implicit_arap.auto_skeleton", icon="OUTLINER_OB_ARMATURE")


def register() -> None:
    bpy.utils.register_tool(PoseTool, after={"builtin.transform"}, separator=True)


def unregister() -> None:
    bpy.utils.unregister_tool(PoseTool)
