"""Shape keys: reading the mix of the user's own, and writing poses beside them."""

import re

import bpy
import numpy as np

from . import meshes

PREVIEW = "Live Preview"
# A shape key takes no custom property, and its name can change. Relative keys ignore `interpolation`,
# so an unusual one marks the keys that hold poses.
_POSE_MARK = "KEY_CATMULL_ROM"
_BAKED_NAME = re.compile(r"(.*) frame -?\d+(\.\d+)?")


def poses(obj: bpy.types.Object) -> list[bpy.types.ShapeKey]:
    """The keys that this add-on wrote."""
    return [key for key in _above_basis(obj) if key.interpolation == _POSE_MARK]


def pose_named(obj: bpy.types.Object, name: str) -> bpy.types.ShapeKey | None:
    return next((key for key in poses(obj) if key.name == name), None)


def single_poses(obj: bpy.types.Object) -> list[bpy.types.ShapeKey]:
    """The poses that are neither Live's nor frames of a bake."""
    return [key for key in poses(obj) if key.name != PREVIEW and bake_of(key) is None]


def own_keys(obj: bpy.types.Object) -> list[bpy.types.ShapeKey]:
    """The Basis and the user's keys."""
    keys = obj.data.shape_keys
    return [keys.reference_key, *(key for key in _above_basis(obj) if key.interpolation != _POSE_MARK)] if keys else []


def plain_name(text: str) -> str:
    """`text` as a name that cannot be taken for a baked frame's."""
    text = text.strip()
    return text.replace(" frame ", " Frame ") if _BAKED_NAME.fullmatch(text) else text


def baked_name(name: str, frame: int) -> str:
    return f"{name} frame {frame}"


def bake_of(key: bpy.types.ShapeKey) -> str | None:
    """The name of the bake that a pose is a frame of."""
    match = _BAKED_NAME.fullmatch(key.name)
    return match[1] if match else None


def basis(obj: bpy.types.Object) -> np.ndarray:
    keys = obj.data.shape_keys
    return points(keys.reference_key) if keys else meshes.positions(obj.data)


def mixed(obj: bpy.types.Object, *, posed: bool) -> np.ndarray:
    """(N, 3) positions with the user's shape keys at their values, and the poses too if `posed`."""
    shape = basis(obj)
    for key in _above_basis(obj):
        if key.value and not key.mute and (posed or key.interpolation != _POSE_MARK):
            weight = meshes.weights(obj, key.vertex_group)[:, None] if key.vertex_group in obj.vertex_groups else 1
            shape += key.value * weight * (points(key) - points(key.relative_key))
    return shape


def write(obj: bpy.types.Object, name: str, offsets: np.ndarray) -> bpy.types.ShapeKey:
    """Put Basis + `offsets` in the pose of this name."""
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis", from_mix=False)
    key = pose_named(obj, name) or obj.shape_key_add(name=name, from_mix=False)
    if is_driven(key):
        key.driver_remove("value")
    key.interpolation = _POSE_MARK
    key.relative_key = obj.data.shape_keys.reference_key
    key.slider_max = max(key.slider_max, 1)
    key.mute, key.value = False, 1
    set_points(key, basis(obj) + offsets)
    return key


def show_only(obj: bpy.types.Object, shown: list[bpy.types.ShapeKey]) -> None:
    """Switch off every other pose: each starts from the rest shape, so two at once would add up."""
    names = {key.name for key in shown}
    for key in poses(obj):
        if key.name in names:
            key.mute = False
            if bake_of(key) is None:
                key.value = 1
        elif bake_of(key) is None and not is_driven(key):
            key.value = 0
        else:
            key.mute = True  # its value is animated
    if not meshes.is_being_edited(obj):  # or the edits would go to another key
        obj.active_shape_key_index = obj.data.shape_keys.key_blocks.find(shown[0].name) if shown else 0


def is_driven(key: bpy.types.ShapeKey) -> bool:
    animation = key.id_data.animation_data
    return bool(animation and animation.drivers and animation.drivers.find(key.path_from_id("value")))


def unused_name(objects: list[bpy.types.Object], name: str, *, reuse_pose: bool) -> str:
    """`name`, or the first numbered one that no key of `objects` has. `reuse_pose` frees an unlocked pose's."""
    taken = {PREVIEW}
    for obj in objects:
        names = set(obj.data.shape_keys.key_blocks.keys()) if obj.data.shape_keys else {"Basis"}
        pose = pose_named(obj, name)
        taken |= names - {name} if reuse_pose and pose and not pose.lock_shape else names
    return numbered(name, taken)


def numbered(name: str, taken: set[str]) -> str:
    stem, number = re.sub(r"\.\d{3}$", "", name), 0
    while name in taken:
        number += 1
        name = f"{stem}.{number:03}"
    return name


def rename(key: bpy.types.ShapeKey, name: str) -> None:
    if muted := key.id_data.implicit_arap.muted.get(key.name):
        muted.name = name
    key.name = name


def detach_from(obj: bpy.types.Object, keys: list[bpy.types.ShapeKey]) -> None:
    """Make the user's keys that are relative to one of `keys` relative to the Basis, with the same effect."""
    for key in own_keys(obj)[1:]:
        if key.relative_key in keys:
            set_points(key, points(key) - points(key.relative_key) + basis(obj))
            key.relative_key = key.id_data.reference_key


def copy_basis_to_mesh(obj: bpy.types.Object) -> None:
    """Blender keeps the positions twice, and only Edit Mode brings the mesh's own up to date."""
    obj.data.attributes["position"].data.foreach_set("vector", basis(obj).ravel())
    obj.data.update()


def drop_lone_basis(obj: bpy.types.Object) -> None:
    """A Basis alone shapes nothing, but would keep modifiers from being applied."""
    keys = obj.data.shape_keys
    if keys and len(keys.key_blocks) == 1 and not keys.reference_key.lock_shape:
        copy_basis_to_mesh(obj)
        obj.shape_key_clear()


def _above_basis(obj: bpy.types.Object) -> list[bpy.types.ShapeKey]:
    return obj.data.shape_keys.key_blocks[1:] if obj.data.shape_keys else []


def points(key: bpy.types.ShapeKey) -> np.ndarray:
    flat = np.empty(3 * len(key.points), np.float32)
    key.points.foreach_get("co", flat)
    return flat.reshape(-1, 3)


def set_points(key: bpy.types.ShapeKey, positions: np.ndarray) -> None:
    key.points.foreach_set("co", np.asarray(positions, np.float32).ravel())
