"""The shape key with what weights cannot show of a pose. A driver fades it as the bones leave that pose."""

import bpy
import numpy as np

from ..figure import shape_keys
from ..poses import baked_keys

NAME = "Corrective"
_MOST_CHANNELS = 8  # what fits into an expression
_NOISE = 1e-4  # of a mesh's size
_TURNED = 0.02  # of a quaternion's part


def write(objects: list[bpy.types.Object], rig: bpy.types.Object, offsets: list[np.ndarray]) -> None:
    """For the pose that the bones have now."""
    name, channels = shape_keys.unused_name(objects, NAME, reuse_pose=True), _most_turned(rig)
    for obj, moved in zip(objects, offsets, strict=True):
        baked_keys.remove_keys(obj, [key for key in shape_keys.poses(obj) if key.name == name])
        if obj != objects[0] and np.abs(moved).max() < _NOISE * np.ptp(shape_keys.basis(obj), axis=0).max():
            continue  # such as a helmet
        key = shape_keys.write(obj, name, moved)
        obj.active_shape_key_index = 0
        if channels:
            _drive(key, rig, channels)


def _most_turned(rig: bpy.types.Object) -> list[tuple[str, str, float]]:
    """Bones, axes and the parts of their local quaternions. A root is left out: it only turns the whole."""
    found = []
    for bone in (bone for bone in rig.pose.bones if bone.parent and bone.bone.use_deform):
        local = rig.convert_space(pose_bone=bone, matrix=bone.matrix, from_space="POSE", to_space="LOCAL")
        turn = local.to_quaternion()
        if turn.w > _TURNED:  # at half a turn its sign is chance
            found += [(bone.name, axis, value) for axis, value in zip("XYZ", turn[1:], strict=True)]
    found = [channel for channel in found if abs(channel[2]) > _TURNED]
    return sorted(found, key=lambda channel: -abs(channel[2]))[:_MOST_CHANNELS]


def _drive(key: bpy.types.ShapeKey, rig: bpy.types.Object, channels: list[tuple[str, str, float]]) -> None:
    """From 1 in the pose to 0 at rest, by an expression that Blender runs without Python."""
    driver, terms = key.driver_add("value").driver, []
    for letter, (bone, axis, value) in zip("abcdfghi", channels, strict=False):
        variable = driver.variables.new()
        variable.name, variable.type = letter, "TRANSFORMS"
        target = variable.targets[0]
        target.id, target.bone_target, target.transform_space = rig, bone, "LOCAL_SPACE"
        target.transform_type, target.rotation_mode = f"ROT_{axis}", "QUATERNION"
        terms.append(f"abs({letter}{-value:+.4f})")
    at_rest = sum(abs(value) for _, _, value in channels)
    # Cubed, since what a half-bent joint lacks is far less than half.
    driver.expression = f"pow(clamp(1.02 - ({'+'.join(terms)}) * {1.04 / at_rest:.4f}), 3)"
