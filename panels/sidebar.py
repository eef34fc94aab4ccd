"""What the sidebar's panels share."""

import bpy

from ..scene.engine import worker
from ..scene.figure import obstacles, selection


class Sidebar:
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "ARAP"


class Section(Sidebar):
    """A folded part of the main panel, shown while there is a mesh to pose."""

    bl_parent_id = "IMPLICIT_ARAP_PT_main"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        lead = selection.lead_mesh(context)
        return lead is not None and not obstacles.refusal(lead) and not worker.problem()


def labelled(layout: bpy.types.UILayout, text: str, share: float = 0.4) -> bpy.types.UILayout:
    """Room for a field beside a label that is not cut off, as Blender's own would be in a narrow sidebar."""
    row = layout.split(factor=share, align=True)
    row.label(text=text)
    return row.row(align=True)
