"""Taking away what the bones replace, so that an export holds nothing of the add-on's."""

import bpy
from mathutils import Matrix

from ..figure import shape_keys, spaces
from ..figure.figure import Figure
from ..handles import bindings, editing
from ..poses import baked_keys, controls, library, preview_key, records
from ..poses.animation import curves
from ..rig import armature


def shows_its_handles(figure: Figure) -> bool:
    """Whether the pose on show is known to be that of the handles and bones as they stand."""
    row = library.chosen(figure.lead)
    if preview_key.find(figure.lead) or (row and shape_keys.bake_of(row) is not None):
        return True
    record = records.find(row)
    return record is not None and record.digest == controls.stored(figure).digest(figure)


def clear(objects: list[bpy.types.Object]) -> None:
    """Handles, limbs, bakes and the unnamed pose on show go. Other poses, and locked keys, are switched off."""
    lead = objects[0]
    row = library.chosen(lead)
    unnamed = lead.implicit_arap.bl_rna.properties["key_name"].default
    is_unnamed = row is not None and row.name == unnamed
    for obj in objects:
        bindings.tidy(obj)
    _remove_handles(objects)
    armature.release(objects)
    for obj in objects:
        data = obj.implicit_arap
        data.limbs.clear()
        data.skin.clear()
        data.skeleton.found_kind = data.skeleton.doubts = ""
        if obj.data.shape_keys:
            preview_key.remove(obj)
            _remove_poses(obj, unnamed if is_unnamed else None)
    library.show_measures(objects, None)


def _remove_handles(objects: list[bpy.types.Object]) -> None:
    bound = sorted(bindings.stored(objects), key=lambda binding: len(binding.empty.children_recursive))
    own = {binding.empty for binding in bound if not binding.borrowed}
    actions = {empty.animation_data.action for empty in own if empty.animation_data} - {None}
    for child in [child for empty in own for child in empty.children if child not in own]:
        world = Matrix(spaces.world(child))
        child.parent, child.matrix_world = None, world
    for binding in bound:
        editing.remove(binding)
    bpy.data.batch_remove([action for action in actions if not action.users])  # FBX would make a clip of each


def _remove_poses(obj: bpy.types.Object, name: str | None) -> None:
    keys = [key for key in shape_keys.poses(obj) if key.name == name or shape_keys.bake_of(key) is not None]
    keys, animation = [key for key in keys if not key.lock_shape], obj.data.shape_keys.animation_data
    had_bake = any(shape_keys.bake_of(key) is not None for key in keys)
    for key in keys:
        records.drop(key)
    baked_keys.remove_keys(obj, keys)
    if had_bake and animation and animation.action and animation.action.users == 1 and not curves(obj.data.shape_keys):
        bpy.data.actions.remove(animation.action)
    shape_keys.show_only(obj, [])
    if keys:
        shape_keys.drop_lone_basis(obj)
