"""What a figure holds or wears on one side only: a sword, a shield, a satchel."""

import numpy as np

from ..shape.mesh import area_vectors, centroids, lengths
from .flesh import Flesh
from .mirror import Plane

_ALIKE = 1.2  # the ratio of areas, and of triangles, within which two shells are twins, in whatever pose
_MOST_SHELLS = 2000  # more are scraps, not parts
_LARGEST = 0.4  # the share of the area that props may have


def prop_triangles(flesh: Flesh, plane: Plane) -> np.ndarray:
    """The mask of the shells that have neither a twin across the plane nor flesh in their mirror image."""
    body = flesh.body
    _, shells, counts = np.unique(body.shells, return_inverse=True, return_counts=True)
    if len(counts) > _MOST_SHELLS:
        return np.zeros(len(shells), bool)
    weights = lengths(area_vectors(body.vertices, body.triangles)) + 1e-12 * body.diagonal**2
    areas = np.bincount(shells, weights)

    def means(values: np.ndarray) -> np.ndarray:
        return np.bincount(shells, weights * values) / areas

    def alike(values: np.ndarray) -> np.ndarray:
        return np.abs(np.log(values[:, None] / values)) < np.log(_ALIKE)

    centers = centroids(body.vertices, body.triangles)
    sides = means(plane.heights(centers))
    is_imaged = means(flesh.depths_at(plane.mirrored(centers)) > 0) > 0.5
    are_twins = alike(counts) & alike(areas) & (np.outer(sides, sides) < 0)
    is_prop = ~is_imaged & ~are_twins.any(axis=1) & (np.abs(sides) > flesh.size)
    return is_prop[shells] & (areas[is_prop].sum() < _LARGEST * areas.sum())
