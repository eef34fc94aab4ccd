"""Keeping a handle's rest in its empty's delta transform, so that Alt+G, Alt+R and Alt+S go back to it."""

import bpy
import numpy as np
from mathutils import Matrix, Quaternion

from ...core.numerics import affine
from . import turns


def rest_at_zero(entry: bpy.types.PropertyGroup) -> None:
    """Make cleared fields mean the rest of this handle and of its children. No empty moves."""
    mesh = entry.id_data
    rests = {other.empty: np.reshape(other.rest, (4, 4)) for other in mesh.implicit_arap.handles} | {mesh: np.eye(4)}
    for other in mesh.implicit_arap.handles:
        empty = other.empty
        if not (other.rests_at_zero and empty and entry.empty in (empty, empty.parent) and empty.parent in rests):
            continue
        if empty.animation_data and empty.animation_data.action:
            continue  # other deltas would shift every keyframe
        frame = rests[empty.parent] @ np.array(empty.matrix_parent_inverse)
        _set(empty, Matrix(affine.inverse(frame) @ rests[empty]))
        other.rest_turn, other.rest_mode = (0, 0, 0), empty.rotation_mode


def _set(empty: bpy.types.Object, rest: Matrix) -> None:
    location, rotation, scale = rest.decompose()
    old = Matrix.LocRotScale(empty.delta_location, turns.delta_rotation(empty), empty.delta_scale)
    if _is_same(old, rest):
        return  # the fields keep their whole turns
    basis = empty.matrix_basis.copy()
    empty.delta_location, empty.delta_scale, empty.delta_rotation_quaternion = location, scale, Quaternion(rotation)
    empty.delta_rotation_euler = rotation.to_euler(empty.rotation_mode if len(empty.rotation_mode) == 3 else "XYZ")
    empty.matrix_basis = basis
    if _is_same(basis, rest):  # without the rounding, which the fields would show as -0
        empty.location, empty.rotation_euler, empty.scale = (0, 0, 0), (0, 0, 0), (1, 1, 1)


def _is_same(one: Matrix, other: Matrix) -> bool:
    return np.allclose(one, other, rtol=0, atol=1e-6 * np.abs(other).max())
