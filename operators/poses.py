# mypy: disable-error-code="valid-type"
"""The list of poses: choosing, renaming, deleting and applying one."""

from typing import Any

import bpy

from ..core.errors import InputError
from ..scene import live
from ..scene.figure import meshes, selection, shape_keys
from ..scene.poses import applying, baked_keys, library
from .running import Undoable

_NAME = "The pose or bake; the one on show if not given"


class _OnPoses(Undoable):
    def act(self, objects: list[bpy.types.Object]) -> None:
        raise NotImplementedError

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            self.act(objects)


class IMPLICIT_ARAP_OT_choose_pose(_OnPoses, bpy.types.Operator):
    """Show a pose, and put the handles back where they made it"""

    bl_idname = "implicit_arap.choose_pose"
    bl_label = "Choose Pose"

    name: bpy.props.StringProperty(
        name="Pose", description="The pose or bake; the rest shape if not given", options={"SKIP_SAVE"}
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: Any) -> str:
        return (cls.__doc__ or "") if properties.name else "Show the rest shape, and put every handle back to it"

    def act(self, objects: list[bpy.types.Object]) -> None:
        live.choose(objects[0], _row(objects[0], self.name) if self.name else None)


class IMPLICIT_ARAP_OT_rename_pose(_OnPoses, bpy.types.Operator):
    """Rename the pose on every mesh that has it"""

    bl_idname = "implicit_arap.rename_pose"
    bl_label = "Rename Pose"
    bl_property = "new_name"

    name: bpy.props.StringProperty(name="Pose", description=_NAME, options={"SKIP_SAVE", "HIDDEN"})
    new_name: bpy.props.StringProperty(
        name="Name", description="A name that is taken gets a number", maxlen=48, options={"SKIP_SAVE"}
    )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        lead = selection.lead_mesh(context)
        self.new_name = lead.implicit_arap.pose_name if lead else ""
        return context.window_manager.invoke_props_dialog(self)

    def act(self, objects: list[bpy.types.Object]) -> None:
        if not self.new_name.strip():
            raise InputError("The new name is empty. Type one.")
        library.rename(objects[0], _row(objects[0], self.name), self.new_name)


class IMPLICIT_ARAP_OT_remove_pose(_OnPoses, bpy.types.Operator):
    """Delete the pose's shape key. The handles stay where they are"""

    bl_idname = "implicit_arap.remove_pose"
    bl_label = "Delete Pose"

    name: bpy.props.StringProperty(name="Pose", description=_NAME, options={"SKIP_SAVE"})

    def act(self, objects: list[bpy.types.Object]) -> None:
        library.remove(objects[0], _row(objects[0], self.name))


class IMPLICIT_ARAP_OT_remove_bake(_OnPoses, bpy.types.Operator):
    """Delete the shape keys and keyframes of the bake that is on show, or else of the last one"""

    bl_idname = "implicit_arap.remove_bake"
    bl_label = "Remove Bake"

    def act(self, objects: list[bpy.types.Object]) -> None:
        lead = objects[0]
        firsts, shown = [frames[0] for frames in baked_keys.bakes(lead).values()], library.chosen(lead)
        if not firsts:
            raise InputError(f"{lead.name!r} has no bake. Click Bake to make one.")
        library.remove(lead, shown if shown in firsts else firsts[-1])


class IMPLICIT_ARAP_OT_apply_pose(_OnPoses, bpy.types.Operator):
    """Make the pose on show the rest shape. Your shape keys, custom normals, handles and limbs go along"""

    bl_idname = "implicit_arap.apply_pose"
    bl_label = "Apply Pose"

    def act(self, objects: list[bpy.types.Object]) -> None:
        posed_with = [obj for obj in library.posed_together(objects[0]) if shape_keys.poses(obj)]
        applying.apply(list(dict.fromkeys(objects + posed_with)))


def _row(lead: bpy.types.Object, name: str) -> bpy.types.ShapeKey:
    named = (row for row in library.rows(lead) if name in (library.title(row), library.name_of(row)))
    if row := next(named, None) if name else library.chosen(lead):
        return row
    lack = f"has no pose {name!r}" if name else "shows no pose"
    raise InputError(f"{lead.name!r} {lack}. Choose one of those in the list.")
