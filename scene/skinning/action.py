"""Bones' motions as a pose, or as an action with a key in every frame."""

import bpy
import numpy as np
from mathutils import Matrix

from ...core.numerics import affine
from ...core.rigging import kinematics
from ..poses import animation

_STILL = 1e-4  # of a bone's length


def write(rig: bpy.types.Object, names: list[str], motions: np.ndarray, frames: range) -> None:
    """(F, B, 4, 4) `motions` in the armature's space. Without `frames` there is one, and nothing is keyed."""
    bones = [rig.pose.bones[name] for name in names]
    rests = np.array([bone.bone.matrix_local for bone in bones])
    parents = [names.index(bone.parent.name) if bone.parent else -1 for bone in bones]
    local = np.array([kinematics.local_poses(rests, each @ rests, parents) for each in motions])
    for bone, poses in zip(bones, local.swapaxes(0, 1), strict=True):
        channels = {"rotation_quaternion": _quaternions(poses[:, :3, :3])}
        if np.abs(poses[:, :3, 3]).max() > _STILL * bone.bone.length:
            channels["location"] = poses[:, :3, 3]
        for channel, values in channels.items():
            setattr(bone, channel, values[0])
            if frames:
                _key(bone, channel, frames, values)


def _quaternions(matrices: np.ndarray) -> np.ndarray:
    """Each on the side of the one before, so that no bone goes the long way round."""
    found = np.array([Matrix(affine.polar(matrix)[0]).to_quaternion() for matrix in matrices])
    found[1:] *= np.cumprod(np.copysign(1, np.einsum("fi,fi->f", found[1:], found[:-1])))[:, None]
    return found


def _key(bone: bpy.types.PoseBone, channel: str, frames: range, values: np.ndarray) -> None:
    bone.keyframe_insert(channel, frame=frames[0], group=bone.name)  # makes the action and its curves, in any version
    linear = bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items["LINEAR"].value
    for index, column in enumerate(values.T):
        curve = animation.curves(bone.id_data).find(bone.path_from_id(channel), index=index)
        curve.keyframe_points.add(len(frames) - 1)
        curve.keyframe_points.foreach_set("co", np.column_stack([frames, column]).astype(np.float32).ravel())
        curve.keyframe_points.foreach_set("interpolation", [linear] * len(frames))
        curve.update()
