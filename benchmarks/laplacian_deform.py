"""Poses the mesh in an .npz file with Blender's Laplacian Deform, and overwrites the file with the result."""

import sys
import time

import bpy
import numpy as np


def main(path: str) -> None:
    with np.load(path) as arrays:
        vertices, faces, held, targets = (arrays[name] for name in ("vertices", "faces", "held", "targets"))
    mesh = bpy.data.meshes.new("mesh")
    mesh.from_pydata(vertices.tolist(), [], faces.tolist())
    figure = bpy.data.objects.new("figure", mesh)
    bpy.context.collection.objects.link(figure)
    bpy.context.view_layer.objects.active = figure
    figure.vertex_groups.new(name="held").add(held.tolist(), 1.0, "REPLACE")
    modifier = figure.modifiers.new("deform", "LAPLACIANDEFORM")
    modifier.vertex_group, modifier.iterations = "held", 20

    start = time.perf_counter()
    bpy.ops.object.laplaciandeform_bind(modifier=modifier.name)
    vertices[held] = targets
    mesh.vertices.foreach_set("co", vertices.ravel())
    mesh.update()
    posed = np.empty(vertices.size, np.float32)
    figure.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices.foreach_get("co", posed)
    np.savez(path, posed=posed.reshape(-1, 3).astype(np.float64), seconds=time.perf_counter() - start)


if __name__ == "__main__":
    main(sys.argv[1])
