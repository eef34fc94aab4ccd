"""Giving a handle a motion that is known as a matrix."""

from dataclasses import replace

import numpy as np

from ...core.handles import Handle
from ...core.numerics import affine, rotations

# Less turn or stretch than this is the rounding in Blender's matrices.
_NEGLIGIBLE = 2e-5


def with_motion(handle: Handle, translate: np.ndarray, linear: np.ndarray, guide: np.ndarray) -> Handle:
    """The pin `handle` with this motion about its centre, and as many whole turns as bring it nearest to `guide`."""
    if not np.isfinite(linear).all() or np.linalg.det(linear) < 1e-12:
        raise handle.error("is scaled flat or mirrored. Give its empty a scale above 0, or reset the handle.")
    if not (translate.any() or guide.any()) and np.abs(linear - np.eye(3)).max() < _NEGLIGIBLE / 2:
        return handle  # most handles pin, and Live asks about each at every move
    rotation, stretch = affine.polar(linear)
    turn = rotations.vector_of(rotation)
    turn = rotations.wound_like(turn * (np.linalg.norm(turn) > _NEGLIGIBLE), guide)
    return replace(
        handle,
        translate=translate if translate.any() else None,
        rotate=(np.degrees(np.linalg.norm(turn)), *turn) if turn.any() else None,
        scale=stretch if np.abs(stretch - np.eye(3)).max() > _NEGLIGIBLE else None,
    )


def translation(handle: Handle) -> np.ndarray:
    return np.zeros(3) if handle.translate is None else handle.translate


def is_pin(handle: Handle) -> bool:
    return handle.translate is None and handle.rotate is None and handle.scale is None
