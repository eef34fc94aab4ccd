"""A new armature object, and the meshes under it."""

import bpy
import numpy as np
from mathutils import Matrix

from ...core.numerics import affine
from ...core.rigging.armature import Armature
from ...core.shape.mesh import lengths
from ..figure import attachments, selection, spaces
from ..figure.figure import Figure
from ..poses import animation

_CHANNELS = ("location", "rotation_mode", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")
_DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale")


def add_armature(figure: Figure, armature: Armature) -> tuple[bpy.types.Object, list[str]]:
    """The object and its bones' names, which Blender may have cut short. Needs Object Mode."""
    lead, to_world = figure.lead, figure.to_world()
    rig = bpy.data.objects.new(f"{lead.name} Rig", bpy.data.armatures.new(f"{lead.name} Rig"))
    selection.collection_for_new(lead.users_collection).objects.link(rig)
    rig.show_in_front = True
    if lead.constraints or any(curve.data_path in (*_CHANNELS, *_DELTAS) for curve in animation.curves(lead)):
        _take_motion(rig, lead)
    else:
        holder = next(
            (
                each
                for each in attachments.lineage(lead.parent)
                if each.type != "ARMATURE" and each not in figure.objects
            ),
            None,
        )
        rig.parent, rig.matrix_basis = holder, Matrix(to_world)
        rig.matrix_parent_inverse = Matrix(affine.inverse(spaces.world(holder)) if holder else np.eye(4))
    bpy.context.view_layer.update()

    to_rig = affine.inverse(spaces.world(rig)) @ to_world
    ends, ups = affine.apply(to_rig, armature.ends), armature.rests[:, :3, 2] @ to_rig[:3, :3].T
    objects = bpy.context.view_layer.objects
    active, objects.active = objects.active, rig
    rig.select_set(True)
    with bpy.context.temp_override(window=bpy.context.window or bpy.context.window_manager.windows[0]):
        bpy.ops.object.mode_set(mode="EDIT")
        bones = [rig.data.edit_bones.new(name) for name in armature.names]
        for bone, (head, tail), up, parent in zip(bones, ends, ups, armature.parents, strict=True):
            bone.head, bone.tail, bone.parent = head, tail, bones[parent] if parent >= 0 else None
            bone.align_roll(up)
            bone.head_radius = bone.tail_radius = lengths(tail - head) / 10
        names = [bone.name for bone in bones]
        bpy.ops.object.mode_set(mode="OBJECT")
    objects.active = active
    return rig, names


def adopt(rig: bpy.types.Object, objects: list[bpy.types.Object]) -> None:
    """The meshes become its children, as exporters expect, and keep their places and their channels."""
    bpy.context.view_layer.update()
    above = {obj: spaces.relative(obj, rig) @ affine.inverse(np.array(obj.matrix_basis)) for obj in objects}
    for obj, matrix in above.items():
        if (obj.parent, obj.parent_type) != (rig, "OBJECT") and obj not in attachments.lineage(rig.parent):
            obj.parent, obj.parent_type = rig, "OBJECT"
            obj.matrix_parent_inverse = Matrix(matrix)


def _take_motion(rig: bpy.types.Object, lead: bpy.types.Object) -> None:
    """Of a mesh that travels, or it would leave its bones behind."""
    for name in ("parent", "parent_type", "parent_bone", "matrix_parent_inverse", *_CHANNELS, *_DELTAS):
        setattr(rig, name, getattr(lead, name))
    for constraint in lead.constraints:
        rig.constraints.copy(constraint)
    lead.constraints.clear()
    if (old := lead.animation_data) and old.action:
        new = rig.animation_data_create()
        new.action = old.action if old.action.users == 1 else old.action.copy()
        if bpy.app.version >= (4, 4) and old.action_slot:
            new.action_slot = new.action.slots[old.action_slot.identifier]
        old.action = None
    for name in _DELTAS:
        lead.property_unset(name)
    lead.parent, lead.parent_type = rig, "OBJECT"
    lead.matrix_parent_inverse = lead.matrix_basis = Matrix()
