"""Posing by an armature's bones."""

import bpy

from ..core.errors import InputError
from ..scene.figure import meshes, selection
from ..scene.figure.figure import Figure
from ..scene.poses import library
from ..scene.rig import armature, bones
from .running import Undoable


class IMPLICIT_ARAP_OT_use_armature(Undoable, bpy.types.Operator):
    """Make the selected armature's deform bones the mesh's handles, to pose in Pose Mode. No weights are needed"""

    bl_idname = "implicit_arap.use_armature"
    bl_label = "Use Armature"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        rig = armature.offered(context, objects[0])
        if rig is None:
            raise InputError("No armature is selected. Select the mesh, and with Shift the armature inside it.")
        if rig.mode == "EDIT":
            rig.update_from_editmode()
            context.view_layer.update()
        with meshes.object_mode():
            fit = bones.fit(Figure(objects), rig, armature.deform_bones(rig, None))
            armature.link(objects, rig)
        outside = f" The other {len(fit.outside)} are not in the flesh." if fit.outside else ""
        self.report({"INFO"}, f"{len(fit.pins)} bones of {rig.name!r} pose the mesh.{outside}")


class IMPLICIT_ARAP_OT_release_armature(Undoable, bpy.types.Operator):
    """Stop posing by the armature's bones. An Armature modifier that was switched off for that comes back on"""

    bl_idname = "implicit_arap.release_armature"
    bl_label = "Release Armature"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        if not objects[0].implicit_arap.armature.object:
            raise InputError(f"{objects[0].name!r} uses no armature, so there is none to release.")
        with meshes.object_mode():
            armature.release(list(dict.fromkeys([*objects, *library.posed_together(objects[0])])))
