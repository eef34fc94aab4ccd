"""Mirror modifiers that complete half a mesh, and Mask modifiers that hide some of it."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.numerics import affine
from . import meshes, spaces


@dataclass(frozen=True, eq=False)
class Mirror:
    reflection: np.ndarray  # 4x4, in the mesh's space
    seam: np.ndarray  # indices of the vertices that the modifier merges

    def keep_seam(self, offsets: np.ndarray) -> None:
        """Let the seam's vertices move only within the plane, so that the modifier still merges them."""
        offsets[self.seam] = (offsets[self.seam] + offsets[self.seam] @ self.reflection[:3, :3].T) / 2


def mirrors_of(obj: bpy.types.Object, points: np.ndarray) -> list[Mirror]:
    """The planes of the object's Mirror modifiers that have all of `points` on one side."""
    mirrors = []
    for modifier in obj.modifiers:
        if modifier.type != "MIRROR" or not modifier.show_viewport:
            continue
        to_plane = spaces.relative(obj, modifier.mirror_object) if modifier.mirror_object else np.eye(4)
        for axis in np.flatnonzero(modifier.use_axis).tolist():
            height = affine.apply(to_plane, points)[:, axis]
            slack = max(modifier.merge_threshold, 0.01 * np.ptp(height))
            if height.min() > -slack or height.max() < slack:
                reflection = affine.inverse(to_plane) @ affine.reflection(axis) @ to_plane
                mirrors.append(Mirror(reflection, np.flatnonzero(2 * np.abs(height) <= modifier.merge_threshold)))
    return mirrors


def hidden_by(obj: bpy.types.Object) -> np.ndarray:
    """(N,) bools: the vertices that Mask modifiers hide."""
    hidden = np.zeros(len(obj.data.vertices), bool)
    for modifier in obj.modifiers:
        if modifier.type == "MASK" and modifier.show_viewport and (groups := _groups(obj, modifier)) is not None:
            hidden |= (meshes.weights(obj, *groups) > modifier.threshold) == modifier.invert_vertex_group
    return hidden


def _groups(obj: bpy.types.Object, modifier: bpy.types.MaskModifier) -> list[str] | None:
    """The groups that the modifier goes by; None if it is not set up, and so hides nothing."""
    if modifier.mode == "VERTEX_GROUP":
        return [modifier.vertex_group] if modifier.vertex_group in obj.vertex_groups else None
    if not (modifier.armature and modifier.armature.pose and obj.vertex_groups):
        return None
    bones = [bone for bone in modifier.armature.pose.bones if bone.name in obj.vertex_groups]
    return [bone.name for bone in bones if (bone if bpy.app.version >= (5, 0) else bone.bone).select]
