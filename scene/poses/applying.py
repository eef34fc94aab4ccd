"""Apply Pose: the pose on show becomes the rest shape, and what lives on the surface goes along."""

import json

import bpy
import numpy as np

from ...core.errors import InputError
from ...core.numerics import affine
from ..figure import landmarks, meshes, obstacles, shape_keys
from ..figure.figure import Figure, Part
from ..handles import bindings
from ..rig import armature
from ..rig import editing as limb_editing
from . import baked_keys, library, linked_field, placements, preview_key, records

_FREE_NORMALS = "custom_normal"


def apply(objects: list[bpy.types.Object]) -> None:
    """Needs Object Mode."""
    figure = Figure(objects)
    posed = figure.shown()
    _require_applicable(figure, posed)
    rotations = surface_rotations(figure.vertices, posed, figure.triangles)
    for obj in objects:
        bindings.tidy(obj)
    records.follow_renames(figure.lead)
    record = None if preview_key.find(figure.lead) else records.find(library.chosen(figure.lead))
    if record and record.placements:  # handles and bones may have moved on since
        placements.restore(objects, records.parsed(record.placements))
    rests = placements.on_surface(figure, bindings.stored(objects), posed)
    limb_editing.rebind(figure, posed)
    armature.rebind(figure.lead)
    placements.note_applied(figure.lead)
    for part in figure.parts:
        linear = part.matrix[:3, :3]
        turns = affine.inverse(part.matrix)[:3, :3] @ rotations[part.span] @ linear
        _make_rest(part, part.skin.turns_before(turns) if part.skin else turns)
        landmarks.record(part.object)
    _rebind(figure.lead, rests)
    library.show_measures(objects, None)


def surface_rotations(rest: np.ndarray, posed: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(N, 3, 3): how the surface around each vertex has turned, by a fit of its triangles' edges and normals."""
    frames = []
    for corners in rest[triangles], posed[triangles]:
        edges = corners - corners[:, [1, 2, 0]]
        normals = np.cross(edges[:, 0], edges[:, 1])
        normals /= np.sqrt(np.linalg.norm(normals, axis=1, keepdims=True)) + 1e-300  # as long as an edge
        frames.append(np.concatenate([edges, normals[:, None]], axis=1))
    fits = np.einsum("fki,fkj->ijf", frames[1], frames[0]).reshape(9, -1)
    sums = [sum(np.bincount(corner, entry, len(rest)) for corner in triangles.T) for entry in fits]
    covariances = np.stack(sums, axis=1).reshape(-1, 3, 3)
    covariances[~covariances.any(axis=(1, 2))] = np.eye(3)  # loose vertices
    left, _, right = np.linalg.svd(covariances)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right


def _require_applicable(figure: Figure, posed: np.ndarray) -> None:
    if np.array_equal(posed, figure.vertices):
        raise InputError(f"{figure.lead.name!r} shows no pose. Click Deform, or choose a pose in the list.")
    for obj in figure.objects:
        if linked_field.is_linked(obj):
            raise InputError(
                f"{obj.name!r} would no longer lie on its field. Export the field and import that, or unlink the mesh."
            )
        if locked := [key.name for key in shape_keys.own_keys(obj) if key.lock_shape]:
            raise InputError(f"The shape key {locked[0]!r} is locked, and has to move with the pose. Unlock it first.")


def _make_rest(part: Part, turns: np.ndarray) -> None:
    """`turns` are the surface's rotations in the mesh's space. What is on show stays exactly as it is."""
    obj = part.object
    if not obj.data.shape_keys:
        return

    def turned(offsets: np.ndarray) -> np.ndarray:
        change = np.einsum("nij,nj->ni", turns, offsets) - offsets
        for mirror in part.mirrors:
            mirror.keep_seam(change)
        return offsets + change

    shown, old = shape_keys.mixed(obj, posed=True), shape_keys.basis(obj)
    new = shown - turned(part.rest - old)
    applied = [key for key in shape_keys.single_poses(obj) if key.value == 1 and not (key.mute or key.lock_shape)]
    preview_key.remove(obj)
    shape_keys.show_only(obj, [])
    shape_keys.detach_from(obj, shape_keys.poses(obj))
    for key in applied:
        records.drop(key)
    baked_keys.remove_keys(obj, applied)
    for key in shape_keys.own_keys(obj):
        shape_keys.set_points(key, new + turned(shape_keys.points(key) - old))
    # The other poses go on showing the shapes that they showed. They differ only where an own key is mixed in.
    if (shift := (new - shown) + (part.rest - old)).any():
        for key in shape_keys.poses(obj):
            if not key.lock_shape:
                shape_keys.set_points(key, shape_keys.points(key) + shift)
    shape_keys.copy_basis_to_mesh(obj)
    _turn_free_normals(obj.data, turns)
    shape_keys.drop_lone_basis(obj)
    obj.implicit_arap.version = obstacles.FORMAT_VERSION


def _turn_free_normals(mesh: bpy.types.Mesh, turns: np.ndarray) -> None:
    """Blender stores most custom normals relative to the surface, so those turn by themselves."""
    normals = mesh.attributes.get(_FREE_NORMALS)
    if normals is None or normals.data_type != "FLOAT_VECTOR":
        return
    if normals.domain != "POINT":
        turns = turns[meshes.corner_vertices(mesh)]
    if normals.domain == "FACE":
        starts = np.empty(len(mesh.polygons), np.int32)
        mesh.polygons.foreach_get("loop_start", starts)
        turns = np.add.reduceat(turns, starts) / np.diff(starts, append=len(turns))[:, None, None]
    flat = np.empty(3 * len(normals.data), np.float32)
    normals.data.foreach_get("vector", flat)
    vectors = np.einsum("nji,nj->ni", np.linalg.inv(turns), flat.reshape(-1, 3))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30
    normals.data.foreach_set("vector", vectors.astype(np.float32).ravel())


def _rebind(lead: bpy.types.Object, rests: dict[bindings.Binding, np.ndarray]) -> None:
    for record in lead.data.shape_keys.implicit_arap.poses if lead.data.shape_keys else ():
        if stood := records.parsed(record.placements):
            for binding, rest in rests.items():
                placements.rebase(stood, binding, rest)
            record.placements = json.dumps(stood)
    for binding, rest in sorted(rests.items(), key=lambda pair: -len(pair[0].empty.children_recursive)):
        placements.place(binding, rest)
        bindings.store(bindings.rebased(binding, rest))
