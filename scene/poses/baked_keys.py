"""A baked range of frames: one shape key a frame, each keyed to show on its frame alone."""

from collections.abc import Iterable

import bpy
import numpy as np

from ..figure import shape_keys
from . import animation


def frames_of(obj: bpy.types.Object, name: str) -> list[bpy.types.ShapeKey]:
    return [key for key in shape_keys.poses(obj) if shape_keys.bake_of(key) == name]


def bakes(obj: bpy.types.Object) -> dict[str, list[bpy.types.ShapeKey]]:
    found: dict[str, list[bpy.types.ShapeKey]] = {}
    for key in shape_keys.poses(obj):
        if (name := shape_keys.bake_of(key)) is not None:
            found.setdefault(name, []).append(key)
    return found


def writable_name(objects: list[bpy.types.Object], name: str) -> str:
    """`name`, unless that bake has a locked frame: then the first numbered one that has none."""
    locked = {bake for obj in objects for bake, keys in bakes(obj).items() if any(key.lock_shape for key in keys)}
    return shape_keys.numbered(name, locked)


def write_frames(obj: bpy.types.Object, name: str, frames: range, offsets: Iterable[np.ndarray]) -> None:
    """Replace the bake of this name. Its first and last poses hold outside `frames`."""
    remove_keys(obj, frames_of(obj, name))
    baked = [
        shape_keys.write(obj, shape_keys.baked_name(name, frame), moved)
        for frame, moved in zip(frames, offsets, strict=True)
    ]
    for frame, key in zip(frames, baked, strict=True):
        for neighbour in (frame - 1, frame, frame + 1):
            if neighbour in frames:
                key.value = neighbour == frame
                key.keyframe_insert("value", frame=neighbour, group=name)
    paths = {key.path_from_id("value") for key in baked}
    for curve in animation.curves(obj.data.shape_keys):
        if curve.data_path in paths:
            for point in curve.keyframe_points:
                point.interpolation = "LINEAR"  # so that motion blur's subframes move at a steady pace
    shape_keys.show_only(obj, baked)


def remove_keys(obj: bpy.types.Object, keys: list[bpy.types.ShapeKey]) -> None:
    """Remove poses with their F-curves, which would otherwise animate the next key of that name."""
    if not keys:
        return
    curves, paths = animation.curves(obj.data.shape_keys), {key.path_from_id("value") for key in keys}
    for curve in [curve for curve in curves if curve.data_path in paths]:
        curves.remove(curve)
    shape_keys.detach_from(obj, keys)
    active = "" if obj.active_shape_key in (None, *keys) else obj.active_shape_key.name
    for key in keys:
        if shape_keys.is_driven(key):
            key.driver_remove("value")
        obj.shape_key_remove(key)
    if obj.data.shape_keys:  # Blender would go to the key before, which Edit Mode would then show and edit
        obj.active_shape_key_index = max(obj.data.shape_keys.key_blocks.find(active), 0)
