"""Following renamed vertex groups. Blender gives them no identity, so a mesh remembers their names in order."""

import json

import bpy

FIELDS = ("mask_group", "stiffness_group", "separate_group", "rigid_group", "soft_group")


def follow_renames(obj: bpy.types.Object) -> None:
    """A group is renamed if a new name stands in its place, and as many others around it."""
    data, names = obj.implicit_arap, obj.vertex_groups.keys()
    fields = [*((data, field) for field in FIELDS), *((entry, "vertex_group") for entry in data.handles)]
    fields += [(entry, "name") for entry in data.skin]
    if obj.library or not any(getattr(*field) for field in fields):
        return
    before = json.loads(data.group_names or "[]")
    if before == names:
        return
    data.group_names = json.dumps(names)
    pairs = zip(before, names, strict=True) if len(before) == len(names) else ()
    renamed = {old: new for old, new in pairs if old not in names and new not in before}
    for owner, field in fields:
        if (old := getattr(owner, field)) in renamed:
            setattr(owner, field, renamed[old])
            if field in FIELDS:
                _keep_inherited(obj, field, old)


def field_changed(stored: bpy.types.PropertyGroup, context: bpy.types.Context) -> None:
    follow_renames(stored.id_data)
    stored.id_data.update_tag()  # Blender does not report a script's change by itself


def note(depsgraph: bpy.types.Depsgraph) -> None:
    for obj in [update.id.original for update in depsgraph.updates if update.is_updated_geometry]:
        if isinstance(obj, bpy.types.Object) and obj.type == "MESH":
            follow_renames(obj)


def _keep_inherited(lead: bpy.types.Object, field: str, old: str) -> None:
    """Meshes that took their group's name from the lead now need it as their own."""
    for entry in lead.implicit_arap.companions:
        if entry.mesh and old in entry.mesh.vertex_groups and not getattr(entry.mesh.implicit_arap, field):
            setattr(entry.mesh.implicit_arap, field, old)
