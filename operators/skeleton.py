"""Auto Skeleton, and what is done with the skeleton as a whole."""

import bpy

from ..scene import live
from ..scene.engine import worker
from ..scene.figure import meshes, selection
from ..scene.figure.figure import Figure
from ..scene.rig import skeleton
from .grabbing import take_tool
from .running import Undoable


class IMPLICIT_ARAP_OT_auto_skeleton(Undoable, bpy.types.Operator):
    """Find the spine, knees and elbows, put handles on the body's parts, and take the Pose tool"""

    bl_idname = "implicit_arap.auto_skeleton"
    bl_label = "Auto Skeleton"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            said = skeleton.find(Figure(objects))
        for empty in selection.offered_empties(context, objects):
            empty.select_set(False)  # an import's stray ones, which Deform would make handles
        take_tool(context)
        self.report({"INFO"}, f"{said} Drag a marker to pose it.")
        for doubt in objects[0].implicit_arap.skeleton.doubts.splitlines():
            self.report({"WARNING"}, doubt)


class IMPLICIT_ARAP_OT_flip_skeleton(Undoable, bpy.types.Operator):
    """Find the skeleton again, facing the other way. Use it if the knees point backwards"""

    bl_idname = "implicit_arap.flip_skeleton"
    bl_label = "Flip Front and Back"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            self.report({"INFO"}, skeleton.flip(Figure(objects)))


class IMPLICIT_ARAP_OT_t_pose(Undoable, bpy.types.Operator):
    """Move the handles so that the figure stands with straight legs and level arms"""

    bl_idname = "implicit_arap.t_pose"
    bl_label = "T-Pose"

    _is_clicked = False

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._is_clicked = True
        return self.execute(context)

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            skeleton.stand_in_t_pose(Figure(objects))
            can_follow = not (worker.problem() or any(obj.show_only_shape_key for obj in objects))
            if self._is_clicked and can_follow and not live.is_on(objects[0]):
                live.start(objects)
