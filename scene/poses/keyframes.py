"""Keyframing the whole pose."""

import bpy

from ...core.errors import InputError
from ..figure import selection
from ..handles import bindings
from ..rig import aims, identities

_ROTATIONS = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}


def insert(objects: list[bpy.types.Object]) -> None:
    """On every handle, bone and IK target, in the present frame. An aim that never had a say is left out."""
    for obj in objects:
        bindings.tidy(obj)
    bound = bindings.stored(objects)
    owners = [one.empty for one in bound if not one.is_aim or aims.has_say(one, bound) or one.empty.animation_data]
    if rig := selection.armature_of(objects[0]):
        owners += [*rig.pose.bones, *identities.ik_targets(rig)]
    if not owners:
        raise InputError(f"{objects[0].name!r} has no handles to keyframe. Click Auto Skeleton first.")
    if linked := next((owner.id_data for owner in owners if owner.id_data.library), None):
        raise InputError(f"{linked.name!r} is linked, so it takes no keyframes. Make it local, or override it.")
    for owner in owners:
        for channel in "location", _ROTATIONS.get(owner.rotation_mode, "rotation_euler"), "scale":
            owner.keyframe_insert(channel, group=owner.name)
