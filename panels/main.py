"""The main panel: all that a first pose needs."""

import bpy

from ..core.anatomy.result import BIPED
from ..operators.grabbing import TOOL, has_tool
from ..scene import live
from ..scene.engine import activity
from ..scene.figure import obstacles, selection
from ..scene.live import idle
from ..scene.poses import controls
from . import handles, status
from .install import draw_setup
from .rig import draw_rig
from .sidebar import Sidebar
from .skeleton import draw_doubts
from .text import draw_text

_TALL = 1.5


class IMPLICIT_ARAP_PT_main(Sidebar, bpy.types.Panel):
    bl_label = "Implicit-ARAP"

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        """Up here too, since a low window may not reach the box that explains it."""
        if live.current and not live.current.is_kept:
            status.draw_live_state(self.layout, live.current)

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        if draw_setup(layout, context):
            return
        objects = selection.chosen_meshes(context) if selection.lead_mesh(context) else []
        obstacle = next(filter(None, map(obstacles.refusal, objects)), None)
        if obstacle or not objects:
            draw_text(layout, context, obstacle or "Select the mesh to pose.", "ERROR" if obstacle else "INFO")
            _draw_work(layout, context)
            return
        others = f" and {len(objects) - 1} more" if objects[1:] else ""
        layout.label(text=objects[0].name + others, icon="OUTLINER_OB_MESH", translate=False)
        if context.mode != "POSE" and not selection.armature_of(objects[0]):
            _draw_start(layout, context, objects[0])
        draw_rig(layout, context, objects)
        if not _draw_work(layout, context):
            _draw_buttons(layout, objects)
            _draw_outcome(layout, context, objects)


def _draw_start(layout: bpy.types.UILayout, context: bpy.types.Context, lead: bpy.types.Object) -> None:
    column = layout.column()
    column.scale_y = _TALL
    column.operator("implicit_arap.auto_skeleton", icon="OUTLINER_OB_ARMATURE")
    if lead.implicit_arap.skeleton.doubts and lead.implicit_arap.handles:
        draw_doubts(layout, context, lead.implicit_arap.skeleton)
        column = layout.column()
        column.scale_y = _TALL
    if context.mode == "EDIT_MESH":
        column.operator("implicit_arap.add_handle", text="Hold Selection", icon="VERTEXSEL")
    elif context.mode == "OBJECT":
        button = column.operator("wm.tool_set_by_id", text="Pose Tool", icon="VIEW_PAN", depress=has_tool(context))
        button.name = "builtin.select_box" if has_tool(context) else TOOL


def _draw_buttons(layout: bpy.types.UILayout, objects: list[bpy.types.Object]) -> None:
    data, row = objects[0].implicit_arap, layout.row()
    row.scale_y = _TALL
    row.operator("implicit_arap.deform")
    column = layout.column(align=True)
    column.prop(data, "radius")
    column.prop(data, "density")
    column = layout.column(align=True)
    column.operator("implicit_arap.live", icon="PAUSE" if live.current else "PLAY", depress=bool(live.current))
    column = column.column(align=True)
    column.enabled = controls.has_controls(objects)
    row = column.row(align=True)
    row.operator("implicit_arap.choose_pose", text="Rest Pose")
    if data.skeleton.found_kind == BIPED:
        row.operator("implicit_arap.t_pose")
    column.operator("implicit_arap.keyframe_pose", icon="KEY_HLT")
    layout.operator("implicit_arap.make_rig", icon="MOD_ARMATURE")


def _draw_work(layout: bpy.types.UILayout, context: bpy.types.Context) -> bool:
    """Draw the task that the engine is busy with; return whether there is one."""
    job = activity.current.status if activity.current else None
    if job:
        row = layout.row()
        row.scale_y = _TALL
        row.operator("implicit_arap.cancel", text="Cancel (Esc)", icon="CANCEL")
        status.draw_progress(layout.box(), context, idle.current.ahead_of(job))
    return job is not None


def _draw_outcome(layout: bpy.types.UILayout, context: bpy.types.Context, objects: list[bpy.types.Object]) -> None:
    session, errors = live.current, objects[0].implicit_arap.errors
    is_kept = session is None or session.is_kept
    for sentence in handles.advice(objects):
        draw_text(layout.box(), context, sentence, "INFO")
    if session and session.job and session.is_preparing:
        status.draw_progress(layout.box(), context, idle.current.ahead_of(session.job))
    elif session and not is_kept:
        status.draw_live(layout.box(), context, session)
    elif advice := status.next_step(context, objects):
        draw_text(layout.box(), context, advice, "INFO")
    if session and session.problem and not (is_kept and session.problem in errors.warnings):
        draw_text(layout.box(), context, session.problem, "ERROR")
    if errors.device and is_kept:
        status.draw_errors(layout, context, errors)
