"""Which meshes a click means. The first is the lead: its settings count."""

from collections.abc import Iterable

import bpy

from ...core.errors import InputError
from . import attachments, obstacles

_last_active: tuple[int, int] | None = None  # the session ids, which outlast undo, of that object and of its mesh


def lead_mesh(context: bpy.types.Context) -> bpy.types.Object | None:
    """The active mesh or the active handle's or armature's, unless a selected one has more claim, such as handles."""
    objects, rigs = context.view_layer.objects, _selected_armatures(context)
    active = objects.active
    named = [_mesh_of(obj) for obj in (active, *objects.selected) if obj]
    candidates = [obj for obj in named if obj and in_scene(obj)]
    if active in candidates and not active.select_get():  # a script has made it active, or an importer left it so
        rigged = [obj for obj in candidates if rigs & {*attachments.armatures(obj)}]
        candidates = rigged if rigged and active not in rigged else [active]

    def doubts(obj: bpy.types.Object) -> tuple[bool, ...]:
        is_driven = obj.implicit_arap.handles or armature_of(obj)
        is_anothers = active in rigs and _belongs_elsewhere(obj, {active}, rigs)
        return is_anothers, not is_driven, not obj.data.polygons, attachments.carrier(obj) is not None

    return min(candidates, key=doubts, default=None)


def armature_of(mesh: bpy.types.Object) -> bpy.types.Object | None:
    """The armature whose bones are this mesh's handles."""
    armature = mesh.implicit_arap.armature.object
    return armature if in_scene(armature) else None


def chosen_meshes(context: bpy.types.Context, rig: bpy.types.Object | None = None) -> list[bpy.types.Object]:
    """The selected meshes. While only handles are selected, the meshes that were last posed together.

    Left out are those that follow a bone of the armature in use, or of a `rig` that is about to be.
    """
    lead = lead_mesh(context)
    if lead is None:
        raise InputError("No mesh is selected. Select the mesh to pose.")
    if lead.select_get():
        others = [obj for obj in context.view_layer.objects.selected if obj.type == "MESH" and obj.data.polygons]
    else:
        others = [entry.mesh for entry in lead.implicit_arap.companions if in_scene(entry.mesh)]
    rig, rigs = rig or armature_of(lead), _selected_armatures(context)
    own = {rig, *attachments.armatures(lead)} - {None}

    def belongs(obj: bpy.types.Object) -> bool:
        carrier = attachments.carrier(obj)
        is_left_to_bone = carrier and (carrier == rig or obstacles.refusal(obj))
        return obj != lead and not is_left_to_bone and not (own & rigs and _belongs_elsewhere(obj, own, rigs))

    return [lead, *sorted(filter(belongs, others), key=lambda obj: obj.name)]


def posable_meshes(context: bpy.types.Context, rig: bpy.types.Object | None = None) -> list[bpy.types.Object]:
    """`chosen_meshes` for an operator: with current matrices, and refused before any mode is left."""
    context.view_layer.update()  # a script may have moved an empty since the last one
    objects = chosen_meshes(context, rig)
    for obj in objects:
        obstacles.require_posable(obj)
    return objects


def selected_empties(context: bpy.types.Context) -> list[bpy.types.Object]:
    return [obj for obj in context.view_layer.objects.selected if obj.type == "EMPTY"]


def offered_empties(context: bpy.types.Context, objects: list[bpy.types.Object]) -> list[bpy.types.Object]:
    """The selected empties that may become handles: none on the figure's bones, or selected along with its rig."""
    if not (empties := selected_empties(context)):
        return []
    own, rigs = {rig for obj in objects for rig in attachments.armatures(obj)}, _selected_armatures(context)
    along = rigs if own & rigs else set()
    free = [empty for empty in empties if attachments.carrier(empty) not in own | rigs]
    return [empty for empty in free if not any(attachments.is_part_of(empty, rig) for rig in along)]


def highlighted_index(data: bpy.types.PropertyGroup) -> int:
    """The list follows the viewport: the active object if it is a handle, or else the one last added or clicked."""
    active = bpy.context.view_layer.objects.active
    return next(
        (index for index, entry in enumerate(data.handles) if active and entry.empty == active), data.last_handle
    )


def highlight(data: bpy.types.PropertyGroup, index: int) -> None:
    """The viewport follows the list, so that G moves the handle that was clicked."""
    data.last_handle = index
    empty = data.handles[index].empty if 0 <= index < len(data.handles) else None
    if bpy.context.mode == "OBJECT" and empty and _is_among(empty, bpy.context.view_layer.objects):
        if lead_mesh(bpy.context) == data.id_data:
            remember_together(chosen_meshes(bpy.context))
        select_only(empty)


def highlighted_handle(mesh: bpy.types.Object) -> bpy.types.PropertyGroup | None:
    handles, index = mesh.implicit_arap.handles, mesh.implicit_arap.active_handle
    return handles[index] if 0 <= index < len(handles) and in_scene(handles[index].empty) else None


def select_only(obj: bpy.types.Object) -> None:
    objects = bpy.context.view_layer.objects
    for other in list(objects.selected):
        other.select_set(False)
    obj.select_set(True)
    objects.active = obj


def remember_together(objects: list[bpy.types.Object]) -> None:
    """Selecting a handle to move it deselects the meshes, so the lead keeps a list of them."""
    companions = objects[0].implicit_arap.companions
    if [entry.mesh for entry in companions] != objects[1:]:
        companions.clear()
        for obj in objects[1:]:
            companions.add().mesh = obj


def in_scene(obj: bpy.types.Object | None) -> bool:
    """False for a deleted object too, which lingers outside the scene for as long as a property points to it."""
    try:
        return obj is not None and _is_among(obj, bpy.context.scene.objects)
    except ReferenceError:
        return False


def stay_on_figure() -> None:
    """Deleting the active handle or armature leaves nothing active. Its mesh takes over, so that the panel stays."""
    global _last_active
    objects = bpy.context.view_layer.objects
    if objects.active is None and _last_active and not _with_uid(_last_active[0], bpy.context.scene.objects):
        objects.active = _with_uid(_last_active[1], objects)
    mesh = objects.active and _mesh_of(objects.active)
    _last_active = (objects.active.session_uid, mesh.session_uid) if mesh else None


def collection_for_new(wanted: Iterable[bpy.types.Collection]) -> bpy.types.Collection:
    """The first of those that is shown in the view layer and may be changed, or else the scene's own."""
    scene, layers = bpy.context.scene, [bpy.context.view_layer.layer_collection]
    for layer in layers:
        layers.extend(child for child in layer.children if child.is_visible)
    shown = {layer.collection for layer in layers} - {scene.rigidbody_world and scene.rigidbody_world.collection}
    usable = (each for each in wanted if each in shown and not (each.library or each.override_library))
    return next(usable, scene.collection)


def _selected_armatures(context: bpy.types.Context) -> set[bpy.types.Object]:
    return {obj for obj in context.view_layer.objects.selected if obj and obj.type == "ARMATURE"}


def _belongs_elsewhere(obj: bpy.types.Object, own: set[bpy.types.Object], selected: set[bpy.types.Object]) -> bool:
    """Whether the mesh is of another character, which is selected with its armature."""
    rigs = {*attachments.armatures(obj)}
    return bool(rigs & selected and not rigs & own)


def _is_among(obj: bpy.types.Object, objects: bpy.types.bpy_prop_collection) -> bool:
    return objects.get(obj.name) == obj or obj in objects.values()  # a linked object may have the same name


def _with_uid(uid: int, objects: Iterable[bpy.types.Object]) -> bpy.types.Object | None:
    return next((obj for obj in objects if obj.session_uid == uid), None)


def _mesh_of(obj: bpy.types.Object) -> bpy.types.Object | None:
    if obj.type != "ARMATURE":
        return obj if obj.type == "MESH" else obj.implicit_arap.owner
    objects = bpy.context.view_layer.objects
    if any(other.type == "MESH" and attachments.carrier(other) != obj for other in objects.selected):
        return None  # one armature may pose several figures, and a selected mesh says which is meant
    return next((other for other in objects if other.type == "MESH" and armature_of(other) == obj), None)
