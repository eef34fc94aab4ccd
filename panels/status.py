"""What the main panel has to say: progress, what to do next, and the last pose's errors."""

import bpy

from ..core.process.jobs import Job, duration
from ..operators import joints, placing
from ..scene import live
from ..scene.figure import attachments, selection
from ..scene.handles import bindings
from ..scene.live.session import Session
from ..scene.poses import library, records
from .sidebar import labelled
from .text import draw_text

_UNITS = {"volume": "%", "area": "%", "EL": "%", "FA": "°", "handle_max": "%"}


def draw_progress(layout: bpy.types.UILayout, context: bpy.types.Context, job: Job) -> None:
    draw_text(layout, context, job.stage, "TIME")
    layout.progress(factor=job.fraction, text=f"{job.fraction:.0%}")
    if job.seconds_left is not None:
        draw_text(layout, context, f"{duration(job.seconds_left)} left in this stage")


def draw_live_state(layout: bpy.types.UILayout, session: Session) -> None:
    if session.is_settling:
        layout.label(text="Settling", icon="TIME")
    else:
        layout.label(text="Not kept yet", icon="RADIOBUT_ON")


def draw_live(layout: bpy.types.UILayout, context: bpy.types.Context, session: Session) -> None:
    """For a pose that only Live holds. The first line alone changes, so that nothing below it jumps."""
    draw_live_state(layout, session)
    data = session.objects[0].implicit_arap
    left = [data.bl_rna.properties[name].name for name in ("contact", "exact_volume") if getattr(data, name)]
    if data.preset == "paper":
        left.append("the Paper preset")
    leaves = f" Live leaves {' and '.join(left)} to Deform." if left else ""
    draw_text(layout, context, f"Deform keeps this pose, and so does saving.{leaves}")


def next_step(context: bpy.types.Context, objects: list[bpy.types.Object]) -> str | None:
    bound = bindings.holding(objects)
    if joints.advice or placing.is_placing or len(bound) == 1:
        return None  # it is said beside the limbs or the handles
    if any(not empty.implicit_arap.owner for empty in selection.offered_empties(context, objects)):
        return "Deform makes the selected empties handles."
    has_pose = bool(objects[0].implicit_arap.errors.device)
    if selection.armature_of(objects[0]):
        then = "and the mesh follows" if live.current else "then click Deform or Live"
        return None if has_pose else f"Pose the bones in Pose Mode, {then}."
    if not bound and attachments.skinning(objects[0]):
        return "It has bones and weights, and can be exported. Use Armature poses it with volume."
    if not bound:
        return "Click Auto Skeleton, or drag the mesh with the Pose tool."
    if (record := records.find(library.chosen(objects[0]))) and record.is_preview:
        return f"Live's pose was kept as {record.name!r}. Deform refines it."
    if live.current:
        return "Move a handle and the mesh follows. Deform keeps the pose."
    if not any(map(bindings.is_moved, bound)):
        return "Drag a handle with the Pose tool, or move it (G) and click Deform. The others pin."
    return None if has_pose else "Click Deform to pose the mesh, or Live to let it follow as you drag."


def draw_errors(layout: bpy.types.UILayout, context: bpy.types.Context, errors: bpy.types.PropertyGroup) -> None:
    for warning in errors.warnings.splitlines():
        draw_text(layout.box(), context, warning, "ERROR")
    header, body = layout.panel("implicit_arap_errors", default_closed=True)
    header.label(text=f"Area change {errors.area:.1f}%" if errors.volume < 0 else f"Volume change {errors.volume:.1f}%")
    if body is None:
        return
    column = body.column(align=True)
    column.scale_y = 0.8
    for name, unit in _UNITS.items():
        value = getattr(errors, name)
        text = "n/a" if value < 0 else f"{value:.2f}{unit}"
        labelled(column, errors.bl_rna.properties[name].name, 0.55).label(text=text)
    labelled(column, "Device", 0.55).label(text=errors.device.upper())
