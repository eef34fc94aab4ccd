"""A sizing field: how fine the engine has to be at each place.

Each refinement region is a ball that asks for a node spacing. Outside it the spacing grows at a fixed slope, so that
fine and coarse places are never neighbours. The proxy, the nodes, the patches and the handle correction all follow it.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

_SLOPE = 0.3


@dataclass(frozen=True, eq=False)
class Sizing:
    """A row for each refinement region, in the engine's frame."""

    centers: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    radii: np.ndarray = field(default_factory=lambda: np.empty(0))
    spacings: np.ndarray = field(default_factory=lambda: np.empty(0))
    is_joint: np.ndarray = field(default_factory=lambda: np.empty(0, bool))

    def at(self, points: np.ndarray) -> np.ndarray:
        """(N,): the spacing that is asked for at (N, 3) points; infinite if there is no region."""
        wanted = np.full(len(points), np.inf)
        for center, radius, spacing in zip(self.centers, self.radii, self.spacings, strict=True):
            outside = (cdist([center], points)[0] - radius).clip(0)
            wanted = np.minimum(wanted, spacing + _SLOPE * outside)
        return wanted

    def from_joints(self, points: np.ndarray) -> np.ndarray:
        """(N,): how far (N, 3) points are from the nearest joint, in its radii."""
        nearest = np.full(len(points), np.inf)
        for center, radius in zip(self.centers[self.is_joint], self.radii[self.is_joint], strict=True):
            nearest = np.minimum(nearest, cdist([center], points)[0] / radius)
        return nearest

    def only(self, chosen: np.ndarray) -> "Sizing":
        return Sizing(*(column[chosen] for column in vars(self).values()))
