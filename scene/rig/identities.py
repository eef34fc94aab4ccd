"""Knowing an armature's bones and IK targets again, after they are renamed or the armature's scale is applied.

Blender gives a bone no identity, so each is stamped with the name and the length that it had when it was first stored.
"""

from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np


def by_key(items: Iterable[Any]) -> dict[str, Any]:
    """Pose bones or objects, by what stored data calls them: their stamp, or without one their name."""

    def claim(item: Any) -> tuple[bool, bool, str]:
        """A duplicate has its original's stamp, and a later name. A new one may take the name that another gave up."""
        return not item.implicit_arap.key, item.implicit_arap.key != item.name, item.name

    found: dict[str, Any] = {}
    for item in sorted(items, key=claim):
        key = item.implicit_arap.key or item.name
        while key in found:
            key += "+"
        found[key] = item
    return found


def ik_targets(rig: bpy.types.Object) -> dict[bpy.types.Object, bpy.types.PoseBone]:
    """The empties that IK aims at, each with a bone that it steers."""
    chains = [(bone, each) for bone in rig.pose.bones for each in bone.constraints if each.type == "IK"]
    aims = {target: bone for bone, chain in chains for target in (chain.target, chain.pole_target)}
    return {target: bone for target, bone in aims.items() if target and target.type == "EMPTY"}


def applied_scale(rig: bpy.types.Object) -> float:
    """By how much the armature's own space has grown since its bones were stamped. Editing a few does not count."""
    ratios = [bone.bone.length / then for bone in rig.pose.bones if (then := bone.implicit_arap.length)]
    return float(np.median(ratios)) if ratios else 1.0


def stamp(rig: bpy.types.Object) -> None:
    """Call before storing anything by key."""
    scale = applied_scale(rig)
    for key, item in [*by_key(rig.pose.bones).items(), *by_key(ik_targets(rig)).items()]:
        if item.implicit_arap.key != key:
            item.implicit_arap.key = key
    for bone in rig.pose.bones:
        if not bone.implicit_arap.length:
            bone.implicit_arap.length = bone.bone.length / scale
