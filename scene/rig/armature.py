"""The link from a figure to the armature that poses it."""

import json
from itertools import compress
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ...core.errors import InputError
from ...core.numerics import affine
from ...core.rigging import kinematics
from ..figure import attachments, obstacles, selection, shape_keys, spaces
from . import identities

_SWITCHES = {"VIEWPORT": "show_viewport", "RENDER": "show_render"}


class Bones(NamedTuple):
    """In the armature's space."""

    names: list[str]
    lengths: np.ndarray
    rests: np.ndarray  # (B, 4, 4)
    poses: np.ndarray


def offered(context: bpy.types.Context, mesh: bpy.types.Object) -> bpy.types.Object | None:
    """The selected armature, or else the one that the mesh is weighted to. Of several, the active one or its own."""
    objects, own = context.view_layer.objects, attachments.armatures(mesh)
    selected = sorted(objects.selected, key=lambda obj: (obj != objects.active, obj not in own))
    found = [*selected, *attachments.skinning(mesh)]
    return next((obj for obj in found if selection.in_scene(obj) and obj.type == "ARMATURE"), None)


def link(objects: list[bpy.types.Object], armature: bpy.types.Object) -> None:
    """As with Blender's own binding, meshes without a parent become its children, so they go where it goes."""
    release(objects, keep=armature)
    data = objects[0].implicit_arap
    data.armature.object, data.version = armature, obstacles.FORMAT_VERSION
    data.armature.bound.clear()
    identities.stamp(armature)
    for obj in objects:
        if obj.parent is None and armature not in obj.children_recursive:
            obj.parent, obj.matrix_parent_inverse = armature, Matrix(affine.inverse(spaces.world(armature)))
            obj.implicit_arap.armature.changes |= {"PARENT"}
    stop_skinning(objects)
    selection.remember_together(objects)
    objects[0].update_tag()


def release(objects: list[bpy.types.Object], keep: bpy.types.Object | None = None) -> None:
    """Put back what was changed for the armature, unless it is the one to `keep`."""
    armature = objects[0].implicit_arap.armature.object
    if keep and armature == keep:
        return
    for obj in objects:
        stored = obj.implicit_arap.armature
        changes = stored.changes if selection.in_scene(armature) else stored.changes & {"PARENT"}
        if "OBJECT" in changes:
            _follow_bone_names(obj, armature)
            for modifier in _modifiers(obj, None):
                modifier.object = armature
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
        stored.object, stored.changes, stored.bone_names = None, set(), ""
        stored.bound.clear()
        stored.choices.clear()
    objects[0].update_tag()


def stop_skinning(objects: list[bpy.types.Object]) -> None:
    """Switch off whatever would let the armature move the meshes a second time, by their weights.

    Exporters write a skin even for a modifier that is off, so it also loses its armature.
    """
    if not (armature := selection.armature_of(objects[0])):
        return
    for obj in objects:
        stored = obj.implicit_arap.armature
        for modifier in _modifiers(obj, armature):
            for change, switch in _SWITCHES.items():
                if getattr(modifier, switch):
                    setattr(modifier, switch, False)
                    stored.changes |= {change}
            modifier.object = None
            stored.changes |= {"OBJECT"}
            identities.stamp(armature)
            _follow_bone_names(obj, armature)
        if obj.parent == armature and obj.parent_type == "ARMATURE":
            _set_parent_type(obj, "OBJECT")
            stored.changes |= {"PARENT_TYPE"}


def require_unattached(objects: list[bpy.types.Object], armature: bpy.types.Object) -> None:
    for obj in objects:
        if attachments.carrier(obj) == armature:
            raise InputError(
                f"{obj.name!r} follows a bone of {armature.name!r} already, and would move twice. "
                "Select a mesh that is not a bone's child, or clear its parent."
            )


def note(depsgraph: bpy.types.Depsgraph) -> None:
    """Blender renames a vertex group with its bone only through a modifier that has the armature."""
    if not depsgraph.id_type_updated("ARMATURE"):
        return
    for lead in depsgraph.scene.objects:
        if lead.type == "MESH" and (rig := selection.armature_of(lead)) and rig.mode != "EDIT":
            for obj in [lead, *(entry.mesh for entry in lead.implicit_arap.companions if entry.mesh)]:
                if "OBJECT" in obj.implicit_arap.armature.changes and not obj.library:
                    _follow_bone_names(obj, rig)


def deform_bones(rig: bpy.types.Object, lead: bpy.types.Object | None) -> Bones:
    """At rest is where the bones stood when a pose was applied to `lead`, if one was."""
    own = rig.data.bones
    rests = _bound_poses(rig, lead) if lead else _matrices(own, "matrix_local")
    deforms, lengths = np.empty(len(own), bool), np.empty(len(own), np.float32)
    own.foreach_get("use_deform", deforms)
    own.foreach_get("length", lengths)
    return Bones(list(compress(own.keys(), deforms)), lengths[deforms], rests[deforms], _poses(rig)[deforms])


def rebind(lead: bpy.types.Object) -> None:
    """The bones count as unmoved where they stand. The armature's own rest pose stays, and so its actions work."""
    if rig := selection.armature_of(lead):
        _bind(rig, lead, _poses(rig))


def upgrade(lead: bpy.types.Object) -> None:
    """From format 2."""
    stored = lead.implicit_arap.armature
    if stored.object and stored.object.pose:
        identities.stamp(stored.object)
        if stored.bound:
            _bind(stored.object, lead, _bound_poses(stored.object, lead))


def _bind(rig: bpy.types.Object, lead: bpy.types.Object, poses: np.ndarray) -> None:
    """As local poses, which stay true when a transform is applied to the armature."""
    identities.stamp(rig)
    local = kinematics.local_poses(_matrices(rig.data.bones, "matrix_local"), poses, _parents(rig))
    local[:, :3, 3] /= identities.applied_scale(rig)
    stored = lead.implicit_arap.armature
    stored.bound.clear()
    for key, row in _rows_by_key(rig).items():
        entry = stored.bound.add()
        entry.name, entry.matrix = key, local[row].ravel()
    stored.is_bound_locally = True
    lead.implicit_arap.version = obstacles.FORMAT_VERSION


def _bound_poses(rig: bpy.types.Object, lead: bpy.types.Object) -> np.ndarray:
    stored, rests = lead.implicit_arap.armature, _matrices(rig.data.bones, "matrix_local")
    if not stored.bound:
        return rests
    poses = np.tile(np.eye(4), (len(rests), 1, 1)) if stored.is_bound_locally else rests
    rows = _rows_by_key(rig)
    for entry in stored.bound:
        if entry.name in rows:
            poses[rows[entry.name]] = np.reshape(entry.matrix[:], (4, 4))
    if not stored.is_bound_locally:
        return poses
    poses[:, :3, 3] *= identities.applied_scale(rig)
    return kinematics.global_poses(rests, poses, _parents(rig))


def _rows_by_key(rig: bpy.types.Object) -> dict[str, int]:
    rows = {name: row for row, name in enumerate(rig.data.bones.keys())}
    return {key: rows[bone.name] for key, bone in identities.by_key(rig.pose.bones).items()}


def _parents(rig: bpy.types.Object) -> list[int]:
    rows = {bone: row for row, bone in enumerate(rig.data.bones)}
    return [rows.get(bone.parent, -1) for bone in rows]


def _poses(rig: bpy.types.Object) -> np.ndarray:
    """In the order of the armature's own bones, which need not be the pose's."""
    rows = {name: row for row, name in enumerate(rig.pose.bones.keys())}
    return _matrices(rig.pose.bones, "matrix")[[rows[bone.name] for bone in rig.data.bones]]


def _matrices(bones: Any, name: str) -> np.ndarray:
    flat = np.empty(16 * len(bones), np.float32)
    bones.foreach_get(name, flat)
    return flat.reshape(-1, 4, 4).swapaxes(1, 2).astype(np.float64)


def _follow_bone_names(obj: bpy.types.Object, rig: bpy.types.Object) -> None:
    stored, groups = obj.implicit_arap.armature, obj.vertex_groups
    before = json.loads(stored.bone_names or "{}")
    now = {key: bone.name for key, bone in identities.by_key(rig.pose.bones).items()}
    if now == before:
        return
    renamed = [(groups[old], now[key]) for key, old in before.items() if now.get(key, old) != old and old in groups]
    for group, name in renamed * 2:  # a swapped name is free only the second time
        group.name = name
    stored.bone_names = json.dumps(now)


def _modifiers(obj: bpy.types.Object, armature: bpy.types.Object | None) -> list[bpy.types.Modifier]:
    return [modifier for modifier in obj.modifiers if modifier.type == "ARMATURE" and modifier.object == armature]


def _set_parent_type(obj: bpy.types.Object, kind: str) -> None:
    inverse = obj.matrix_parent_inverse.copy()
    obj.parent_type, obj.matrix_parent_inverse = kind, inverse  # Blender clears it
