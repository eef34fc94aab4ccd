"""Installs the zip and poses a generated figure with it. quickstart.py runs this in a Blender profile of its own."""

import math
import sys
from pathlib import Path

import bpy
from before_after import render_before_after
from build_zip import build
from mathutils import Vector

# The figure's right half, as chains of blobs: from, to, radius.
LIMBS = [
    ((0.0, 0, 1.68), (0.0, 0, 1.72), 0.23),
    ((0.0, 0, 1.4), (0.0, 0, 1.55), 0.085),
    ((0.05, 0, 0.95), (0.07, 0, 1.3), 0.17),
    ((0.2, 0, 1.36), (0.85, 0, 1.36), 0.1),
    ((0.13, 0, 0.85), (0.27, 0, 0.08), 0.12),
    ((0.27, 0, 0.07), (0.29, -0.13, 0.06), 0.09),
]
# Centre, radius, translation and XYZ rotation in degrees. The first two stay where they are, and so pin.
HANDLES = [
    ((0, 0, 1.1), 0.28, (0, 0, 0), (0, 0, 0)),
    ((0.28, -0.05, 0.07), 0.2, (0, 0, 0), (0, 0, 0)),
    ((0.85, 0, 1.36), 0.13, (-0.27, 0, 0.44), (0, -85, 0)),
    ((-0.85, 0, 1.36), 0.13, (0.25, 0, -0.42), (0, -75, 0)),
    ((-0.28, -0.05, 0.07), 0.2, (-0.33, -0.1, 0.27), (0, 45, 0)),
    ((0, 0, 1.76), 0.22, (-0.12, 0, -0.03), (0, -20, 0)),
]


def add_figure() -> bpy.types.Object:
    blobs = bpy.data.metaballs.new("Blobs")
    blobs.resolution, blobs.threshold = 0.02, 0.6
    for start, end, radius in LIMBS:
        count = math.ceil(2 * math.dist(start, end) / radius)
        for step in range(count + 1):
            x, y, z = Vector(start).lerp(end, step / count)
            for side in (-1, 1):
                blob = blobs.elements.new()
                blob.co, blob.radius = (side * x, y, z), 1.3 * radius
    bpy.context.collection.objects.link(source := bpy.data.objects.new("Blobs", blobs))
    mesh = bpy.data.meshes.new_from_object(source.evaluated_get(bpy.context.evaluated_depsgraph_get()))
    bpy.data.metaballs.remove(blobs)
    bpy.context.collection.objects.link(figure := bpy.data.objects.new("Figure", mesh))
    bpy.context.view_layer.objects.active = figure
    figure.select_set(True)
    return figure


def pose(figure: bpy.types.Object) -> None:
    for center, radius, _, _ in HANDLES:
        bpy.ops.implicit_arap.add_handle(location=center, radius=radius)
    for handle, (_, _, translation, degrees) in zip(figure.implicit_arap.handles, HANDLES, strict=True):
        handle.empty.location += Vector(translation)
        handle.empty.rotation_euler = [math.radians(angle) for angle in degrees]
    bpy.ops.implicit_arap.deform()


def main(folder: Path) -> None:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    archive, scene, picture = build(folder), folder / "example.blend", folder / "example.png"
    bpy.ops.extensions.package_install_files(filepath=str(archive), repo="user_default", enable_on_install=True)
    figure = add_figure()
    print(f"Posing a figure of {len(figure.data.vertices):,} vertices", flush=True)
    pose(figure)
    bpy.ops.wm.save_as_mainfile(filepath=str(scene))
    print("Rendering", flush=True)
    render_before_after(figure, picture)
    print(f"\nThe add-on, for Install from Disk: {archive}\nThe posed scene: {scene}\nBefore and after: {picture}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
