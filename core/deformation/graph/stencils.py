"""Patch ARAP as stencils on the patches' points.

A patch's energy, the sum of w |d(e) - R e|^2 over its edges, splits exactly into |F - R|^2 weighted by the edges'
covariance, where F is the affine map that fits best, and a remainder that does not depend on R. The remainder
measures bending and is quadratic, so a training step needs only F, however dense the patches are.
"""

from dataclasses import dataclass

import numpy as np

from ...patches.cover import PatchCover
from ...patches.meshing import cotangent_weights
from ...shape.volume_graph import VolumeGraph
from . import tuning


@dataclass(frozen=True, eq=False)
class Stencils:
    """A row for each of P patches, which have k points: their own, and one more under the middle."""

    points: np.ndarray  # (P, k, 3)
    samples: np.ndarray  # (P, k), that each point belongs with
    covariances: np.ndarray  # (P, 3, 3), of the edges
    fits: np.ndarray  # (P, 3, k): takes values at the points to their gradient
    bending: np.ndarray  # (P, k, k): the quadratic form of what that gradient leaves unexplained

    @classmethod
    def of(cls, volume: VolumeGraph, cover: PatchCover) -> "Stencils":
        vertices, offsets = cover.patches.vertices.numpy(), tuning.NORMAL_OFFSET * cover.radii
        points = np.concatenate([vertices, vertices[:, :1] - (offsets[:, None] * cover.normals)[:, None]], axis=1)
        density = points.shape[1]

        incidence = np.eye(density)[np.append(cover.patches.disk.edges, [[0, density - 1]], axis=0)]
        incidence = incidence[:, 0] - incidence[:, 1]
        edges = incidence @ points
        weights = cotangent_weights(cover.patches).numpy() + 1e-3
        weights *= 2 / np.einsum("pe,pei,pei->p", weights, edges[:, :-1], edges[:, :-1])[:, None]
        # A point at a normal offset lets the patch feel shear and thickness. Skin is free to thin; flesh is not.
        weights = np.column_stack([weights, np.where(cover.areas > 0, tuning.SKIN_OFFSET_WEIGHT, 1.0) / offsets**2])

        weighted = (weights[:, :, None] * edges).swapaxes(1, 2)
        covariances, moments = weighted @ edges, weighted @ incidence
        fits = np.linalg.inv(covariances) @ moments
        bending = (incidence.T * weights[:, None]) @ incidence - moments.swapaxes(1, 2) @ fits
        samples = volume.walk(np.repeat(cover.samples, density), points.reshape(-1, 3)).reshape(-1, density)
        return cls(points, samples, covariances, fits, bending)

    def only(self, patches: np.ndarray) -> "Stencils":
        return Stencils(*(column[patches] for column in vars(self).values()))

    def weighted_covariances(self, masses: np.ndarray) -> np.ndarray:
        """(3, 3, P)"""
        return (masses[:, None, None] * self.covariances).transpose(1, 2, 0)

    def forms(self, masses: np.ndarray, bendings: np.ndarray) -> np.ndarray:
        """(P, k, k): the energy with rotations held still, with its two parts so weighted."""
        affine = self.fits.swapaxes(1, 2) @ self.covariances @ self.fits
        return masses[:, None, None] * affine + bendings[:, None, None] * self.bending
