# mypy: disable-error-code="valid-type"
"""The main button, and the Live switch."""

from typing import Any

import bpy

from ..core.progress import Progress
from ..scene import live, undo
from ..scene.engine import worker
from ..scene.engine.activity import Steps
from ..scene.figure import meshes, selection
from ..scene.poses import library, linked_field, preview_key
from ..scene.poses.request import PoseRequest
from .running import Running, Undoable


class IMPLICIT_ARAP_OT_deform(Running, bpy.types.Operator):
    """Pose the selected meshes by their handles, into a shape key. Selected empties become handles"""

    bl_idname = "implicit_arap.deform"
    bl_label = "Implicit-ARAP Deform"
    bl_options = {"UNDO"}

    new_key: bpy.props.BoolProperty(
        name="New Shape Key",
        description="Keep the last pose, switched off, and put this one in a new shape key",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return properties.bl_rna.properties["new_key"].description if properties.new_key else cls.__doc__ or ""

    def steps(self, progress: Progress) -> Steps:
        return deform(new_key=self.new_key)


def deform(*, new_key: bool) -> Steps:
    request = PoseRequest(bpy.context)
    wanted = library.key_name(request.figure.lead)
    job = worker.client().solve(
        request.input_mesh, request.handles, request.settings, limbs=request.limbs, field=linked_field.for_pose(request)
    )
    job.warnings += request.caveats
    yield job
    with undo.step(), live.paused():
        name = request.write(job.result(), job.warnings, new_key=new_key)
    if name != wanted and not new_key:
        return f"The shape key {wanted!r} is locked or your own, so the pose is in {name!r}."
    return f"The pose is in the shape key {name!r}."


class IMPLICIT_ARAP_OT_live(Undoable, bpy.types.Operator):
    """Let the mesh follow the handles as you move them. Click Deform to keep a pose, and Live again to stop"""

    bl_idname = "implicit_arap.live"
    bl_label = "Live Preview"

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


class IMPLICIT_ARAP_OT_use_preset(Undoable, bpy.types.Operator):
    """Put the settings you changed back to the preset's values"""

    bl_idname = "implicit_arap.use_preset"
    bl_label = "Back to Preset"
    bl_options = {"UNDO", "INTERNAL"}

    def change(self, context: bpy.types.Context) -> None:
        selection.chosen_meshes(context)[0].implicit_arap.overrides = ""
