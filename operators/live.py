"""The Live switch."""

import bpy

from ..scene import live
from ..scene.figure import meshes, selection
from ..scene.poses import preview_key
from ..scene.poses.request import PoseRequest
from .running import Undoable


class IMPLICIT_ARAP_OT_live(Undoable, bpy.types.Operator):
    """Let the mesh follow the handles as you move them. Click Deform to keep a pose, and Live again to stop"""

    bl_idname = "implicit_arap.live"
    bl_label = "Live"

    def change(self, context: bpy.types.Context) -> None:
        if live.current:
            self._switch_off(selection.lead_mesh(context), live.current.objects)
            return
        request = PoseRequest(context)
        live.require_startable(request.figure.objects)
        with meshes.object_mode():
            request.commit()
            live.start(request.figure.objects)

    def _switch_off(self, selected: bpy.types.Object | None, followed: list[bpy.types.Object]) -> None:
        has_turned_away = selected is not None and selected not in followed
        if preview_key.find(followed[0]) and not has_turned_away:
            self.report({"INFO"}, "Live's pose was not kept. The handles stay, so Deform brings it back.")
        live.stop(keep=has_turned_away)
