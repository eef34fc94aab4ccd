"""The flat, triangulated unit disk from which every patch starts."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay

from ..shape.mesh import sides, unique_edges


@dataclass(frozen=True, eq=False)
class Disk:
    points: np.ndarray  # (k, 2); the first is the centre
    triangles: np.ndarray  # (T, 3), anticlockwise
    edges: np.ndarray  # (E, 2)


def make_disk(density: int, distribution: str, random: np.random.Generator) -> Disk:
    """A disk of `density` points in one of the paper's four distributions."""
    radii, angles = _rings(density - 1) if distribution == "linear" else _scatter(density - 1, distribution, random)
    points = np.concatenate([[[0.0, 0.0]], radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)])
    triangles = Delaunay(points).simplices.astype(np.int64)
    return Disk(points, triangles, unique_edges(sides(triangles)))


def _rings(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced rings, each with points in proportion to its length: about 6, 12, 18 and so on."""
    rings = max(round(np.sqrt(count / 3 + 0.25) - 0.5), 1)
    filled = np.cumsum(np.arange(1, rings + 1))
    ring = np.searchsorted(filled * count / filled[-1], np.arange(count) + 0.5)
    return (ring + 1) / rings, 2 * np.pi * np.arange(count) / np.bincount(ring)[ring] + ring


def _scatter(count: int, distribution: str, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    if distribution == "uniform":
        radii = np.sqrt(random.random(count))
    else:
        # "normal" is a 2D Gaussian; "mixed" draws only the radius from one.
        radii = np.linalg.norm(random.normal(size=(count, 2 if distribution == "normal" else 1)), axis=1)
        radii /= radii.max()
    return radii, 2 * np.pi * random.random(count)
