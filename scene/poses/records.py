# mypy: disable-error-code="valid-type"
"""What is remembered beside each pose's shape key. A key of format 1 has no record."""

import json
import zlib
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from ..figure import shape_keys


class ImplicitArapPose(bpy.types.PropertyGroup):
    """`Key.implicit_arap.poses[name of the key]`. It points to no object, and so keeps none alive."""

    checksum: StringProperty(description="Of the key's points, to know the key again after it is renamed")
    digest: StringProperty(description="Of the handles, mesh and settings that the pose stands for")
    is_preview: BoolProperty(description="This pose was kept from Live, and Deform has not refined it")
    placements: StringProperty(description="Where the handles and bones stood, as JSON")
    errors: StringProperty(description="The pose's errors, as JSON")


def find(key: bpy.types.ShapeKey | None) -> ImplicitArapPose | None:
    return key.id_data.implicit_arap.poses.get(key.name) if key else None


def make(key: bpy.types.ShapeKey) -> ImplicitArapPose:
    """An empty record for the key as it is now, in place of any other."""
    drop(key)
    record = key.id_data.implicit_arap.poses.add()
    record.name, record.checksum = key.name, checksum(key)
    return record


def drop(key: bpy.types.ShapeKey) -> None:
    records = key.id_data.implicit_arap.poses
    if key.name in records:
        records.remove(records.find(key.name))


def checksum(key: bpy.types.ShapeKey) -> str:
    return f"{zlib.crc32(shape_keys.points(key).data):08x}"


def is_edited(key: bpy.types.ShapeKey) -> bool:
    """Whether the key has changed since it was recorded."""
    record = find(key)
    return record is not None and record.checksum != checksum(key)


def parsed(text: str) -> dict[str, Any]:
    return json.loads(text or "{}")


def follow_renames(obj: bpy.types.Object) -> dict[str, str]:
    """Follow what was renamed or deleted in Blender's own list of shape keys. Returns the new names by the old."""
    if not obj.data.shape_keys:
        return {}
    records = obj.data.shape_keys.implicit_arap.poses
    keys = {key.name: key for key in shape_keys.single_poses(obj)}
    if all(record.name in keys for record in records):
        return {}
    sums = {name: checksum(key) for name, key in keys.items()}
    strays = [record for record in records if sums.get(record.name) != record.checksum]
    free = [name for name in keys if name not in records or records[name] in strays]
    renamed = {}
    for record in strays:
        if name := next((name for name in free if sums[name] == record.checksum), None):
            renamed[record.name] = name
            free.remove(name)
    for index in reversed(range(len(records))):
        name = records[index].name
        if name in renamed:
            records[index].name = renamed[name]
        elif name not in keys or name in renamed.values():
            records.remove(index)
    return renamed
