# mypy: disable-error-code="valid-type"
"""Posing by an armature's bones."""

import bpy
from bpy.props import EnumProperty, StringProperty

from ..core.errors import InputError
from ..scene.figure import meshes, selection
from ..scene.figure.figure import Figure
from ..scene.poses import handover, library
from ..scene.rig import armature, bones
from .running import Undoable


class IMPLICIT_ARAP_OT_use_armature(Undoable, bpy.types.Operator):
    """Make the selected armature's deform bones the mesh's handles, to pose in Pose Mode. No weights are needed"""

    bl_idname = "implicit_arap.use_armature"
    bl_label = "Use Armature"

    def change(self, context: bpy.types.Context) -> None:
        rig = armature.offered(context, selection.chosen_meshes(context)[0])
        objects = selection.posable_meshes(context, rig)
        if rig is None:
            raise InputError("No armature is selected. Select the mesh, and with Shift the armature inside it.")
        if rig.mode == "EDIT":
            rig.update_from_editmode()
            context.view_layer.update()
        with meshes.object_mode():
            figure = Figure(objects, rig)
            fit = bones.fit(figure, rig, armature.deform_bones(rig, None))
            handover.take(figure, rig)
        for empty in selection.offered_empties(context, objects):
            empty.select_set(False)  # an import's stray ones, which Deform would make handles
        outside = f" The panel lists the {len(fit.left_out)} that are left out." if fit.left_out else ""
        self.report({"INFO"}, f"{len(fit.pins)} bones of {rig.name!r} pose the mesh.{outside}")


class IMPLICIT_ARAP_OT_choose_bone(Undoable, bpy.types.Operator):
    """Overrule whether this bone holds flesh, or leave that to its weights and its place again"""

    bl_idname = "implicit_arap.choose_bone"
    bl_label = "Choose Bone"

    bone: StringProperty(name="Bone", description="The name of a deform bone of the armature in use")
    choice: EnumProperty(
        name="Choice",
        description="Whether the bone holds flesh",
        items=(
            ("AUTO", "Automatic", "Its weights decide, or else the hierarchy and its place"),
            ("USE", "Use", "It holds the flesh that it lies in, or else the nearest"),
            ("LEAVE_OUT", "Leave Out", "It holds nothing, and only carries its children"),
        ),
    )

    def change(self, context: bpy.types.Context) -> None:
        counts = None if self.choice == "AUTO" else self.choice == "USE"
        bones.choose(selection.posable_meshes(context)[0], self.bone, counts)


class IMPLICIT_ARAP_OT_release_armature(Undoable, bpy.types.Operator):
    """Stop posing by the armature's bones. An Armature modifier that was switched off for that comes back on"""

    bl_idname = "implicit_arap.release_armature"
    bl_label = "Release Armature"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        if not objects[0].implicit_arap.armature.object:
            raise InputError(f"{objects[0].name!r} uses no armature, so there is none to release.")
        with meshes.object_mode():
            handover.give_back(list(dict.fromkeys([*objects, *library.posed_together(objects[0])])))
