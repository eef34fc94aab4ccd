"""Making and changing the empties that are handles."""

from dataclasses import replace

import bpy
import numpy as np
from mathutils import Matrix

from ...core import limits
from ...core.errors import InputError
from ...core.numerics import affine
from ..figure import meshes, spaces, surface
from ..figure.figure import Figure
from . import bindings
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
    follows: bool = False,
    attached: bool = False,
    parent: bpy.types.Object | None = None,
) -> bpy.types.Object:
    """A handle that cleared fields put back to rest: a ball at the world `center` of the rest shape.

    It starts with the world `motion`, if the mesh is posed. Its `parent` may be another handle.
    It is `attached` if another is, or it would pull its part off that figure.
    """
    mesh = figure.lead
    attached |= any(entry.attached for entry in mesh.implicit_arap.handles)
    empty, rest = _new_empty(mesh, name), affine.compose(np.eye(3), center)
    now = rest if motion is None else motion @ rest
    if parent:
        parents_rest = next(one.rest for one in bindings.stored([mesh]) if one.empty == parent)
        empty.parent, empty.matrix_parent_inverse = parent, Matrix(affine.inverse(spaces.world(mesh) @ parents_rest))
        now = affine.inverse(spaces.world(parent) @ np.array(empty.matrix_parent_inverse)) @ now
    empty.matrix_basis = Matrix(now)
    binding = bindings.bound_now(mesh, empty, affine.inverse(spaces.world(mesh)) @ rest, radius)
    _store(figure, replace(binding, follows=follows, attached=attached, rests_at_zero=True))
    return empty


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


def _store(figure: Figure, binding: Binding) -> None:
    bindings.store(binding)
    figure.remember()
    bpy.context.view_layer.update()
