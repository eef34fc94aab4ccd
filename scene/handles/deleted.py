"""Deleted meshes and handles. They point to each other, so Blender would keep them in the file for good."""

import bpy
import numpy as np
from mathutils import Matrix

from ..figure import spaces
from . import bindings


def purge_unused() -> None:
    """Remove those that nothing else points to. That changes no other object, so undo can bring them back."""
    gone = _deleted(_members())
    users = _users(gone)
    while needed := {obj for obj in gone if not users[obj] <= gone}:
        gone -= needed
    bpy.data.batch_remove(gone)


def purge() -> None:
    """Remove the objects that only a figure's own data keeps alive, and the markers of meshes that are gone."""
    members = _members()
    deleted = _deleted(members)
    if not deleted:
        return
    for mesh in members - deleted:
        if not mesh.library:
            bindings.reparent_orphans(mesh)
    # Without their mesh these show nothing, so nobody would find them to delete them.
    unseen = {entry.empty for obj in deleted for entry in obj.implicit_arap.handles if entry.rests_at_zero} - {None}
    users = _users(deleted | unseen)
    gone = {obj for obj in deleted if users[obj] <= members}
    gone |= {empty for empty in unseen if empty.implicit_arap.owner in gone and users[empty] <= gone | unseen}
    for child in [child for obj in gone for child in obj.children if child not in gone]:
        gone -= _let_go(child)
    bpy.data.batch_remove(gone)


def _let_go(child: bpy.types.Object) -> set[bpy.types.Object]:
    """Clear the parent and stay in place. Where that would change something, returns the ancestors that must stay."""
    family = [child]
    while family[-1].parent:
        family.append(family[-1].parent)
    world = Matrix(spaces.world(child))
    is_sheared = not np.allclose(Matrix.LocRotScale(*world.decompose()), world, rtol=0, atol=1e-5 * np.abs(world).max())
    if is_sheared or any(obj.animation_data or obj.constraints for obj in family):
        return set(family)
    child.parent = None
    child.matrix_basis = world
    return set()


def _members() -> set[bpy.types.Object]:
    """Every mesh, handle and armature of a figure."""
    members = {obj for obj in bpy.data.objects if obj.implicit_arap.version or obj.implicit_arap.owner}
    members |= {entry.mesh for obj in members for entry in obj.implicit_arap.companions if entry.mesh}
    return members | {obj.implicit_arap.armature.object for obj in members} - {None}


def _deleted(objects: set[bpy.types.Object]) -> set[bpy.types.Object]:
    return {obj for obj in objects if not (obj.users_collection or obj.use_fake_user or obj.library)}


def _users(objects: set[bpy.types.Object]) -> dict[bpy.types.Object, set[bpy.types.ID]]:
    """Without scenes, which still count as users of the object that was active when it was deleted."""
    return {
        obj: {user for user in found if not isinstance(user, bpy.types.Collection | bpy.types.Scene)}
        for obj, found in bpy.data.user_map(subset=objects).items()
    }
