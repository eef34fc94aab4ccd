"""One mesh object's data as arrays. Each read takes the route that Blender copies in one block."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ...core.errors import InputError


def positions(mesh: bpy.types.Mesh) -> np.ndarray:
    """(N, 3) float32, without shape keys."""
    flat = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.attributes["position"].data.foreach_get("vector", flat)
    return flat.reshape(-1, 3)


def corner_vertices(mesh: bpy.types.Mesh) -> np.ndarray:
    indices = np.empty(len(mesh.loops), np.int32)
    mesh.attributes[".corner_vert"].data.foreach_get("value", indices)
    return indices


def triangles(mesh: bpy.types.Mesh) -> np.ndarray:
    """(F, 3) int32, split as Blender draws them."""
    mesh.calc_loop_triangles()
    corners = np.empty(3 * len(mesh.loop_triangles), np.uint32)  # as signed integers this is 100 times slower
    mesh.loop_triangles.foreach_get("loops", corners)
    return corner_vertices(mesh)[corners].reshape(-1, 3)


def weights(obj: bpy.types.Object, *names: str) -> np.ndarray:
    """(N,) weights of a vertex group, 0 outside it. Of several groups, the largest."""
    if missing := [name for name in names if name not in obj.vertex_groups]:
        raise InputError(f"{obj.name!r} has no vertex group {missing[0]!r}. Choose another group, or clear the field.")
    groups = {obj.vertex_groups[name].index for name in names}
    values = np.zeros(len(obj.data.vertices), np.float32)
    for index, vertex in enumerate(obj.data.vertices):
        for entry in vertex.groups:
            if entry.group in groups:
                values[index] = max(values[index], entry.weight)
    return values


def memberships(obj: bpy.types.Object) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertex, the group and the weight of each entry in any vertex group."""
    rows = [
        (index, each.group, each.weight) for index, vertex in enumerate(obj.data.vertices) for each in vertex.groups
    ]
    table = np.reshape(rows, (-1, 3))
    vertices, groups, values = table[table[:, 1] < len(obj.vertex_groups)].T
    return vertices.astype(int), groups.astype(int), values


def selected_vertices(mesh: bpy.types.Mesh) -> np.ndarray:
    selected = np.empty(len(mesh.vertices), bool)
    mesh.vertices.foreach_get("select", selected)
    return np.flatnonzero(selected)


def is_being_edited(obj: bpy.types.Object) -> bool:
    """Edit and Sculpt Mode work on a private copy of the mesh."""
    return obj.type == "MESH" and obj.mode in ("EDIT", "SCULPT")


@contextmanager
def object_mode() -> Iterator[None]:
    """Step out of Edit or Sculpt Mode, and back in afterwards."""
    active = bpy.context.view_layer.objects.active
    if not (active and is_being_edited(active)):
        yield
        return
    mode = active.mode
    _set_mode("OBJECT")
    try:
        yield
    finally:
        _set_mode(mode)


def _set_mode(mode: str) -> None:
    # Timers and handlers run without a window, and operators find the active object through one.
    with bpy.context.temp_override(window=bpy.context.window or bpy.context.window_manager.windows[0]):
        bpy.ops.object.mode_set(mode=mode)
