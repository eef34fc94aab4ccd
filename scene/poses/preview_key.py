"""The temporary shape key in which Live shows a pose, and what it takes to put the other keys back."""

import bpy
import numpy as np

from .. import undo
from ..figure import meshes, shape_keys
from ..figure.shape_keys import PREVIEW
from . import baked_keys


def find(obj: bpy.types.Object) -> bpy.types.ShapeKey | None:
    return shape_keys.pose_named(obj, PREVIEW)


def begin(obj: bpy.types.Object) -> None:
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis", from_mix=False)
        obj.data.shape_keys.implicit_arap.made_basis = True
    obj.data.shape_keys.implicit_arap.live_object = obj.session_uid


def is_begun_on(obj: bpy.types.Object) -> bool:
    """False for a duplicate, which only has copies of the keys."""
    return bool(obj.data.shape_keys) and obj.data.shape_keys.implicit_arap.live_object == obj.session_uid


def has_traces(keys: bpy.types.Key) -> bool:
    data = keys.implicit_arap
    return not keys.library and bool(data.live_object or data.made_basis or data.muted or PREVIEW in keys.key_blocks)


def write(obj: bpy.types.Object, offsets: np.ndarray) -> None:
    """Show a pose in place of the others until `remove`. It becomes the active key, which Edit Mode shows."""
    keys, is_new = obj.data.shape_keys, find(obj) is None
    if is_new:
        keys.implicit_arap.was_active = obj.active_shape_key.name if obj.active_shape_key else ""
    preview = shape_keys.write(obj, PREVIEW, offsets)
    for key in shape_keys.poses(obj):
        if key != preview and not key.mute:
            key.mute = True
            keys.implicit_arap.muted.add().name = key.name
    if is_new:
        obj.active_shape_key_index = keys.key_blocks.find(preview.name)
        undo.include_scene()


def remove(obj: bpy.types.Object) -> None:
    keys = obj.data.shape_keys
    if preview := find(obj):
        active = obj.active_shape_key
        name = active.name if active and active != preview else keys.implicit_arap.was_active
        obj.shape_key_remove(preview)
        obj.active_shape_key_index = max(keys.key_blocks.find(name), 0)
        undo.include_scene()
    if keys:
        _unmute(obj)


def keep_as(obj: bpy.types.Object, name: str) -> None:
    """Make the preview the pose of this name, in place of any other, and show it alone."""
    preview = find(obj)
    if preview is None:  # it shares its mesh with an object that came first
        return
    _unmute(obj)
    if replaced := shape_keys.pose_named(obj, name):
        baked_keys.remove_keys(obj, [replaced])
    preview.name = name
    shape_keys.show_only(obj, [preview])


def end(obj: bpy.types.Object) -> None:
    """Leave the keys as they were before `begin`, but for those added since. The preview must be gone."""
    if not (keys := obj.data.shape_keys):
        return
    _unmute(obj)
    made_basis = keys.implicit_arap.made_basis
    keys.implicit_arap.live_object, keys.implicit_arap.made_basis = 0, False
    if made_basis and len(keys.key_blocks) == 1:
        with meshes.object_mode():
            shape_keys.drop_lone_basis(obj)


def _unmute(obj: bpy.types.Object) -> None:
    muted = obj.data.shape_keys.implicit_arap.muted
    for key in shape_keys.poses(obj):
        if key.name in muted:
            key.mute = False
    muted.clear()
