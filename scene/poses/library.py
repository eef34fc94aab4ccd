"""The list of poses: keeping one, choosing, renaming and deleting. Its rows are the lead mesh's shape keys."""

import json
from contextlib import suppress
from typing import Any

import bpy
import numpy as np

from ...core.errors import ImplicitArapError, InputError
from ..display import strain
from ..figure import obstacles, selection, shape_keys
from ..figure.figure import Figure
from ..handles import bindings
from . import baked_keys, controls, placements, preview_key, records

_NO_ERRORS = {"device": "", "warnings": ""}
_BAKE_MARK = " (bake)"


def posed_together(lead: bpy.types.Object) -> list[bpy.types.Object]:
    """The meshes that were last posed together, and so have the same poses."""
    others = {entry.mesh for entry in lead.implicit_arap.companions if selection.in_scene(entry.mesh)}
    return [lead, *sorted(others - {lead}, key=lambda obj: obj.name)]


def rows(lead: bpy.types.Object) -> list[bpy.types.ShapeKey]:
    """The poses, and the first frame of each bake, which stands for it."""
    return shape_keys.single_poses(lead) + [frames[0] for frames in baked_keys.bakes(lead).values()]


def name_of(row: bpy.types.ShapeKey) -> str:
    return shape_keys.bake_of(row) or row.name


def title(row: bpy.types.ShapeKey) -> str:
    """What the list calls it. A bake is told apart from the pose that it has its name from."""
    bake = shape_keys.bake_of(row)
    return bake + _BAKE_MARK if bake and bake in row.id_data.key_blocks else name_of(row)


def chosen(lead: bpy.types.Object) -> bpy.types.ShapeKey | None:
    """The row that is on show, or would be without Live. None for the rest shape."""
    for key in rows(lead):
        is_on = not key.mute or key.name in key.id_data.implicit_arap.muted
        if is_on and (key.value or shape_keys.bake_of(key) is not None):
            return key
    return None


def key_name(lead: bpy.types.Object) -> str:
    """The name that the panel gives the next pose or bake."""
    data = lead.implicit_arap
    return shape_keys.plain_name(data.key_name) or data.bl_rna.properties["key_name"].default


def keep(
    objects: list[bpy.types.Object], name: str, offsets: list[np.ndarray], errors: dict[str, Any]
) -> records.ImplicitArapPose:
    """Write a pose to each mesh and show it alone. The caller says in the record where it came from."""
    _follow_renames(objects)
    for obj, moved in zip(objects, offsets, strict=True):
        preview_key.remove(obj)
        shape_keys.show_only(obj, [shape_keys.write(obj, name, moved)])
    return list_pose(objects, name, errors)


def list_pose(
    objects: list[bpy.types.Object], name: str, errors: dict[str, Any] | None = None
) -> records.ImplicitArapPose:
    """Give the pose on show a new record, and make it the one that Deform writes to."""
    lead = objects[0]
    record = records.make(lead.data.shape_keys.key_blocks[name])
    record.errors = json.dumps(errors or {})
    lead.implicit_arap.key_name, lead.implicit_arap.version = name, obstacles.FORMAT_VERSION
    show_measures(objects, record)
    return record


def accept_edits(objects: list[bpy.types.Object]) -> None:
    """While the handles stand as they did for an edited pose, it stays theirs, and Live does not solve it anew.

    Applying a transform edits every pose.
    """
    row = chosen(objects[0])
    record = records.find(row)
    if record and (not record.digest or records.is_edited(row)) and placements.still_hold(record.placements, objects):
        record_digest(objects, record)


def record_digest(objects: list[bpy.types.Object], record: records.ImplicitArapPose) -> None:
    with suppress(ImplicitArapError):  # the panel or the next click says what is wrong
        figure = Figure(objects)
        record.digest = controls.stored(figure).digest(figure)


def choose(lead: bpy.types.Object, key: bpy.types.ShapeKey | None) -> None:
    """Show a row alone, or with None the rest shape, and put the handles back where they made it."""
    objects, data = _editable(lead), lead.implicit_arap
    _follow_renames(objects)
    for obj in objects:
        if obj.data.shape_keys:
            preview_key.remove(obj)
            shape_keys.show_only(obj, _keys_like(obj, key) if key else [])
        if obj.implicit_arap.handles:
            bindings.tidy(obj)
    record = records.find(key)
    if key is None:
        placements.reset(objects)
        data.key_name = shape_keys.unused_name(objects, key_name(lead), reuse_pose=False)
    elif shape_keys.bake_of(key) is None:
        data.key_name = key.name
        if record and record.placements:
            placements.restore(objects, records.parsed(record.placements))
        record = record or records.make(key)
        record_digest(objects, record)  # so that Live shows the key, whatever has changed since it was made
    else:
        scene = bpy.context.scene
        scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)  # lets the curves set the keys' values
    show_measures(objects, record)


def rename(lead: bpy.types.Object, key: bpy.types.ShapeKey, wanted: str) -> None:
    """A name that is taken gets a number."""
    objects = _editable(lead)
    old, wanted = name_of(key), shape_keys.plain_name(wanted.removesuffix(_BAKE_MARK))
    if not wanted or wanted == old:
        return
    _follow_renames(objects)
    if shape_keys.bake_of(key) is not None:
        name = shape_keys.numbered(wanted, {bake for obj in objects for bake in baked_keys.bakes(obj)})
    else:
        name = shape_keys.unused_name(objects, wanted, reuse_pose=False)
    if record := records.find(key):
        record.name, record.is_preview = name, False  # a pose with the artist's name is never replaced unasked
    for each in [each for obj in objects for each in _keys_like(obj, key)]:
        frame_suffix = each.name[len(old) :]
        shape_keys.rename(each, name + frame_suffix)
    if key_name(lead) == old and not shape_keys.pose_named(lead, old):
        lead.implicit_arap.key_name = name


def remove(lead: bpy.types.Object, key: bpy.types.ShapeKey) -> None:
    """Delete a pose or a whole bake. The handles stay where they are."""
    objects, was_shown = _editable(lead), key == chosen(lead)
    _follow_renames(objects)
    doomed = {obj: _keys_like(obj, key) for obj in objects}
    if locked := [each.name for keys in doomed.values() for each in keys if each.lock_shape]:
        raise InputError(f"The shape key {locked[0]!r} is locked. Unlock it to delete it.")
    records.drop(key)
    for obj, keys in doomed.items():
        preview_key.remove(obj)
        baked_keys.remove_keys(obj, keys)
        shape_keys.drop_lone_basis(obj)
    if was_shown:
        show_measures(objects, None)


def show_measures(objects: list[bpy.types.Object], record: records.ImplicitArapPose | None) -> None:
    """Bring the errors and the strain up to date with the pose on show."""
    errors = records.parsed(record.errors) if record else {}
    for name, value in (errors or _NO_ERRORS).items():
        setattr(objects[0].implicit_arap.errors, name, value)
    strain.refresh(objects)


def _editable(lead: bpy.types.Object) -> list[bpy.types.Object]:
    obstacles.require_posable(lead)
    return [obj for obj in posed_together(lead) if not obstacles.refusal(obj)]


def _keys_like(obj: bpy.types.Object, row: bpy.types.ShapeKey) -> list[bpy.types.ShapeKey]:
    """The keys of any of the meshes that belong to a row."""
    if (bake := shape_keys.bake_of(row)) is not None:
        return baked_keys.frames_of(obj, bake)
    return [key for key in shape_keys.poses(obj) if key.name == row.name]


def _follow_renames(objects: list[bpy.types.Object]) -> None:
    renamed = records.follow_renames(objects[0])
    for obj in objects[1:]:
        for key in shape_keys.single_poses(obj):
            if key.name in renamed and renamed[key.name] not in key.id_data.key_blocks:
                shape_keys.rename(key, renamed[key.name])
