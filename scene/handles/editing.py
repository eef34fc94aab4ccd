"""Making and changing the empties that are handles."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core import limits
from ...core.errors import InputError
from ...core.handles import Handle
from ...core.numerics import affine, rotations
from ...core.shape.mesh import unit
from ..figure import meshes, spaces, surface
from ..figure.figure import Figure
from . import bindings, turns
from .bindings import Binding


def add_ball(figure: Figure, location: np.ndarray, radius: float) -> None:
    """A sphere empty at a world `location`. On a posed mesh it holds the surface seen there, and keeps it there."""
    if not np.isfinite([*location, radius]).all():
        raise InputError("The handle's location or radius is not a finite number. Give finite ones.")
    mesh, to_figure = figure.lead, figure.parts[0].matrix
    placed = affine.inverse(figure.to_world()) @ affine.compose(np.eye(3), location)
    rest = surface.unposing(figure, placed[:3, 3]) @ placed
    radius = radius or surface.suited_radius(figure, rest[:3, 3])
    _add(figure, mesh, location, affine.inverse(to_figure) @ rest, radius, "")


def place(
    figure: Figure,
    center: np.ndarray,
    radius: float,
    motion: np.ndarray | None = None,
    *,
    name: str = "Handle",
    attached: bool = False,
    parent: bpy.types.Object | None = None,
    reuse: Binding | None = None,
    **options: Any,
) -> bpy.types.Object:
    """A handle that cleared fields put back to rest: a ball at the world `center` of the rest shape.

    It starts with the world `motion`, if the mesh is posed. Its `parent` may be another handle.
    It is `attached` if another is, or it would pull its part off that figure.
    The empty of a handle to `reuse` keeps its name, keyframes and place in poses. `options` are those of a Binding.
    """
    mesh = figure.lead
    attached |= any(entry.attached for entry in mesh.implicit_arap.handles)
    empty, rest = _cleared(reuse) if reuse else _new_empty(mesh, name), affine.compose(np.eye(3), center)
    empty.delta_location = center
    now = rest if motion is None else motion @ rest
    if parent:
        parents_rest = next(one.rest for one in bindings.stored([mesh]) if one.empty == parent)
        empty.parent, empty.matrix_parent_inverse = parent, Matrix(affine.inverse(spaces.world(mesh) @ parents_rest))
        now = affine.inverse(spaces.world(parent) @ np.array(empty.matrix_parent_inverse)) @ now
    empty.matrix_basis = Matrix(now)
    binding = bindings.bound_now(mesh, empty, affine.inverse(spaces.world(mesh)) @ rest, radius)
    _store(figure, replace(binding, attached=attached, rests_at_zero=True, **options))
    bindings.entry_of(binding).radius = radius
    return empty


def silence(mesh: bpy.types.Object, empty: bpy.types.Object) -> None:
    """If it is an aim, it has no say where it stands now."""
    for entry in mesh.implicit_arap.handles:
        if entry.empty == empty and entry.is_aim:
            entry.idle_at = empty.location
            empty.update_tag()


def is_built_on(binding: Binding) -> bool:
    """Whether removing the empty would lose work of the artist's."""
    empty = binding.empty
    has_action = empty.animation_data and (empty.animation_data.action or empty.animation_data.nla_tracks)
    return bool(has_action or empty.constraints or any(not child.implicit_arap.owner for child in empty.children))


def add_on_group(figure: Figure, mesh: bpy.types.Object, group: str) -> None:
    """A cube empty in the middle of a vertex group. On a posed mesh it keeps the group where it is seen."""
    part = figure.part(mesh)
    indices = part.span.start + part.held_by(group)
    held, seen = figure.vertices[indices], figure.shown()[indices]
    to_world = spaces.world(mesh) @ affine.inverse(part.matrix)
    location = affine.apply(to_world, seen.mean(axis=0))
    rest = affine.rigid_fit(seen, held) @ affine.inverse(to_world) @ affine.compose(np.eye(3), location)
    size = max(np.ptp(held, axis=0).max() / 2, 0.02 * figure.diagonal)
    _add(figure, mesh, location, affine.inverse(part.matrix) @ rest, size, group)


def add_on_selection(figure: Figure) -> None:
    """The selection is kept as a vertex group, which survives later edits of the mesh."""
    active = bpy.context.view_layer.objects.active
    mesh = active if active in figure.objects else figure.lead
    selected = meshes.selected_vertices(mesh.data)
    if not len(selected):
        raise InputError("No vertices are selected. Select the part that the handle should hold.")
    group = mesh.vertex_groups.new(name="Handle")
    group.add(selected.tolist(), 1.0, "REPLACE")
    add_on_group(figure, mesh, group.name)


def reset(binding: Binding) -> None:
    binding.empty.matrix_world = Matrix(spaces.world(binding.mesh) @ binding.rest)
    bpy.context.view_layer.update()
    bindings.store(bindings.rebased(binding, binding.rest))
    silence(binding.mesh, binding.empty)


def move_all(figure: Figure, motions: dict[Binding, Handle]) -> None:
    """Give each empty the motion that a handle in figure space states, with its whole turns."""
    for binding in sorted(motions, key=lambda binding: -len(binding.empty.children_recursive)):
        handle, empty, to_world = motions[binding], binding.empty, figure.to_world()
        rest = figure.part(binding.mesh).matrix @ binding.rest
        held = rest[None, :3, 3] if handle.vertices is None else figure.vertices[handle.vertices]
        shift = handle.move(held).mean(axis=0) - handle.linear @ held.mean(axis=0)
        is_wound = np.linalg.norm(handle.turn) > np.pi
        if is_wound:
            empty.rotation_mode = "AXIS_ANGLE"
        empty.matrix_world = Matrix(to_world @ affine.compose(handle.linear, shift) @ rest)
        if is_wound:
            turn = rotations.wound_like(turns.stated(empty), turns.carried(to_world, handle.turn))
            empty.rotation_axis_angle = np.linalg.norm(turn), *unit(turn)
        bpy.context.view_layer.update()


def rebound(figure: Figure, binding: Binding) -> Binding:
    """Bound where the empty is now: to the rest shape if the ball reaches it, or else to the posed surface."""
    to_figure = figure.part(binding.mesh).matrix
    rest = to_figure @ bindings.placement(binding)
    if not binding.vertex_group:
        rest = surface.unposing(figure, rest[:3, 3], binding.size * affine.mean_scale(rest)) @ rest
    fresh = bindings.bound_now(binding.mesh, binding.empty, affine.inverse(to_figure) @ rest, binding.size)
    return bindings.rebased(binding, fresh.rest)


def remove(binding: Binding) -> None:
    data, empty = binding.mesh.implicit_arap, binding.empty
    for entry in data.handles:
        if entry.rests_at_zero and entry.empty and entry.empty.parent == empty:
            bindings.reparent(entry, binding.mesh)
    data.handles.remove([entry.empty for entry in data.handles].index(empty))
    data.last_handle = max(min(data.last_handle, len(data.handles) - 1), 0)
    if bpy.context.view_layer.objects.active == empty:
        bpy.context.view_layer.objects.active = binding.mesh  # or the panel would lose its mesh
    if binding.borrowed:
        empty.implicit_arap.owner = None
        empty.select_set(False)  # or the next click would bind it again
    else:
        bpy.data.objects.remove(empty)


def _add(
    figure: Figure, mesh: bpy.types.Object, location: np.ndarray, rest: np.ndarray, size: float, group: str
) -> None:
    empty = _new_empty(mesh, "Handle")
    empty.location, empty.show_in_front = location, True
    _store(figure, replace(bindings.bound_now(mesh, empty, rest, size), vertex_group=group))


def _new_empty(mesh: bpy.types.Object, name: str) -> bpy.types.Object:
    limits.require_handle_count(len(mesh.implicit_arap.handles) + 1)
    bindings.tidy(mesh)
    empty = bpy.data.objects.new(name, None)
    # With this parent inverse the empty's own location and rotation read as world values.
    bindings.attach(empty, mesh, Matrix(affine.inverse(spaces.world(mesh))))
    return empty


def _cleared(binding: Binding) -> bpy.types.Object:
    """Its empty, as if it were new."""
    mesh, empty = binding.mesh, binding.empty
    empty.parent, empty.matrix_parent_inverse = mesh, Matrix(affine.inverse(spaces.world(mesh)))
    empty.delta_rotation_euler, empty.delta_rotation_quaternion, empty.delta_scale = (0, 0, 0), (1, 0, 0, 0), (1, 1, 1)
    return empty


def _store(figure: Figure, binding: Binding) -> None:
    bindings.store(binding)
    figure.remember()
    bpy.context.view_layer.update()
