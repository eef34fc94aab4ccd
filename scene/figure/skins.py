"""Linear blend skinning by an Armature modifier, so that a figure is handled where it is seen.

The modifier acts after shape keys. So the engine gets the skinned shape, and its result is taken back through the skin.
Handles are bound to that shape: from the first on, a mesh keeps the bones' motions of that moment.
"""

from functools import cached_property

import bpy
import numpy as np

from ...core.numerics import affine
from . import landmarks, meshes, spaces

Motions = dict[str, np.ndarray]  # for each vertex group its bone's motion, in the mesh's space

_NOISE = 1e-4
_FLAT = 0.05  # weights that squeeze the surface to less than this leave a shape key no say in that direction


class Skin:
    """An affine map for each vertex."""

    def __init__(self, obj: bpy.types.Object, motions: Motions) -> None:
        vertices, groups, weights = meshes.memberships(obj)
        names, count = obj.vertex_groups.keys(), len(obj.data.vertices)
        weights = weights * np.array([name in motions for name in names])[groups]
        totals = np.bincount(vertices, weights, count)
        shares = np.divide(_influence(obj), totals, out=np.zeros(count), where=totals > _NOISE)[vertices] * weights
        self.weights = shares
        changes = np.array([(motions.get(name, np.eye(4)) - np.eye(4))[:3].ravel() for name in names])
        blended = [np.bincount(vertices, shares * entry[groups], count) for entry in changes.T]
        self.matrices = np.stack(blended, axis=1).reshape(-1, 3, 4) + np.eye(4)[:3]

    def apply(self, points: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", self.matrices[:, :, :3], points) + self.matrices[:, :, 3]

    def offsets_before(self, offsets: np.ndarray) -> np.ndarray:
        """Those that the skin turns into `offsets`."""
        return np.einsum("nij,nj->ni", self._inverses, offsets)

    def turns_before(self, turns: np.ndarray) -> np.ndarray:
        return self._inverses @ turns @ self.matrices[:, :, :3] + np.eye(3) - self._inverses @ self.matrices[:, :, :3]

    @cached_property
    def _inverses(self) -> np.ndarray:
        return np.linalg.pinv(self.matrices[:, :, :3], _FLAT)


def armature(obj: bpy.types.Object) -> bpy.types.Object | None:
    """The one whose skin is followed. Half a mesh has none, since its mirror image may stand otherwise."""
    rigs = moving(obj)
    is_mirrored = any(modifier.type == "MIRROR" and modifier.show_viewport for modifier in obj.modifiers)
    return rigs[0] if rigs and not is_mirrored and getattr(_modifier(obj), "use_vertex_groups", True) else None


def moving(obj: bpy.types.Object) -> list[bpy.types.Object]:
    """The armatures that deform the mesh in the viewport, in their order."""
    rigs = [obj.parent] if obj.parent_type == "ARMATURE" else []
    rigs += [each.object for each in _modifiers(obj) if obj.vertex_groups or each.use_bone_envelopes]
    return [rig for rig in rigs if rig and rig.pose]


def is_bound(objects: list[bpy.types.Object]) -> bool:
    return any(obj.implicit_arap.handles or obj.implicit_arap.limbs for obj in objects)


def motions_of(objects: list[bpy.types.Object], unskinned: bpy.types.Object | None) -> list[Motions]:
    """Those that each mesh is read with. The armature `unskinned` is left out."""
    has_handles, has_kept = is_bound(objects), any(obj.implicit_arap.skin for obj in objects)
    found: list[Motions] = []
    for obj in objects:
        if (rig := armature(obj)) in (None, unskinned) or (has_handles and not has_kept):
            found.append({})
        else:
            found.append(_kept(obj) if has_handles and obj.implicit_arap.skin else present(obj, rig))
    return found


def present(obj: bpy.types.Object, rig: bpy.types.Object) -> Motions:
    bones = [bone for bone in rig.pose.bones if bone.bone.use_deform and bone.name in obj.vertex_groups]
    to_mesh = spaces.relative(rig, obj)
    poses = np.reshape([bone.matrix @ bone.bone.matrix_local.inverted_safe() for bone in bones], (-1, 4, 4))
    motions = affine.conjugate(poses, to_mesh).astype(np.float32).astype(float)  # as they will be stored
    return dict(zip([bone.name for bone in bones], motions, strict=True))


def skin(obj: bpy.types.Object, motions: Motions) -> Skin | None:
    """None if it would move nothing."""
    return None if are_same(obj, motions, {}) else Skin(obj, motions)


def are_same(obj: bpy.types.Object, first: Motions, second: Motions) -> bool:
    """A group that is not named stands still."""
    size = np.abs(obj.bound_box).max()
    changes = [first.get(name, np.eye(4)) - second.get(name, np.eye(4)) for name in first.keys() | second.keys()]
    return not changes or bool((np.abs(changes) <= _NOISE * np.array([1, 1, 1, size])).all())


def keep(obj: bpy.types.Object, motions: Motions) -> None:
    """In the space in which the landmarks were recorded, as the handles are."""
    applied, stored = landmarks.applied_transform(obj), obj.implicit_arap.skin
    stored.clear()
    for name, motion in motions.items():
        entry = stored.add()
        entry.name = name
        entry.matrix = (motion if applied is None else affine.conjugate(motion, affine.inverse(applied))).ravel()


def carry(obj: bpy.types.Object, applied: np.ndarray) -> None:
    """Into another space of the mesh."""
    for entry in obj.implicit_arap.skin:
        entry.matrix = affine.conjugate(np.reshape(entry.matrix, (4, 4)), applied).ravel()


def _kept(obj: bpy.types.Object) -> Motions:
    applied, stored = landmarks.applied_transform(obj), obj.implicit_arap.skin
    matrices = np.reshape([entry.matrix[:] for entry in stored], (-1, 4, 4))
    return dict(zip(stored.keys(), matrices if applied is None else affine.conjugate(matrices, applied), strict=True))


def _modifiers(obj: bpy.types.Object) -> list[bpy.types.ArmatureModifier]:
    return [each for each in obj.modifiers if each.type == "ARMATURE" and each.show_viewport and each.object]


def _modifier(obj: bpy.types.Object) -> bpy.types.ArmatureModifier | None:
    """None where the parent deforms the mesh."""
    return None if obj.parent_type == "ARMATURE" else next(iter(_modifiers(obj)), None)


def _influence(obj: bpy.types.Object) -> np.ndarray | float:
    modifier = _modifier(obj)
    if modifier is None or modifier.vertex_group not in obj.vertex_groups:
        return 1.0
    weights = meshes.weights(obj, modifier.vertex_group)
    return 1 - weights if modifier.invert_vertex_group else weights
