"""The armature's buttons, and the list of its bones."""

import bpy

from ..core.errors import ImplicitArapError
from ..core.rigging.bones import BoneFit
from ..core.rigging.fitting import Reason
from ..scene.figure import obstacles, selection, watching
from ..scene.rig import armature, bones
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
    if offered and offered != used:
        column.operator("implicit_arap.use_armature", icon="ARMATURE_DATA")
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
