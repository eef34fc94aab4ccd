"""Show Patches."""

import bpy

from ..core.handles import Handle
from ..core.progress import Progress
from ..scene.display import patches
from ..scene.engine import worker
from ..scene.engine.activity import Steps
from ..scene.engine.screen import redraw
from ..scene.figure import meshes
from ..scene.poses.request import PoseRequest
from .running import Running


class IMPLICIT_ARAP_OT_show_patches(Running, bpy.types.Operator):
    """Draw the patches for this radius and density on the rest shape: green where they follow it, red where not"""

    bl_idname = "implicit_arap.show_patches"
    bl_label = "Show Patches"

    def steps(self, progress: Progress) -> Steps:
        request = PoseRequest(bpy.context, needs_handles=False)
        figure = request.figure
        # Patches do not depend on handles, but the engine prepares no shape without one.
        handles = request.handles or [Handle(vertices=figure.triangles[0])]
        job = worker.client().request(
            "patches", request.input_mesh, handles=handles, settings=request.settings, limbs=request.limbs
        )
        yield job
        with meshes.object_mode():
            figure.require_unchanged()
        shown = patches.show(figure, request.settings, job.result())
        if shown.too_large:
            self.report({"WARNING"}, patches.TOO_LARGE)
        redraw(views=True)
        return shown.summary


class IMPLICIT_ARAP_OT_hide_patches(bpy.types.Operator):
    """Stop drawing the patches"""

    bl_idname = "implicit_arap.hide_patches"
    bl_label = "Hide Patches"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        patches.hide()
        redraw(views=True)
        return {"FINISHED"}
