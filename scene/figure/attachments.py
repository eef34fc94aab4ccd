"""How objects hang on an armature: by weights, by a bone, or only by its hierarchy."""

from collections.abc import Iterator

import bpy


def skinning(obj: bpy.types.Object) -> list[bpy.types.Object]:
    """The armatures that the mesh is weighted to, whether or not its modifiers are on."""
    named = [modifier.object for modifier in obj.modifiers if modifier.type == "ARMATURE"]
    return [rig for rig in [*named, obj.parent if obj.parent_type == "ARMATURE" else None] if rig]


def carrier(obj: bpy.types.Object) -> bpy.types.Object | None:
    """The armature of the bone that carries the object, or one of its ancestors."""
    for each in lineage(obj):
        if each.parent and each.parent_type == "BONE":
            return each.parent
        for constraint in each.constraints:
            if constraint.type in ("CHILD_OF", "COPY_TRANSFORMS", "ARMATURE") and constraint.enabled:
                for aim in getattr(constraint, "targets", [constraint]):
                    if aim.target and aim.target.type == "ARMATURE" and aim.subtarget:
                        return aim.target
    return None


def armatures(obj: bpy.types.Object) -> list[bpy.types.Object]:
    """All that the object hangs on, the closest tie first."""
    above = [each for each in lineage(obj) if each.type == "ARMATURE"]
    return [rig for rig in [obj.implicit_arap.armature.object, *skinning(obj), carrier(obj), *above] if rig]


def is_part_of(obj: bpy.types.Object, rig: bpy.types.Object) -> bool:
    """Whether the object is under the same root as the armature, or a constraint of its bones aims at it."""
    constraints = [constraint for bone in (rig.pose.bones if rig.pose else ()) for constraint in bone.constraints]
    aims = (getattr(constraint, name, None) for constraint in constraints for name in ("target", "pole_target"))
    return [*lineage(obj)][-1] == [*lineage(rig)][-1] or obj in aims


def lineage(obj: bpy.types.Object) -> Iterator[bpy.types.Object]:
    """The object and its ancestors."""
    while obj:
        yield obj
        obj = obj.parent
