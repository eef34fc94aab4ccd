"""Which empties are a figure's handles, and where each was bound.

A binding is first only planned. Nothing in the scene changes before `store`, so a failed pose leaves no trace.
"""

from collections.abc import Iterable
from dataclasses import MISSING, dataclass, fields, replace

import bpy
import numpy as np
from mathutils import Matrix

from ...core.body.closest import closest_point
from ...core.errors import InputError
from ...core.numerics import affine
from ..figure import landmarks, obstacles, selection, skins, spaces, surface
from ..figure.figure import Figure
from . import deltas, turns

# A user's sphere keeps its size up to this share of the diagonal. Beyond it, it is Blender's default, not a choice.
_LARGEST_KEPT_SPHERE = 0.25


@dataclass(frozen=True, eq=False)
class Binding:
    mesh: bpy.types.Object
    empty: bpy.types.Object
    rest: np.ndarray  # the empty's matrix in the mesh's space
    rest_turn: np.ndarray
    rest_mode: str
    size: float  # the ball's radius before the empty's scale
    borrowed: bool = False
    vertex_group: str = ""
    position_only: bool = False
    connected: bool = False
    follows: bool = False
    attached: bool = False
    rests_at_zero: bool = False
    role: str = ""
    is_aim: bool = False


_OPTIONS = [field.name for field in fields(Binding) if field.default is not MISSING]


def bound_now(mesh: bpy.types.Object, empty: bpy.types.Object, rest: np.ndarray, size: float) -> Binding:
    if not spaces.is_invertible(rest):
        raise InputError(f"The empty {empty.name!r} is scaled flat. Give it a scale other than 0 on every axis.")
    return Binding(mesh, empty, rest, turns.stated(empty), empty.rotation_mode, size)


def rebased(binding: Binding, rest: np.ndarray) -> Binding:
    """Bound at `rest`, with the rotation that the empty states now."""
    return replace(binding, rest=rest, rest_turn=turns.stated(binding.empty), rest_mode=binding.empty.rotation_mode)


def entry_of(binding: Binding) -> bpy.types.PropertyGroup:
    """None while it is only planned."""
    return next((entry for entry in binding.mesh.implicit_arap.handles if entry.empty == binding.empty), None)


def read(entry: bpy.types.PropertyGroup) -> Binding:
    return _read(entry, landmarks.applied_transform(entry.id_data))


def stored(objects: Iterable[bpy.types.Object]) -> list[Binding]:
    transforms = {obj: landmarks.applied_transform(obj) for obj in objects}
    entries = [entry for obj in transforms for entry in obj.implicit_arap.handles if selection.in_scene(entry.empty)]
    return [_read(entry, transforms[entry.id_data]) for entry in entries]


def holding(objects: Iterable[bpy.types.Object]) -> list[Binding]:
    """Those of `stored` that hold the surface."""
    return [binding for binding in stored(objects) if not binding.is_aim]


def rest_center(figure: Figure, binding: Binding) -> np.ndarray:
    """In figure space."""
    return (figure.part(binding.mesh).matrix @ binding.rest)[:3, 3]


def newcomers(figure: Figure, selected: list[bpy.types.Object]) -> list[Binding]:
    """Bindings for the `selected` empties that are not yet handles, and for duplicates of handles."""
    listed = {binding.empty for binding in stored(figure.objects)}
    unlisted = [obj for obj in bpy.context.scene.objects if obj.type == "EMPTY" and obj not in listed]
    planned = []
    for empty in unlisted:
        owner = empty.implicit_arap.owner
        if owner in figure.objects:
            # A duplicate that has not been moved off its original would only contradict it.
            if not any(np.allclose(spaces.world(empty), spaces.world(handle)) for handle in listed):
                planned.append(replace(_adopted(figure, owner, empty), rests_at_zero=any(empty.delta_location)))
        elif empty in selected and not selection.in_scene(owner) and _is_free(empty, figure, listed):
            planned.append(replace(_adopted(figure, figure.lead, empty), borrowed=True))
    return planned


def foreign_owner(mesh: bpy.types.Object, empty: bpy.types.Object) -> bpy.types.Object | None:
    """The original, if `mesh` was duplicated without this handle and so still lists the original's."""
    owner = empty.implicit_arap.owner
    return owner if owner != mesh and selection.in_scene(owner) else None


def placement(binding: Binding) -> np.ndarray:
    """The empty's present matrix in the mesh's space."""
    return spaces.relative(binding.empty, foreign_owner(binding.mesh, binding.empty) or binding.mesh)


def is_moved(binding: Binding) -> bool:
    """For the panel, which has no figure to measure against."""
    unit = np.abs(binding.rest[:3]).max(axis=0)
    unit[3] += binding.size * affine.mean_scale(binding.rest)
    is_turned = not np.allclose(turns.stated(binding.empty), binding.rest_turn, atol=1e-4)
    is_turned &= binding.empty.rotation_mode == binding.rest_mode
    return is_turned or bool((np.abs(placement(binding) - binding.rest) > 1e-4 * unit).any())


def store(binding: Binding) -> None:
    """Call `tidy` first."""
    data, empty = binding.mesh.implicit_arap, binding.empty
    known = entry_of(binding)
    entry = known or data.handles.add()
    entry.empty, entry.rest = empty, binding.rest.ravel()
    entry.rest_turn, entry.rest_mode = binding.rest_turn, binding.rest_mode
    for name in _OPTIONS:
        setattr(entry, name, getattr(binding, name))
    if not known:
        data.last_handle = len(data.handles) - 1
        empty.empty_display_type = "CUBE" if binding.vertex_group else "SPHERE"
        entry.radius = binding.size
    deltas.rest_at_zero(entry)
    data.version, empty.implicit_arap.owner = obstacles.FORMAT_VERSION, binding.mesh


def tidy(mesh: bpy.types.Object) -> None:
    """Drop deleted handles, give a duplicated mesh handles of its own, and catch up with an applied transform."""
    data, copies = mesh.implicit_arap, {}
    for index in reversed(range(len(data.handles))):
        entry = data.handles[index]
        if entry.empty is None or not entry.empty.users_collection:
            data.handles.remove(index)
            data.last_handle = max(data.last_handle - (index <= data.last_handle), 0)
        elif original := foreign_owner(mesh, entry.empty):
            copies[entry.empty] = copy = _copied(entry.empty, original, mesh)
            entry.empty, entry.borrowed = copy, False
        elif entry.empty.implicit_arap.owner != mesh:
            entry.empty.implicit_arap.owner = mesh
    for empty, copy in copies.items():
        if empty.parent in copies:
            copy.parent, copy.matrix_parent_inverse = copies[empty.parent], empty.matrix_parent_inverse
    reparent_orphans(mesh)
    if (applied := landmarks.applied_transform(mesh)) is not None:
        for entry in data.handles:
            store(_read(entry, applied))
        for each in *data.limbs, data.skeleton:
            each.carry(applied)
        skins.carry(mesh, applied)
    landmarks.record(mesh)
    bpy.context.view_layer.update()


def attach(empty: bpy.types.Object, mesh: bpy.types.Object, parent_inverse: Matrix) -> None:
    """Put a new empty in the mesh's collection and make it follow the mesh."""
    selection.collection_for_new(mesh.users_collection).objects.link(empty)
    empty.parent, empty.parent_type, empty.matrix_parent_inverse = mesh, "OBJECT", parent_inverse
    empty.implicit_arap.owner = mesh


def reparent_orphans(mesh: bpy.types.Object) -> None:
    """Give the mesh the placed handles whose parent is deleted."""
    for entry in mesh.implicit_arap.handles:
        if entry.rests_at_zero and entry.empty and not (entry.empty.parent and entry.empty.parent.users_collection):
            reparent(entry, mesh)


def reparent(entry: bpy.types.PropertyGroup, mesh: bpy.types.Object) -> None:
    """Let a handle follow the mesh itself from now on, and stay where it is."""
    empty = entry.empty
    basis = Matrix(spaces.world(empty))
    empty.parent, empty.matrix_parent_inverse = mesh, Matrix(affine.inverse(spaces.world(mesh)))
    empty.matrix_basis = basis
    deltas.rest_at_zero(entry)


def _read(entry: bpy.types.PropertyGroup, applied: np.ndarray | None) -> Binding:
    options = {name: getattr(entry, name) for name in _OPTIONS}
    rest, turn = np.reshape(entry.rest, (4, 4)), np.array(entry.rest_turn)
    binding = Binding(entry.id_data, entry.empty, rest, turn, entry.rest_mode, entry.radius, **options)
    # With an applied transform, Blender has rewritten the empty's rotation fields as well.
    return binding if applied is None else rebased(binding, applied @ rest)


def _copied(empty: bpy.types.Object, original: bpy.types.Object, mesh: bpy.types.Object) -> bpy.types.Object:
    """A copy that stands to `mesh` as `empty` does to `original`."""
    copy = empty.copy()
    copy.constraints.clear()
    attach(copy, mesh, Matrix(spaces.relative(empty, original)) @ empty.matrix_basis.inverted_safe())
    return copy


def _is_free(empty: bpy.types.Object, figure: Figure, handles: set[bpy.types.Object]) -> bool:
    """Not a collection instance, nor the parent that an importer or the artist has grouped things under."""
    grouped = set(empty.children_recursive)
    return not (empty.library or empty.instance_collection or grouped & {*figure.objects, *handles})


def _adopted(figure: Figure, mesh: bpy.types.Object, empty: bpy.types.Object) -> Binding:
    """An empty that touches the surface pins it. Any other is bound at the nearest spot, and so pulls it."""
    to_figure = figure.part(mesh).matrix
    placed = to_figure @ spaces.relative(empty, mesh)
    drawn = empty.empty_display_size * affine.mean_scale(placed)
    spot = closest_point(figure.shown(), figure.triangles, placed[:3, 3])
    is_sized = empty.empty_display_type == "SPHERE" and spot.distance < drawn < _LARGEST_KEPT_SPHERE * figure.diagonal
    rest = surface.unposing(figure, placed[:3, 3]) @ placed
    spot = closest_point(figure.vertices, figure.triangles, rest[:3, 3])
    radius = drawn if is_sized else surface.suited_radius(figure, spot.position)
    if not is_sized and spot.distance > radius / 2:
        rest[:3, 3] = spot.position
    binding = bound_now(mesh, empty, affine.inverse(to_figure) @ rest, empty.empty_display_size)
    return replace(binding, size=radius / affine.mean_scale(rest))
