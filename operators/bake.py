# mypy: disable-error-code="valid-type"
"""Keyframing the handles, and baking their animation to keyed shape keys."""

import bpy

from ..core import limits
from ..core.errors import InputError
from ..core.progress import Progress
from ..scene import live, undo
from ..scene.engine.activity import Steps
from ..scene.figure import meshes, selection
from ..scene.poses import animation, baked_keys, baking, keyframes, library
from ..scene.poses.request import PoseRequest
from .running import Running, Undoable

# Every frame is a full copy of the mesh, at 12 bytes a vertex, and is held twice while it is written.
_MAX_BAKED_VERTICES = 500_000_000
_MAX_FRAMES = 10_000


class IMPLICIT_ARAP_OT_keyframe_pose(Undoable, bpy.types.Operator):
    """Keyframe every handle and bone of the figure in this frame. Bake then turns their motion into shape keys"""

    bl_idname = "implicit_arap.keyframe_pose"
    bl_label = "Keyframe Pose"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            keyframes.insert(objects)
        self.report({"INFO"}, f"Keyframed the pose in frame {context.scene.frame_current}.")


class IMPLICIT_ARAP_OT_bake(Running, bpy.types.Operator):
    """Turn the handles' animation into one keyed shape key for each frame of the range"""

    bl_idname = "implicit_arap.bake"
    bl_label = "Bake Animation"
    bl_options = {"UNDO"}

    frame_start: bpy.props.IntProperty(
        name="Start", description="The first frame to bake; the scene's if not given", options={"SKIP_SAVE"}
    )
    frame_end: bpy.props.IntProperty(
        name="End", description="The last frame to bake; the scene's if not given", options={"SKIP_SAVE"}
    )

    def steps(self, progress: Progress) -> Steps:
        scene = bpy.context.scene
        frames = self._frames(scene)
        request = PoseRequest(bpy.context)
        objects, remedy = request.figure.objects, "Bake a shorter range."
        vertex_count = len(frames) * len(request.figure.vertices)
        limits.require_at_most(len(frames), _MAX_FRAMES, "frames", remedy)
        limits.require_at_most(vertex_count, _MAX_BAKED_VERTICES, "baked vertices", remedy)
        for caveat in request.caveats:
            self.report({"WARNING"}, caveat)
        now = scene.frame_current, scene.frame_subframe
        try:
            poses = yield from baking.solve_frames(request, scene, frames, progress)
        finally:
            scene.frame_set(now[0], subframe=now[1])
        with undo.step(), meshes.object_mode():
            request.commit()
            if any(map(live.is_on, objects)):
                live.stop(keep=False)
            name = baked_keys.writable_name(objects, library.key_name(request.figure.lead))
            for obj, offsets in zip(objects, zip(*poses, strict=True), strict=True):
                baked_keys.write_frames(obj, name, frames, offsets)
            library.show_measures(objects, None)
        scene.frame_set(now[0], subframe=now[1])  # lets the new curves set the keys' values
        return f"Baked frames {frames[0]} to {frames[-1]}."

    def _frames(self, scene: bpy.types.Scene) -> range:
        start, end = animation.scene_range(scene)
        first = self.frame_start if self.properties.is_property_set("frame_start") else getattr(scene, start)
        last = self.frame_end if self.properties.is_property_set("frame_end") else getattr(scene, end)
        if last < first:
            raise InputError(f"The range ends at frame {last}, before it starts at {first}. Swap the two.")
        return range(first, last + 1)
