"""How large a mesh is, without the specks that lie far from the rest."""

import numpy as np

from ..shape.mesh import area_vectors, lengths, subsample

_SPECKS = 0.01  # the share of the area, on each side, that may be specks
_MOST_SAMPLES = 5000


def main_box(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(2, 3): the box that holds nearly all of the surface's area."""
    sample = subsample(triangles, _MOST_SAMPLES)
    areas = np.repeat(lengths(area_vectors(vertices, sample)) + 1e-300, 3)
    box = np.empty((2, 3))
    for axis, column in enumerate(vertices[sample.ravel()].T):
        order = np.argsort(column)
        summed = np.cumsum(areas[order])
        box[:, axis] = column[order[np.searchsorted(summed, summed[-1] * np.array([_SPECKS, 1 - _SPECKS]))]]
    return box


def is_near(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Whether each of (N, 3) points is within the box's own diagonal of it."""
    reach = np.linalg.norm(box[1] - box[0])
    limits = zip(points.T, box[0] - reach, box[1] + reach, strict=True)
    return np.all([(column >= low) & (column <= high) for column, low, high in limits], axis=0)


def diagonal(points: np.ndarray, box: np.ndarray) -> float:
    """Of the points that are near their `main_box`."""
    kept = is_near(points, box)
    return float(np.linalg.norm([np.ptp(column[kept]) for column in points.T]))
