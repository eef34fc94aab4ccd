"""What a figure holds or wears on one side only: a sword, a shield, a satchel. And what it stands on."""

import numpy as np

from ..shape.mesh import area_vectors, centroids, lengths
from .flesh import Flesh
from .mirror import Plane

# The ratios within which two shells are twins, in whatever pose.
_SAME_AREA, _SAME_TRIANGLES = 1.25, 1.05
_MOST_SHELLS = 2000  # more are scraps, not parts
_TALLEST_PEDESTAL, _FOOTPRINT = 0.3, 0.3  # of the height, and of the pedestal's area
_LARGEST = 0.4  # the share of the area that props may have


def prop_triangles(flesh: Flesh, plane: Plane) -> np.ndarray:
    """The mask of the shells that have neither a twin nor flesh in their mirror image."""
    body = flesh.body
    _, shells, counts = np.unique(body.shells, return_inverse=True, return_counts=True)
    if len(counts) > _MOST_SHELLS:
        return np.zeros(len(shells), bool)
    weights = lengths(area_vectors(body.vertices, body.triangles)) + 1e-12 * body.diagonal**2
    areas = np.bincount(shells, weights)

    def means(values: np.ndarray) -> np.ndarray:
        return np.bincount(shells, weights * values) / areas

    def alike(values: np.ndarray, ratio: float) -> np.ndarray:
        return np.abs(np.log(values[:, None] / values)) < np.log(ratio)

    centers = centroids(body.vertices, body.triangles)
    sides = means(plane.heights(centers))
    is_imaged = means(flesh.depths_at(plane.mirrored(centers)) > 0) > 0.5
    are_twins = alike(counts, _SAME_TRIANGLES) & alike(areas, _SAME_AREA) & ~np.eye(len(areas), dtype=bool)
    is_prop = ~is_imaged & ~are_twins.any(axis=1) & (np.abs(sides) > flesh.size)
    return is_prop[shells] & (areas[is_prop].sum() < _LARGEST * areas.sum())


def pedestal_triangles(flesh: Flesh, up: np.ndarray) -> np.ndarray:
    """The mask of those in a slab at the bottom, which has far more flesh than the legs just above it."""
    heights = flesh.points @ up
    areas = np.bincount(((heights - heights.min()) / flesh.size + 0.5).astype(int))
    rows = np.arange(int(_TALLEST_PEDESTAL * len(areas)))
    is_above = areas[rows] < _FOOTPRINT * np.maximum.accumulate(areas)[rows]
    is_slab = areas[0] > _FOOTPRINT * areas.max()  # unlike two soles
    top = heights.min() + is_above.argmax() * flesh.size if is_slab and is_above.any() else -np.inf
    return (flesh.body.vertices @ up)[flesh.body.triangles].max(axis=1) < top
