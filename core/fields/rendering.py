"""A picture of a field by sphere tracing."""

import numbers
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..progress import Progress, silent
from ..shape.mesh import lengths, unit
from ..values import checked_numbers
from .extraction import Distances, extract

DEFAULT_SIZE = 768
DEFAULT_VIEW = (30.0, 15.0)
SIZES = (16, 4096)
_STAGE = "Rendering"
_STEPS = 200
_STRIDE = 0.8  # a deformed field may overstate its distance a little
_RAYS_AT_ONCE = 1 << 17  # rays that are traced together
_CLAY = np.array([0.80, 0.62, 0.45])
# Direction towards each light, as right, up and towards the camera, and its colour.
_LIGHTS = (((-0.45, 0.6, 0.66), (0.78, 0.76, 0.72)), ((0.8, -0.1, 0.4), (0.16, 0.19, 0.25)))


def check_rendering(size: int, view: Sequence[float]) -> None:
    low, high = SIZES
    if not (isinstance(size, numbers.Integral) and low <= size <= high):
        raise InputError(f"The size is {size!r}. Give a whole number of pixels from {low} to {high:,}.")
    form = [(2,)], "an azimuth and an elevation in degrees"
    checked_numbers(view, "view", form, lambda complaint: InputError(f"The picture {complaint}"))


def render(field: Distances, bounds: np.ndarray, size: int, view: Sequence[float], progress: Progress) -> np.ndarray:
    """An orthographic view that the shape fills, on white."""
    check_rendering(size, view)
    progress(_STAGE, 0.0)
    axes = _camera_axes(*np.radians(view))
    surface = extract(field, bounds, 96, 0.0, silent)[0]
    # A grid may count in voxels, and rays must step in units of length.
    slope = np.median(lengths(_gradients(field, surface, np.ptp(surface, axis=0).max() / 500))) or 1.0

    def distances(points: np.ndarray) -> np.ndarray:
        return field(points) / slope

    outline = surface @ axes.T
    middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
    reach = 0.55 * np.ptp(outline, axis=0)
    pixel = 2 * reach[:2].max() / size
    across = (np.arange(size) - (size - 1) / 2) * pixel
    depth = reach[2] + 0.05 * reach.max()
    picture = np.empty((size * size, 3))
    for start in range(0, size * size, _RAYS_AT_ONCE):
        progress(_STAGE, start / size**2)
        row, column = np.divmod(np.arange(start, min(start + _RAYS_AT_ONCE, size * size)), size)
        origins = (middle + np.stack([across[column], -across[row], np.full(len(row), depth)], axis=1)) @ axes
        closest, clearance = _trace(distances, origins, -axes[2], 2 * depth, pixel / 10)
        # How near a ray passes tells how much of its pixel the shape covers, which smooths the outline.
        cover = (1.1 - clearance / pixel).clip(0, 1)[:, None]
        seen = cover[:, 0] > 0
        colours = np.ones((len(row), 3))
        colours[seen] = _shade(distances, closest[seen], axes, pixel, reach.max())
        picture[start : start + _RAYS_AT_ONCE] = 1 + cover * (colours - 1)
    return (255 * picture.clip(0, 1)).round().astype(np.uint8).reshape(size, size, 3)


def _camera_axes(azimuth: float, elevation: float) -> np.ndarray:
    """Rows: right, up, and towards the camera."""
    right = np.array([np.cos(azimuth), 0, -np.sin(azimuth)])
    back = np.array([np.sin(azimuth) * np.cos(elevation), np.sin(elevation), np.cos(azimuth) * np.cos(elevation)])
    return np.stack([right, np.cross(back, right), back])


def _trace(
    distances: Distances, origins: np.ndarray, direction: np.ndarray, length: float, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where each ray comes closest to the surface, and how close."""
    travelled, closest = np.zeros(len(origins)), np.zeros(len(origins))
    clearance = np.full(len(origins), np.inf)
    rays = np.arange(len(origins))
    for _ in range(_STEPS):
        values = distances(origins[rays] + travelled[rays, None] * direction)
        nearer = values < clearance[rays]
        clearance[rays[nearer]] = values[nearer]
        closest[rays[nearer]] = travelled[rays[nearer]] + np.minimum(values[nearer], 0)
        travelled[rays] += np.maximum(_STRIDE * values, 5 * tolerance)
        rays = rays[(values > tolerance) & (travelled[rays] < length)]
        if not len(rays):
            break
    return origins + closest[:, None] * direction, clearance


def _gradients(distances: Distances, points: np.ndarray, step: float) -> np.ndarray:
    corners = np.array([[1, -1, -1], [-1, -1, 1], [-1, 1, -1], [1, 1, 1]])
    return np.stack([distances(points + step * corner) for corner in corners], axis=1) @ corners / (4 * step)


def _shade(distances: Distances, points: np.ndarray, axes: np.ndarray, pixel: float, reach: float) -> np.ndarray:
    normals = unit(_gradients(distances, points, max(pixel, reach / 250)))
    # Where the field grows more slowly than the way along the normal, other parts are near and keep light out.
    openness = np.mean([(distances(points + way * normals) / way).clip(0, 1) for way in (reach / 20, reach / 6)], 0)
    light = np.full(points.shape, 0.2)
    for direction, colour in _LIGHTS:
        light += (normals @ unit(direction @ axes)).clip(0)[:, None] * colour
    return (_CLAY * light * (0.3 + 0.7 * openness[:, None])) ** (1 / 1.6)
