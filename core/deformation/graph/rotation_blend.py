"""Spreads the handles' rotations and scales harmonically through the volume, as a first guess at a pose."""

import numpy as np
from scipy import sparse

from ...shape.mesh import lengths
from ..solver import Constraints, Pose
from . import tuning
from .subspace import Subspace

_HOLD = 100.0  # against the links between nodes
_LOOSE = 1e-8  # how strongly a node is drawn to the whole shape's rotation


class RotationBlend:
    def __init__(
        self,
        subspace: Subspace,
        links: np.ndarray,
        constraint_weights: sparse.csr_array,
        constraints: Constraints,
    ) -> None:
        """`links` is (M, M), and the weights are those of the M nodes at the constraints."""
        holds = (constraint_weights.power(2).T @ constraints.ownership()).toarray() * constraints.oriented
        degrees = links.sum(axis=1, keepdims=True)
        pulls = _HOLD * degrees * holds / np.maximum(holds.sum(axis=1, keepdims=True), 1)
        pulls = np.column_stack([pulls, _LOOSE * degrees + 1e-20])
        laplacian = np.diag(degrees[:, 0] + pulls.sum(axis=1)) - links
        self._shares = np.linalg.solve(laplacian, pulls)
        self._subspace, self._constraints, self._patch_weights = subspace, constraints, subspace.patch_weights
        self._influences: dict[int, np.ndarray] = {}

    def at_patches(self, pose: Pose) -> np.ndarray:
        """(4, P): each patch's rotation vector, and the logarithm of its scale."""
        common = pose.common_log_scale(self._constraints.oriented)
        log_scales = np.full(self._patch_weights.shape[0], common)
        # Beyond that a handle scales only what is near it.
        for handle in np.flatnonzero(self._constraints.oriented & (np.abs(pose.log_scales[:-1] - common) > 1e-5)):
            log_scales += self._influence(handle) * (pose.log_scales[handle] - common)
        return np.vstack([(self._patch_weights @ (self._shares @ pose.turns)).T, log_scales])

    def disagreement(self, pose: Pose) -> np.ndarray:
        """(P,): midway between two handles, the angle between their rotations. It falls to zero at each."""
        variances = self._shares @ np.square(pose.turns).sum(axis=1) - np.square(self._shares @ pose.turns).sum(axis=1)
        return self._patch_weights @ (2 * np.sqrt(variances.clip(0)))

    def _influence(self, handle: int) -> np.ndarray:
        """(P,): 1 at the handle, and 0 at the others and from some of its own sizes away."""
        if handle not in self._influences:
            own, subspace = self._constraints.owners == handle, self._subspace
            points = self._constraints.points[own]
            distances = subspace.volume.spread(self._constraints.samples[own])[0][subspace.material.samples]
            reach = tuning.SCALE_REACH * lengths(points - points.mean(axis=0)).max() + 1e-9
            nearness = (1 - (distances / reach).clip(max=1) ** 2) ** 2
            self._influences[handle] = nearness * (self._patch_weights @ self._shares[:, handle])
        return self._influences[handle]
