"""Spreads the handles' rotations and scales harmonically through the body, as a first guess at a pose."""

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from .solver import Pins, Pose

_GRIP = 100.0  # against the links between nodes
_LOOSE = 1e-8  # how strongly a node leans to the whole shape's rotation
_SHELTER = 0.87, 0.96  # the shares of one handle between which a part comes under its shelter
_WOUND = np.radians([160, 300])  # likewise, the angles between handles at which a part counts as wound up
_SHELTER_LOYALTY, _WOUND_LOYALTY = 0.5, 2.0
_LEVEL = 0.05  # a share that changes by less than this along a unit of length is level


class Blend:
    def __init__(
        self,
        centers: np.ndarray,
        links: np.ndarray,
        patch_weights: sparse.csr_array,
        pin_weights: sparse.csr_array,
        pins: Pins,
    ) -> None:
        """`links` is (M, M), and the weights are those of the M nodes at the patches and the pins."""
        count = len(pins.owners)
        owners = sparse.csr_array((np.ones(count), (np.arange(count), pins.owners)), shape=(count, len(pins.oriented)))
        grips = (pin_weights.power(2).T @ owners).toarray()
        self._shares = _harmonic_shares(links, grips * pins.oriented)
        self._patch_weights = patch_weights
        largest = (_harmonic_shares(links, grips)[:, :-1] * pins.oriented).max(axis=1)
        self._sheltered = _sheltered(largest, links, centers)

    def at_patches(self, pose: Pose) -> np.ndarray:
        """(4, P): each patch's rotation vector, and the logarithm of its scale."""
        return (self._patch_weights @ (self._shares @ np.column_stack([pose.turns, pose.growths]))).T

    def loyalties(self, pose: Pose) -> np.ndarray:
        """(P,): how strongly each patch should keep to the blend.

        A limb behind a handle would swing at the slightest tug, and a twist beyond half a turn would snap back.
        """
        variances = self._shares @ np.square(pose.turns).sum(axis=1) - np.square(self._shares @ pose.turns).sum(axis=1)
        wound = np.interp(2 * np.sqrt(variances.clip(0)), _WOUND, (0, 1))
        return self._patch_weights @ (_SHELTER_LOYALTY * self._sheltered + _WOUND_LOYALTY * wound**2)


def _harmonic_shares(links: np.ndarray, grips: np.ndarray) -> np.ndarray:
    """(M, H + 1): each node's share in each handle, and last in none."""
    degrees = links.sum(axis=1, keepdims=True)
    pulls = _GRIP * degrees * grips / np.maximum(grips.sum(axis=1, keepdims=True), 1)
    pulls = np.column_stack([pulls, _LOOSE * degrees + 1e-20])
    return linalg.cho_solve(linalg.cho_factor(np.diag(degrees[:, 0] + pulls.sum(axis=1)) - links), pulls)


def _sheltered(shares: np.ndarray, links: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """From 0 to 1: how surely a node is in a limb that hangs behind one handle and leads to no other."""
    rises = (links * np.square(shares - shares[:, None])).sum(axis=1)
    runs = (links * cdist(centers, centers, "sqeuclidean")).sum(axis=1) + 1e-30
    return np.square(np.interp(shares, _SHELTER, (0, 1))) * np.exp(-rises / runs / _LEVEL**2)
