"""The Live switch."""

import bpy

from ..scene import live
from ..scene.figure import meshes
from ..scene.poses.request import PoseRequest
from .running import reporting


class IMPLICIT_ARAP_OT_live(bpy.types.Operator):
    """Let the mesh follow the handles as you move them. Click Deform to keep a pose, and Live again to stop"""

    bl_idname = "implicit_arap.live"
    bl_label = "Live"
    bl_options = {"UNDO"}

    @reporting
    def execute(self, context: bpy.types.Context) -> set[str]:
        if live.current:
            if not live.current.is_kept:
                self.report({"INFO"}, "Live's pose was not kept. The handles stay, so Deform brings it back.")
            live.stop()
            return {"FINISHED"}
        request = PoseRequest(context)
        live.require_startable(request.figure.objects)
        with meshes.object_mode(undoable=True):
            request.commit()
            live.start(request.figure.objects)
        return {"FINISHED"}
