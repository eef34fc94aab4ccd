# mypy: disable-error-code="valid-type"
"""Leaving with an armature and weights."""

from contextlib import suppress
from typing import Any

import bpy

from ..core.errors import ImplicitArapError
from ..core.progress import Progress
from ..scene import live, undo
from ..scene.engine.activity import Steps
from ..scene.figure import selection
from ..scene.figure.figure import Figure
from ..scene.skinning import groups
from ..scene.skinning.request import RigRequest, require_unskinned
from .grabbing import has_tool
from .running import Running


class IMPLICIT_ARAP_OT_make_rig(Running, bpy.types.Operator):
    """Weight the meshes to the armature in use, or to a new one made from the limbs. Bones replace the handles"""

    bl_idname = "implicit_arap.make_rig"
    bl_label = "Make Rig"
    bl_options = {"UNDO"}

    replace: bpy.props.BoolProperty(
        name="Replace Weights", description="Replace the weights that the meshes have for bones", options={"SKIP_SAVE"}
    )

    @classmethod
    def refusal(cls, context: bpy.types.Context) -> str | None:
        is_editing = context.mode not in ("OBJECT", "POSE")
        return super().refusal(context) or ("Switch to Object Mode first" if is_editing else None)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if not self.replace and (name := _weighted_mesh(context)):
            context.window_manager.popup_menu(_draw_question, title=f"{name} has weights already", icon="QUESTION")
            return {"CANCELLED"}
        return super().invoke(context, event)

    def steps(self, progress: Progress) -> Steps:
        live.settle()
        request = RigRequest(bpy.context, may_replace=self.replace)
        yield from request.compute(progress)
        request.require_unchanged()
        with undo.step():
            with live.paused():
                said = request.write()
            if any(map(live.is_on, request.figure.objects)):
                live.stop(keep=False)
        if bpy.context.area and bpy.context.area.type == "VIEW_3D" and has_tool(bpy.context):
            bpy.ops.wm.tool_set_by_id(name="builtin.select_box")
        for caveat in request.caveats:
            self.report({"WARNING"}, caveat)
        return said


def _weighted_mesh(context: bpy.types.Context) -> str | None:
    """The name of one whose weights would go. None also if the click is going to be refused anyway."""
    with suppress(ImplicitArapError):
        objects = selection.posable_meshes(context)
        if found := groups.first_weighted(objects, groups.bone_names(objects)):
            require_unskinned(Figure(objects))
            return found[0]
    return None


def _draw_question(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator("implicit_arap.make_rig", text="Replace Them").replace = True
