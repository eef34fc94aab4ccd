"""The temporary shape key in which Live shows a pose, and what it takes to put the other keys back."""

import bpy
import numpy as np

from ..figure import shape_keys
from ..figure.shape_keys import PREVIEW


def find(obj: bpy.types.Object) -> bpy.types.ShapeKey | None:
    return shape_keys.pose_named(obj, PREVIEW)


def begin(obj: bpy.types.Object) -> None:
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis", from_mix=False)
        obj.data.shape_keys.implicit_arap.made_basis = True


def has_begun(obj: bpy.types.Object) -> bool:
    keys = obj.data.shape_keys
    return bool(keys and (find(obj) or keys.implicit_arap.made_basis or keys.implicit_arap.muted))


def write(obj: bpy.types.Object, offsets: np.ndarray) -> None:
    """Show a pose in place of the others until `remove`."""
    preview = shape_keys.write(obj, PREVIEW, offsets)
    for key in shape_keys.poses(obj):
        if key != preview and not key.mute:
            key.mute = True
            obj.data.shape_keys.implicit_arap.muted.add().name = key.name


def remove(obj: bpy.types.Object) -> None:
    keys = obj.data.shape_keys
    if not keys:
        return
    if preview := find(obj):
        active = obj.active_shape_key
        name = active.name if active and active != preview else keys.reference_key.name
        obj.shape_key_remove(preview)
        obj.active_shape_key_index = keys.key_blocks.find(name)
    for key in shape_keys.poses(obj):
        if key.name in keys.implicit_arap.muted:
            key.mute = False
    keys.implicit_arap.muted.clear()


def end(obj: bpy.types.Object) -> None:
    """Leave the keys as they were before `begin`, but for those added since."""
    remove(obj)
    keys = obj.data.shape_keys
    if keys.implicit_arap.made_basis and len(keys.key_blocks) == 1:
        obj.shape_key_clear()
    else:
        keys.implicit_arap.made_basis = False
