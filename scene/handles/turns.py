"""How far an empty has turned according to its rotation fields, which know what its matrix cannot: whole turns."""

import bpy
import numpy as np
from mathutils import Euler, Matrix

from ...core.numerics import rotations
from ..figure import spaces

_PATH_STEP = np.radians(45)


def stated(empty: bpy.types.Object) -> np.ndarray:
    """Its Euler angles, or in the other modes its rotation vector."""
    if empty.rotation_mode == "AXIS_ANGLE":
        angle, *axis = empty.rotation_axis_angle
    elif empty.rotation_mode == "QUATERNION":
        real, *axis = empty.rotation_quaternion
        angle = 2 * np.arctan2(np.linalg.norm(axis), real)
    else:
        return np.array(empty.rotation_euler)
    return angle * np.array(axis) / (np.linalg.norm(axis) or 1.0)


def since(empty: bpy.types.Object, rest: np.ndarray, rest_mode: str) -> np.ndarray:
    """The world-space rotation vector of turning steadily from the `rest` that was stated to what is stated now."""
    mode = empty.rotation_mode
    if mode == rest_mode and (stated(empty) == rest).all():  # as for most, and Live asks about each at every move
        return np.zeros(3)
    start = _matrix(rest, rest_mode)
    if _is_euler(mode) and mode != rest_mode:
        rest = np.array(Matrix(start).to_euler(mode))
    elif _is_euler(rest_mode) and not _is_euler(mode):
        rest = rotations.vector_of(start)
    change = stated(empty) - rest
    turn = np.zeros(3)
    steps = int(min(np.ceil(np.abs(change).sum() / _PATH_STEP), 1000))
    for step in range(1, steps + 1):
        turn = rotations.wound_like(rotations.vector_of(_matrix(rest + change * step / steps, mode) @ start.T), turn)
    if turn.any():
        turn = np.array(delta_rotation(empty)) @ turn
    if empty.parent:
        return carried(spaces.world(empty) @ np.array(empty.matrix_basis.inverted_safe()), turn)
    return turn


def delta_rotation(empty: bpy.types.Object) -> Matrix:
    if _is_euler(empty.rotation_mode):
        return Euler(empty.delta_rotation_euler, empty.rotation_mode).to_matrix()
    return empty.delta_rotation_quaternion.to_matrix() if empty.rotation_mode == "QUATERNION" else Matrix.Identity(3)


def carried(matrix: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """A rotation vector as seen from another space. A mirror reverses its sense."""
    axis = matrix[:3, :3] @ turn * np.sign(np.linalg.det(matrix[:3, :3]))
    return axis * np.linalg.norm(turn) / (np.linalg.norm(axis) or 1.0)


def _is_euler(mode: str) -> bool:
    return mode not in ("AXIS_ANGLE", "QUATERNION")


def _matrix(values: np.ndarray, mode: str) -> np.ndarray:
    return np.array(Euler(values, mode).to_matrix()) if _is_euler(mode) else rotations.matrix_of(values)
