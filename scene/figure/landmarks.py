"""Noticing that a mesh's own space has changed, as Apply Transform and Set Origin make it.

Handles are bound in that space and Blender gives no notice, so a few vertices are remembered with their positions.
"""

import itertools

import bpy
import numpy as np

from ...core.numerics import affine
from . import shape_keys, spaces

# Half the landmarks are the outermost vertices in these directions, which lean so that a box's corners do not tie.
_DIRECTIONS = np.array(list(itertools.product((-1.0, 1.0), repeat=3))) + np.array([0.11, 0.07, 0.03])
# The rest lie anywhere. By its corners alone, a bar whose end was pulled out in Edit Mode would pass as scaled.
_SHARES = (np.arange(8) + 0.5) / 8
COUNT = len(_DIRECTIONS) + len(_SHARES)
_MOST_CANDIDATES = 10_000


def record(mesh: bpy.types.Object) -> None:
    points = shape_keys.basis(mesh)
    stride = len(points) // _MOST_CANDIDATES + 1
    outermost = stride * np.argmax(np.einsum("ij,kj->ki", points[::stride], _DIRECTIONS), axis=1)
    indices = np.concatenate([outermost, (_SHARES * len(points)).astype(int)])
    mesh.implicit_arap.landmarks, mesh.implicit_arap.landmark_positions = indices.tolist(), points[indices].tolist()


def applied_transform(mesh: bpy.types.Object) -> np.ndarray | None:
    """The matrix from the mesh's space at `record` to its present one; None if that is the same, or cannot be told."""
    data, shape_keys = mesh.implicit_arap, mesh.data.shape_keys
    points = shape_keys.reference_key.data if shape_keys else mesh.data.vertices
    if max(data.landmarks) >= len(points):
        return None
    then, now = np.array(data.landmark_positions), np.array([points[index].co for index in data.landmarks])
    if np.array_equal(then, now) or not np.isfinite([then, now]).all():
        return None
    before, after = then - then.mean(axis=0), now - now.mean(axis=0)
    _, spread, axes = np.linalg.svd(before)
    if spread[1] <= 1e-4 * spread[0]:
        return None
    linear = np.linalg.lstsq(before, after, rcond=1e-4)[0].T
    if spread[2] <= 1e-4 * spread[0]:  # a flat mesh does not show where its normal went
        normal = np.cross(linear @ axes[0], linear @ axes[1])
        linear += np.outer(normal, np.cross(axes[0], axes[1])) / (np.sqrt(np.linalg.norm(normal)) or 1.0)
    is_exact = np.abs(before @ linear.T - after).max() <= 1e-5 * np.abs(now).max()
    matrix = affine.compose(linear, now.mean(axis=0) - linear @ then.mean(axis=0))
    return matrix if is_exact and spaces.is_invertible(matrix) else None
