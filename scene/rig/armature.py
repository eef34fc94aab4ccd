"""The link from a figure to the armature that poses it."""

from itertools import compress
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ...core.errors import InputError
from ...core.numerics import affine
from ..figure import obstacles, selection, shape_keys, spaces

_SWITCHES = {"VIEWPORT": "show_viewport", "RENDER": "show_render"}


class Bones(NamedTuple):
    """In the armature's space."""

    names: list[str]
    lengths: np.ndarray
    rests: np.ndarray  # (B, 4, 4)
    poses: np.ndarray


def offered(context: bpy.types.Context, mesh: bpy.types.Object) -> bpy.types.Object | None:
    """The selected armature, or else the one that the mesh is rigged to."""
    objects = context.view_layer.objects
    rigged = [modifier.object for modifier in mesh.modifiers if modifier.type == "ARMATURE"]
    if mesh.parent_type == "ARMATURE":
        rigged.append(mesh.parent)
    selected = sorted(objects.selected, key=lambda obj: obj != objects.active)
    return next((obj for obj in [*selected, *rigged] if selection.in_scene(obj) and obj.type == "ARMATURE"), None)


def link(objects: list[bpy.types.Object], armature: bpy.types.Object) -> None:
    """As with Blender's own binding, meshes without a parent become its children, so they go where it goes."""
    release(objects, keep=armature)
    data = objects[0].implicit_arap
    data.armature.object, data.version = armature, obstacles.FORMAT_VERSION
    data.armature.bound.clear()
    for obj in objects:
        if obj.parent is None and armature not in obj.children_recursive:
            obj.parent, obj.matrix_parent_inverse = armature, Matrix(affine.inverse(spaces.world(armature)))
            obj.implicit_arap.armature.changes |= {"PARENT"}
    stop_skinning(objects)
    selection.remember_together(objects)
    objects[0].update_tag()


def release(objects: list[bpy.types.Object], keep: bpy.types.Object | None = None) -> None:
    """Put back what was changed for the armature, unless it is the one to `keep`."""
    armature = selection.armature_of(objects[0])
    if keep and armature == keep:
        return
    for obj in objects:
        stored = obj.implicit_arap.armature
        changes = stored.changes if armature else set()
        for modifier in _modifiers(obj, armature):
            for change in changes & _SWITCHES.keys():
                setattr(modifier, _SWITCHES[change], True)
        if changes - {"PARENT"} and obj.data.shape_keys:
            shape_keys.show_only(obj, [])  # or the weights would move the posed mesh again
        if obj.parent == armature and "PARENT_TYPE" in changes:
            _set_parent_type(obj, "ARMATURE")
        elif obj.parent == armature and "PARENT" in changes:
            world = Matrix(spaces.world(obj))
            obj.parent, obj.matrix_world = None, world
        stored.object, stored.changes = None, set()
        stored.bound.clear()
    objects[0].update_tag()


def stop_skinning(objects: list[bpy.types.Object]) -> None:
    """Switch off whatever would let the armature move the meshes a second time, by their weights."""
    if not (armature := selection.armature_of(objects[0])):
        return
    for obj in objects:
        stored = obj.implicit_arap.armature
        for modifier in _modifiers(obj, armature):
            for change, switch in _SWITCHES.items():
                if getattr(modifier, switch):
                    setattr(modifier, switch, False)
                    stored.changes |= {change}
        if obj.parent == armature and obj.parent_type == "ARMATURE":
            _set_parent_type(obj, "OBJECT")
            stored.changes |= {"PARENT_TYPE"}


def require_unattached(objects: list[bpy.types.Object], armature: bpy.types.Object) -> None:
    for obj in objects:
        if obj.parent == armature and obj.parent_type == "BONE":
            raise InputError(
                f"{obj.name!r} follows its parent, the bone {obj.parent_bone!r}, and would move twice. "
                "Leave it out of the selection, or clear its parent."
            )


def deform_bones(rig: bpy.types.Object, lead: bpy.types.Object | None) -> Bones:
    """At rest is where the bones stood when a pose was applied to `lead`, if one was."""
    own, posed = rig.data.bones, rig.pose.bones
    rests = _matrices(own, "matrix_local")
    for entry in lead.implicit_arap.armature.bound if lead else ():
        if (index := own.find(entry.name)) >= 0:
            rests[index] = np.array(entry.matrix[:]).reshape(4, 4)
    deforms, lengths = np.empty(len(own), bool), np.empty(len(own), np.float32)
    own.foreach_get("use_deform", deforms)
    own.foreach_get("length", lengths)
    names = list(compress(own.keys(), deforms))
    poses = dict(zip(posed.keys(), _matrices(posed, "matrix"), strict=True))
    return Bones(names, lengths[deforms], rests[deforms], np.array([poses[name] for name in names]))


def rebind(lead: bpy.types.Object) -> None:
    """The bones count as unmoved where they stand. The armature's own rest pose stays, and so its actions work."""
    if armature := selection.armature_of(lead):
        bound = lead.implicit_arap.armature.bound
        bound.clear()
        for bone in armature.pose.bones:
            entry = bound.add()
            entry.name, entry.matrix = bone.name, np.ravel(bone.matrix)


def _matrices(bones: Any, name: str) -> np.ndarray:
    flat = np.empty(16 * len(bones), np.float32)
    bones.foreach_get(name, flat)
    return flat.reshape(-1, 4, 4).swapaxes(1, 2).astype(np.float64)


def _modifiers(obj: bpy.types.Object, armature: bpy.types.Object | None) -> list[bpy.types.Modifier]:
    return [modifier for modifier in obj.modifiers if modifier.type == "ARMATURE" and modifier.object == armature]


def _set_parent_type(obj: bpy.types.Object, kind: str) -> None:
    inverse = obj.matrix_parent_inverse.copy()
    obj.parent_type, obj.matrix_parent_inverse = kind, inverse  # Blender clears it
