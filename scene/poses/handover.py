"""Use Armature takes a figure over from its weights. The shape that they showed stays on show, as a pose."""

import bpy

from ...core.errors import InputError
from ..figure import shape_keys, skins
from ..figure.figure import Figure
from ..rig import armature
from . import library, placements, records

_BY_WEIGHTS = "weights"  # in place of a digest, so that Live solves the pose anew


def take(figure: Figure, rig: bpy.types.Object) -> None:
    """`figure` is read without the skin of `rig`. Needs Object Mode."""
    objects, lead = figure.objects, figure.lead
    seen = Figure(objects) if any(rig in skins.moving(obj) for obj in objects) else figure
    is_skinned = not seen.same_as(figure)
    if is_skinned and skins.is_bound(objects):
        raise InputError(
            f"The handles of {lead.name!r} hold it in a pose of {rig.name!r}, and would miss its rest pose. "
            "Remove the handles and limbs first."
        )
    for obj in library.posed_together(lead):
        if obj not in objects and obj.parent == rig and obj.parent_type == "BONE" and obj.data.shape_keys:
            shape_keys.show_only(obj, [])  # from now on its bone moves it
    armature.link(objects, rig)
    if is_skinned:
        name = shape_keys.unused_name(objects, library.key_name(lead), reuse_pose=False)
        record = library.keep(objects, name, figure.offsets(seen.shown()), {})
        record.digest, record.placements = _BY_WEIGHTS, placements.current(objects)


def give_back(objects: list[bpy.types.Object]) -> None:
    """Needs Object Mode."""
    armature.release(objects)
    for key in shape_keys.single_poses(objects[0]):
        record = records.find(key)
        if record and record.digest == _BY_WEIGHTS and not (key.lock_shape or records.is_edited(key)):
            library.remove(objects[0], key)
