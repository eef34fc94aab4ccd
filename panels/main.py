"""The main panel: all that a first pose needs."""

import bpy

from ..scene import live
from ..scene.engine import activity
from ..scene.figure import obstacles, selection
from ..scene.live import idle
from . import status
from .handles import draw_handles
from .install import draw_setup
from .poses import draw_poses
from .rig import draw_rig
from .sidebar import Sidebar, labelled
from .text import draw_text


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
        if context.mode != "POSE":
            draw_handles(layout, context, objects[0])
        draw_rig(layout, context, objects)
        layout.separator()
        _draw_settings(layout, objects[0].implicit_arap)
        layout.separator()
        if not _draw_work(layout, context):
            _draw_buttons(layout)
            draw_poses(layout, objects[0])  # above what changes with the pose, or a click would move the list
            _draw_outcome(layout, context, objects)


def _draw_settings(layout: bpy.types.UILayout, data: bpy.types.PropertyGroup) -> None:
    row = labelled(layout, "Preset")
    row.prop(data, "preset", text="")
    if data.overrides:
        row.operator("implicit_arap.use_preset", text="", icon="LOOP_BACK")
    column = layout.column(align=True)
    column.prop(data, "radius")
    column.prop(data, "density")
    layout.prop(data, "contact")
    labelled(layout, "Shape Key").prop(data, "key_name", text="")


def _draw_buttons(layout: bpy.types.UILayout) -> None:
    column = layout.column(align=True)
    row = column.row()
    row.scale_y = 1.7
    row.operator("implicit_arap.deform")
    row = column.row(align=True)
    row.operator("implicit_arap.live", icon="PAUSE" if live.current else "PLAY", depress=bool(live.current))
    row.operator("implicit_arap.deform", text="New Key", icon="ADD").new_key = True


def _draw_work(layout: bpy.types.UILayout, context: bpy.types.Context) -> bool:
    """Draw the task that the engine is busy with; return whether there is one."""
    job = activity.current.status if activity.current else None
    if job:
        row = layout.row()
        row.scale_y = 1.7
        row.operator("implicit_arap.cancel", text="Cancel (Esc)", icon="CANCEL")
        status.draw_progress(layout.box(), context, idle.current.ahead_of(job))
    return job is not None


def _draw_outcome(layout: bpy.types.UILayout, context: bpy.types.Context, objects: list[bpy.types.Object]) -> None:
    session, errors = live.current, objects[0].implicit_arap.errors
    is_kept = session is None or session.is_kept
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
