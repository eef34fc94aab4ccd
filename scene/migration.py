"""Bringing a file's data up to the present format, before anything in it can be renamed."""

import bpy

from .figure import groups
from .figure.obstacles import FORMAT_VERSION
from .rig import armature


def upgrade() -> None:
    """Formats 1 and 2 know bones and vertex groups by name alone, and keep applied poses in the armature's space."""
    for obj in bpy.data.objects:
        if obj.type == "MESH" and not obj.library and obj.implicit_arap.version < FORMAT_VERSION:
            groups.follow_renames(obj)
            armature.upgrade(obj)
