"""Spreads the handles' rotations and scales harmonically through the body, as a first guess at a pose."""

import numpy as np
from scipy import linalg, sparse

from .solver import Pins, Pose

_GRIP = 1e3  # against the links between nodes
_LOOSE = 1e-8  # how strongly a node leans to the whole shape's rotation


class Blend:
    def __init__(
        self, patch_weights: sparse.csr_array, links: np.ndarray, pin_weights: sparse.csr_array, pins: Pins
    ) -> None:
        """`links` is (M, M), and the weights are those of the M nodes at the patches and the pins."""
        count = len(pins.owners)
        parts = pins.oriented[pins.owners] * 1.0, (np.arange(count), pins.owners)
        pulls = (pin_weights.power(2).T @ sparse.csr_array(parts, shape=(count, len(pins.oriented) + 1))).toarray()
        degrees = links.sum(axis=1)
        pulls *= _GRIP * degrees[:, None] / np.maximum(pulls.sum(axis=1, keepdims=True), 1)
        pulls[:, -1] = _LOOSE * degrees + 1e-20
        laplacian = np.diag(degrees + pulls.sum(axis=1)) - links
        self._shares = linalg.cho_solve(linalg.cho_factor(laplacian), pulls)
        self._patch_weights = patch_weights

    def at_patches(self, pose: Pose) -> np.ndarray:
        """(4, P): each patch's rotation vector, and the logarithm of its scale."""
        return (self._patch_weights @ (self._shares @ np.column_stack([pose.turns, pose.growths]))).T
