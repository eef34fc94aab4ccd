"""Sets of unit vectors to cast rays along."""

import numpy as np

from ..shape.mesh import unit

_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


def on_sphere(count: int) -> np.ndarray:
    """(count, 3), spread evenly: a Fibonacci lattice from the top down."""
    steps = np.arange(count)
    return _spiral(1 - (2 * steps + 1) / count, steps + 0.3)


def on_hemisphere(count: int) -> np.ndarray:
    """(count, 3): for lines, which run both ways."""
    steps = np.arange(count)
    return _spiral((steps + 0.5) / count, steps)


def around(axis: np.ndarray, count: int) -> np.ndarray:
    """(count, 3), at right angles to `axis`. Those half the count apart are opposite."""
    first = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin()]))
    angles = (np.arange(count) + 0.25) * 2 * np.pi / count
    return np.outer(np.cos(angles), first) + np.outer(np.sin(angles), np.cross(unit(axis), first))


def opposite(values: np.ndarray) -> np.ndarray:
    """Of values along the last axis for the directions `around` an axis, that of each one's opposite."""
    return np.roll(values, values.shape[-1] // 2, axis=-1)


def _spiral(heights: np.ndarray, steps: np.ndarray) -> np.ndarray:
    radii, angles = np.sqrt(1 - heights**2), steps * _GOLDEN_ANGLE
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
