"""The matrices of objects, as numpy arrays."""

import bpy
import numpy as np

from ...core.numerics import affine


def world(obj: bpy.types.Object) -> np.ndarray:
    if obj.visible_get() or obj.constraints or obj.parent_type != "OBJECT":
        return np.array(obj.matrix_world)
    # Blender does not update the matrix of an object that is disabled, or in an excluded collection.
    basis = np.array(obj.matrix_basis)
    return world(obj.parent) @ np.array(obj.matrix_parent_inverse) @ basis if obj.parent else basis


def relative(obj: bpy.types.Object, to: bpy.types.Object) -> np.ndarray:
    """From the space of `obj` to that of `to`."""
    return affine.inverse(world(to)) @ world(obj)


def is_invertible(matrix: np.ndarray) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.matrix_rank(matrix[:3, :3].astype(np.float32)) == 3)
