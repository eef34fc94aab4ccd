"""Draws the engine's set-up, in the sidebar and in the preferences."""

import bpy

from ..core.errors import ImplicitArapError
from ..core.install import builds
from ..core.install.task import Task
from ..scene.engine import setup, worker
from ..scene.engine.preferences import preferences
from .sidebar import labelled
from .status import draw_progress
from .text import draw_text

_LOG_LINES_SHOWN = 6


def draw_setup(layout: bpy.types.UILayout, context: bpy.types.Context) -> bool:
    """Draw what stands between the user and a pose; return whether anything does."""
    problem = worker.problem()
    if setup.task and setup.busy():
        _draw_progress(layout, context, setup.task)
    elif problem:
        draw_text(layout, context, problem, "INFO")
        _draw_offer(layout, context, "Install Engine")
        _draw_outcome(layout, context)
        button = layout.operator("preferences.addon_show", text="Preferences", icon="PREFERENCES")
        button.module = preferences().bl_idname
    elif setup.task and setup.task.job.warnings:  # such as a graphics card that goes unused
        box = layout.box()
        _draw_outcome(box, context)
        box.operator("implicit_arap.dismiss_setup")
    return bool(problem) or setup.busy()


def draw_preferences(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    box, problem = layout.box(), worker.problem()
    if setup.task and setup.busy():
        _draw_progress(box, context, setup.task)
    else:
        if problem:
            draw_text(box, context, problem, "INFO")
        facts = box.column(align=True)
        for name, value in setup.facts().items():
            labelled(facts, name, 0.25).label(text=value)
        _draw_offer(box, context, "Install Engine" if problem or worker.uses_existing_python() else "Install Again")
        _draw_outcome(box, context)
    column = layout.column()
    column.use_property_split = True
    column.enabled = not setup.busy()
    for name in ("build", "folder", "wheels", "python"):
        column.prop(preferences(), name)
    row = layout.row()
    row.operator("implicit_arap.check_engine", icon="CHECKMARK")
    row.operator("implicit_arap.copy_report", icon="COPYDOWN")
    row = layout.row()
    row.operator("implicit_arap.clear_cache", icon="TRASH")
    row.operator("implicit_arap.remove_engine", icon="X")


def _draw_offer(layout: bpy.types.UILayout, context: bpy.types.Context, text: str) -> None:
    try:
        source, note = setup.source()
    except ImplicitArapError as error:
        draw_text(layout, context, str(error), "ERROR")
        return
    offline = setup.needs_download() and not bpy.app.online_access
    row = layout.row()
    row.scale_y, row.enabled = 1.5, not offline
    row.operator("implicit_arap.install_engine", text=text, icon="IMPORT")
    if isinstance(source, builds.Build) and setup.needs_download():
        draw_text(layout, context, f"Downloads about {builds.size_text(source.download_bytes)} ({source.label} build).")
    else:
        draw_text(layout, context, "Nothing is downloaded.")
    if note:
        draw_text(layout, context, note, "ERROR")
    if offline:
        draw_text(layout, context, "Blender may not go online. Allow it, or choose a Wheel Folder.", "ERROR")
        if hasattr(context.preferences.system, "use_online_access"):
            layout.prop(context.preferences.system, "use_online_access")


def _draw_progress(layout: bpy.types.UILayout, context: bpy.types.Context, task: Task) -> None:
    job = task.job
    if job.done:
        draw_text(layout, context, "Tidying up", "TIME")
    else:
        draw_progress(layout, context, job)
    for warning in job.warnings:
        draw_text(layout, context, warning, "ERROR")
    layout.operator("implicit_arap.cancel_install", icon="CANCEL")
    _draw_log(layout, task)


def _draw_outcome(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    if setup.task is None or setup.task.job.cancelled:
        return
    try:
        draw_text(layout, context, f"The engine works, on {setup.task.job.result()['device']}.", "CHECKMARK")
    except ImplicitArapError as error:
        draw_text(layout, context, str(error), "ERROR")
        _draw_log(layout, setup.task)
        layout.operator("implicit_arap.copy_report", icon="COPYDOWN")
    for warning in setup.task.job.warnings:
        draw_text(layout, context, warning, "ERROR")


def _draw_log(layout: bpy.types.UILayout, task: Task) -> None:
    column = layout.box().column(align=True)
    column.scale_y, column.active = 0.7, False
    for line in list(task.log.copy())[-_LOG_LINES_SHOWN:]:
        column.label(text=line.strip())
