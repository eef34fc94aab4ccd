"""Skin weights as vertex groups, and the Armature modifier that reads them."""

from collections.abc import Collection
from itertools import pairwise

import bpy
import numpy as np

from ..figure import attachments
from ..figure.figure import Part

_STEPS = 1 << 14  # Blender takes one weight for many vertices at a time, so they are rounded to so many values


def bone_names(objects: list[bpy.types.Object]) -> set[str]:
    """Of the deform bones of every armature that the meshes use or are weighted to."""
    rigs = {rig for obj in objects for rig in (obj.implicit_arap.armature.object, *attachments.skinning(obj)) if rig}
    return {bone.name for rig in rigs for bone in rig.data.bones if bone.use_deform}


def first_weighted(objects: list[bpy.types.Object], names: Collection[str]) -> tuple[str, str] | None:
    """The names of a mesh and of one of these groups, which has weights in it."""
    for obj in objects:
        own = {group.index: group.name for group in obj.vertex_groups if group.name in names}
        for vertex in obj.data.vertices if own else ():
            for entry in vertex.groups:
                if entry.weight and entry.group in own:
                    return obj.name, own[entry.group]
    return None


def write(part: Part, names: list[str], bones: np.ndarray, weights: np.ndarray, replaced: Collection[str]) -> None:
    """`bones` and `weights` are the whole figure's. The `replaced` groups go, unless they get new weights."""
    groups, bones = part.object.vertex_groups, bones[part.span]
    steps = np.round(weights[part.span] * _STEPS).astype(np.int32)
    steps[:, 0] += _STEPS - steps.sum(axis=1)
    vertices, slots = np.nonzero(steps)
    keys = bones[vertices, slots].astype(np.int32) * (_STEPS + 1) + steps[vertices, slots]
    used = [names[bone] for bone in np.unique(bones[vertices, slots])]
    if part.mirrors:  # the modifier fills the other side's groups, if they exist
        used += [other for name in used if (other := bpy.utils.flip_name(name)) in names and other not in used]

    active = groups.active and groups.active.name
    for group in [group for group in groups if group.name in replaced]:
        groups.remove(group)
    made = {name: groups.new(name=name) for name in used}
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    rows = vertices[order]
    for key, (start, end) in zip(distinct.tolist(), pairwise([*starts.tolist(), len(rows)]), strict=True):
        bone, step = divmod(key, _STEPS + 1)
        made[names[bone]].add(rows[start:end].tolist(), step / _STEPS, "REPLACE")
    groups.active_index = max(groups.find(active or ""), 0)


def modifier_for(obj: bpy.types.Object, rig: bpy.types.Object) -> bpy.types.ArmatureModifier:
    """That of this armature, or of the one that it replaces. A new one acts where the pose did: before the others."""
    modifiers = obj.modifiers
    own = sorted((each for each in modifiers if each.type == "ARMATURE"), key=lambda each: each.object != rig)
    mirrors = [each for each in modifiers if each.type == "MIRROR"]
    if own:
        modifier = own[0]
    else:
        modifier = modifiers.new("Armature", "ARMATURE")
        last_fixed = max((row for row, each in enumerate(modifiers) if each.type in ("MIRROR", "MULTIRES")), default=-1)
        modifiers.move(modifiers.find(modifier.name), last_fixed + 1)
    for mirror in mirrors:
        mirror.use_mirror_vertex_groups = True
    modifier.object, modifier.show_viewport, modifier.show_render = rig, True, True
    modifier.use_vertex_groups, modifier.use_bone_envelopes = True, False
    return modifier
