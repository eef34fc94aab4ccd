"""A level set as a mesh: marching cubes on a grid that is evaluated only near the surface."""

import numbers
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..limits import RESOLUTIONS
from ..progress import Progress

Distances = Callable[[np.ndarray], np.ndarray]

DEFAULT_RESOLUTION = 256
_STAGE = "Extracting the surface"
_COARSE = 48  # the first grid, which is evaluated everywhere, has between this many cells a side and twice as many
# In cells. Interpolating a true distance from the grid before errs by at most sqrt(3); the rest is for steeper fields.
_NARROW_BAND = 2.5
_SLAB = 4  # planes of the grid that are evaluated at a time; an even number


def check_extraction(resolution: int, level: float) -> None:
    low, high = RESOLUTIONS
    if not (isinstance(resolution, numbers.Integral) and low <= resolution <= high):
        raise InputError(f"The resolution is {resolution!r}. Give a whole number from {low} to {high:,}.")
    if not (isinstance(level, numbers.Real) and abs(level) < 1e15):
        raise InputError(f"The level is {level!r}. Give a distance from the surface; 0 is the surface itself.")


def extract(
    distances: Distances, bounds: np.ndarray, resolution: int, level: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    from skimage.measure import marching_cubes

    check_extraction(resolution, level)
    low, high = bounds[0] - max(level, 0), bounds[1] + max(level, 0)
    halvings = max(int(np.log2(resolution / _COARSE)), 0)
    cell = (high - low).max() / resolution * 2**halvings

    def evaluate(values: np.ndarray, band: float, share: tuple[float, float]) -> None:
        for start in range(0, len(values), _SLAB):
            progress(_STAGE, share[0] + (share[1] - share[0]) * start / len(values))
            slab = values[start : start + _SLAB]
            wanted = np.abs(slab) <= band
            if band < np.inf:
                wanted[::2, ::2, ::2] = False  # known from the grid before
            if wanted.any():
                places = np.argwhere(wanted) + np.array([start, 0, 0])
                slab[wanted] = _finite(distances(low + cell * places)) - level

    cell_counts = np.ceil((high - low) / cell - 1e-6).astype(int).clip(min=1)
    values = np.zeros(cell_counts + 1, np.float32)
    evaluate(values, np.inf, (0, 0.9 / 3**halvings))
    slope = _slope(values, cell)
    for remaining in reversed(range(halvings)):
        first, last = _box_around(np.abs(values) <= _NARROW_BAND * slope * cell)
        values = upsampled(values[tuple(map(slice, first, last))])
        low, cell = low + cell * first, cell / 2
        evaluate(values, _NARROW_BAND * slope * cell, (0.9 / 3 ** (remaining + 1), 0.9 / 3**remaining))
    if not values.min() < 0 < values.max():
        raise InputError(
            f"The field never crosses {level:g} within its bounds. Check the bounds, the level and the resolution."
        )
    progress(_STAGE, 0.9)
    tiny = np.float32(2e-3 * slope * cell)
    for plane in values:  # a value of zero would put several vertices in one place
        np.copyto(plane, np.copysign(tiny, plane), where=np.abs(plane) < tiny)
    vertices, triangles, _, _ = marching_cubes(values, 0.0)
    return low + cell * vertices.astype(np.float64), triangles.astype(np.int64)


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise InputError("The field is NaN or infinite within its bounds. Give bounds in which it is a distance.")
    return values


def _slope(values: np.ndarray, cell: float) -> float:
    """How steep the field is at its surface: 1 for a true distance, and where the coarse grid finds no surface."""
    rises = [np.diff(values, axis=axis)[np.diff(values < 0, axis=axis)] for axis in range(3)]
    crossing = np.abs(np.concatenate(rises))
    return float(crossing.max() / cell) if len(crossing) > 100 else 1.0


def _box_around(near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first index and the one past the last, on each axis, with a margin."""
    used = [np.flatnonzero(near.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    if not len(used[0]):
        return np.zeros(3, int), np.full(3, 2)
    return np.array([max(axis[0] - 1, 0) for axis in used]), np.array([axis[-1] + 2 for axis in used])


def upsampled(coarse: np.ndarray) -> np.ndarray:
    """The grid with half the spacing, interpolated trilinearly. scipy.ndimage.zoom takes 18 times as long."""
    fine = np.empty(2 * np.array(coarse.shape) - 1, np.float32)
    fine[::2, ::2, ::2] = coarse
    for view in (fine[::2, ::2].T, fine[::2].swapaxes(0, 1), fine):
        np.add(view[:-1:2], view[2::2], out=view[1::2])
        view[1::2] *= 0.5
    return fine
