"""Whole meshes into and out of the scene."""

import bpy
import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.numerics import affine
from ...core.process.client import InputMesh
from . import meshes, selection, spaces


def add_mesh(name: str, vertices: np.ndarray, triangles: np.ndarray) -> bpy.types.Object:
    """A smooth-shaded object at the origin, which becomes the only selected one."""
    context = bpy.context
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(vertices))
    mesh.loops.add(triangles.size)
    mesh.polygons.add(len(triangles))
    mesh.vertices.foreach_set("co", vertices.astype(np.float32).ravel())
    mesh.loops.foreach_set("vertex_index", triangles.astype(np.int32).ravel())
    mesh.polygons.foreach_set("loop_start", np.arange(0, triangles.size, 3, dtype=np.int32))
    mesh.update(calc_edges=True)
    mesh.polygons.foreach_set("use_smooth", np.ones(len(triangles), bool))
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    obj = bpy.data.objects.new(name, mesh)
    selection.collection_for_new([context.collection]).objects.link(obj)
    selection.select_only(obj)
    return obj


def as_shown(objects: list[bpy.types.Object]) -> InputMesh:
    """One mesh of all, in world space, with their shape keys and modifiers applied."""
    vertices, triangles, count = [], [], 0
    with meshes.object_mode():
        depsgraph = bpy.context.evaluated_depsgraph_get()
        for obj in objects:
            mesh, matrix = obj.evaluated_get(depsgraph).data, spaces.world(obj)
            limits.require_mesh_size(count + len(mesh.vertices), len(mesh.loops) - 2 * len(mesh.polygons))
            if not mesh.polygons:
                raise InputError(f"{obj.name!r} has no faces. Fill it with faces, or select another mesh.")
            vertices.append(affine.apply(matrix, meshes.positions(mesh)))
            triangles.append(meshes.triangles(mesh)[:, :: -1 if np.linalg.det(matrix) < 0 else 1] + count)
            count += len(mesh.vertices)
    return InputMesh(np.concatenate(vertices), np.concatenate(triangles))
