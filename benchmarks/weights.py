"""Make Rig's weights beside Blender's automatic ones, on characters that artists have rigged and posed.

A character is an .npz file with `vertices`, `faces`, and the `part` of each vertex, which becomes an object; the bones'
`heads`, `tails` and `parents`; the artist's (N, B) `weights`; and each pose's (B, 4, 4) skinning `transforms`.
"""

import argparse
import resource
import time
from collections.abc import Callable
from pathlib import Path

import igl
import numpy as np
from armature import LEFT, TRUNK
from blender_speed import ROOT, bpy, install, ops  # this also points Blender at a scratch profile
from implicit_arap import skin_weights

Character = dict[str, np.ndarray]
_SAME_PLACE = 1e-5  # diagonals
_BARE = 0.1  # of the vertices: with so many unweighted, a character counts as failed


def add_object(data: bpy.types.ID) -> bpy.types.Object:
    obj = bpy.data.objects.new(data.name, data)
    bpy.context.scene.collection.objects.link(obj)
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj
    return obj


def staged(character: Character, is_cleaned: bool) -> tuple[list[bpy.types.Object], np.ndarray]:
    """The meshes, and each vertex's row among theirs. Cleaning merges by distance, and unticks unweighted bones."""
    bpy.ops.wm.read_homefile(use_empty=True)
    vertices, faces, parts = character["vertices"], character["faces"], character["part"]
    places = np.round(vertices / (_SAME_PLACE * np.linalg.norm(np.ptp(vertices, axis=0))))
    keys = np.column_stack([parts, places if is_cleaned else np.arange(len(parts))])
    _, firsts, rows = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    rows, meshes = rows.ravel(), []
    for part in np.unique(parts):
        own, corners = np.flatnonzero(parts[firsts] == part), rows[faces[parts[faces[:, 0]] == part]]
        mesh = bpy.data.meshes.new("Part")
        mesh.from_pydata(vertices[firsts[own]].tolist(), [], (corners - own[0]).tolist())
        mesh.validate()
        meshes.append(add_object(mesh))
    rig = add_object(bpy.data.armatures.new("Rig"))
    bpy.ops.object.mode_set(mode="EDIT")
    bones = [rig.data.edit_bones.new(str(row)) for row in range(len(character["heads"]))]
    for row, (bone, parent) in enumerate(zip(bones, character["parents"], strict=True)):
        bone.head, bone.tail = character["heads"][row], character["tails"][row]
        bone.parent = bones[parent] if parent >= 0 else None
        bone.use_deform = not is_cleaned or bool(character["weights"][:, row].any())
    bpy.ops.object.mode_set(mode="OBJECT")
    return meshes, rows


def make_rig() -> None:
    ops.use_armature()
    ops.make_rig()


def automatic() -> None:
    bpy.ops.object.parent_set(type="ARMATURE_AUTO")


def skinned(character: Character, weights: np.ndarray) -> np.ndarray:
    """(poses, N, 3). A vertex without weights stays, as under an Armature modifier."""
    totals = weights.sum(axis=1, keepdims=True)
    changes = character["transforms"][:, :, :3] - np.eye(4)[:3]
    blends = np.tensordot(weights / totals.clip(min=1e-9), changes, (1, 1))
    return character["vertices"] + np.einsum("npij,nj->pni", blends, np.c_[character["vertices"], [1] * len(totals)])


def figures(character: Character, method: Callable[[], None], is_cleaned: bool) -> list[float]:
    """Seconds, the share of bare vertices, and the mean and the 99th percentile of the distance from the artist's."""
    meshes, rows = staged(character, is_cleaned)
    start = time.perf_counter()
    method()
    seconds, weights = time.perf_counter() - start, np.zeros((rows.max() + 1, len(character["heads"])))
    owned = [(mesh.vertex_groups, vertex) for mesh in meshes for vertex in mesh.data.vertices]
    for row, (groups, vertex) in enumerate(owned):
        for entry in vertex.groups:
            weights[row, int(groups[entry.group].name)] = entry.weight
    vertices, faces = character["vertices"].astype(float), character["faces"].astype(np.int64)
    misses = np.linalg.norm(skinned(character, weights[rows]) - skinned(character, character["weights"]), axis=2)
    misses *= 100 / np.linalg.norm(np.ptp(vertices, axis=0))
    areas = np.bincount(faces.ravel(), np.repeat(igl.doublearea(vertices, faces), 3), len(vertices))
    mean, far = np.average(misses.mean(axis=0), weights=areas), np.percentile(misses, 99, axis=1).mean()
    return [seconds, np.mean(~weights[rows].any(axis=1)), mean, far]


def time_large(path: Path, count: int) -> None:
    """The man of armature.py, subdivided and then refined in part until he has `count` vertices."""
    vertices, faces = igl.read_triangle_mesh(str(path))
    while 4 * len(vertices) <= count:
        vertices, faces = igl.loop(vertices, faces)
    split, faces = np.split(faces, [min(count - len(vertices), len(faces))])
    middles = len(vertices) + np.arange(len(split))
    faces = np.vstack([faces, *(np.column_stack([split[:, a], split[:, a - 2], middles]) for a in range(3))])
    vertices = np.vstack([vertices, vertices[split].mean(axis=1)])
    bones = dict(TRUNK)
    for side, flip in (".L", (1, 1, 1)), (".R", (-1, 1, 1)):
        bones |= {
            name + side: (up + side * (up in LEFT), *np.multiply(ends, flip)) for name, (up, *ends) in LEFT.items()
        }
    parents = [list(bones).index(parent) if parent else -1 for parent, _, _ in bones.values()]
    start = time.perf_counter()
    skin_weights(vertices, faces, [ends for _, *ends in bones.values()], parents)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{len(vertices):,} vertices: {time.perf_counter() - start:.1f} s, and {gigabytes:.1f} GB for the process")

    bpy.ops.wm.read_homefile(use_empty=True)
    mesh = bpy.data.meshes.new("Man")
    mesh.from_pydata(vertices, [], faces)
    add_object(mesh)
    start = time.perf_counter()
    ops.make_rig()
    print(f"Make Rig, which starts the engine and finds the skeleton too: {time.perf_counter() - start:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("characters", type=Path, nargs="*", metavar="CHARACTER")
    parser.add_argument("--large", type=Path, metavar="MAN", help="time three million vertices of the SMPL man's PLY")
    arguments = parser.parse_args()
    install(ROOT)
    if arguments.large:
        time_large(arguments.large, 3_000_000)
    if not arguments.characters:
        return
    characters = [dict(np.load(path)) for path in arguments.characters]
    figures(characters[0], make_rig, False)  # starts the engine
    methods = {
        "Make Rig": (make_rig, False),
        "automatic weights": (automatic, False),
        "those, cleaned": (automatic, True),
    }
    results = {name: np.array([figures(each, *method) for each in characters]) for name, method in methods.items()}
    print("| | failed | bare % | distance % | far % | seconds, most |\n|---|---|---|---|---|---|")
    for name, (seconds, bare, mean, far) in ((name, rows.T) for name, rows in results.items()):
        cells = [f"{np.count_nonzero(bare >= _BARE)} of {len(bare)}", f"{100 * bare.mean():.1f}", f"{mean.mean():.2f}"]
        print(f"| {name} |", *(f"{cell} |" for cell in [*cells, f"{far.mean():.1f}", f"{seconds.max():.1f}"]))


if __name__ == "__main__":
    main()
