"""What the MLP is trained on, as a function of how far it moves the points of some patches: u in docs/method.md.

That is the ARAP and volume energy of d + u, with skin that stiffens, and an anchor that is quadratic in u.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ...shape.mesh import area_vectors
from ..graph import tuning as graph_tuning
from ..graph.constrained import ConstrainedSystem
from ..graph.descent import Fit
from ..graph.elastic import Elastic, PatchTargets
from ..graph.stencils import Stencils
from . import tuning


class StiffeningEnergy:
    """That of the graph, but that slack skin stiffens under strain, as real skin does. So the strain spreads out."""

    def __init__(
        self, system: ConstrainedSystem, fit: Fit, targets: PatchTargets, strains: np.ndarray, patches: np.ndarray
    ) -> None:
        self._system, graph = system, system.subspace.graph
        self.stencils = stencils = system.subspace.stencils.only(patches)
        self._density = density = stencils.samples.shape[1]
        masses = _masses(system, strains)[patches]
        bendings = _bendings(system)[patches]
        self.stiffnesses = masses + bendings

        # What is quadratic in u: the patches' forms with their rotations held still, and the anchor.
        anchor = _anchors(system)[patches, None, None] * np.eye(density) / density
        self._forms = graph.tensor(stencils.forms(masses, bendings) + anchor)
        self._fits = graph.tensor(stencils.fits)

        # The bending that the graph has left.
        points = stencils.points.reshape(-1, 3)
        displaced = graph.displacements(fit.coefficients, points, stencils.samples.ravel()).reshape(-1, density, 3)
        bending_forces = bendings[:, None, None] * stencils.bending @ displaced
        self._bending = float(np.vdot(bending_forces, displaced)) / 2
        self._bending_forces = graph.tensor(bending_forces)

        self._elastic = _elastic(system, fit, targets, patches, stencils, masses)
        self._graph_gain = Elastic(system.elastic_weights, targets, fit.gradients).volume_gain()
        self._elastic.gain_elsewhere = self._graph_gain - self._elastic.volume_gain()

    def __call__(self, moved: Tensor) -> tuple[Tensor, Tensor]:
        """The energy of (P k, 3) displacements, and its gradient."""
        moved = moved.reshape(-1, self._density, 3)
        elastic, stress = self._elastic.at(self._gradients(moved))
        quadratic_forces = self._forms @ moved
        energy = elastic + self._bending + ((self._bending_forces + quadratic_forces / 2) * moved).sum()
        forces = self._fits.mT @ stress.permute(2, 1, 0).contiguous() + self._bending_forces + quadratic_forces
        return energy, forces.view(-1, 3)

    def calibrate(self, moved: Tensor, posed_samples: np.ndarray, moved_samples: np.ndarray) -> None:
        """Makes the volume that the patches gain by `moved` agree with what the skin sweeps as its samples move.

        The patches sample the volume coarsely, and the MLP would learn to gain some between them.
        """
        volume = self._system.subspace.volume
        sweeps = moved_samples.any(axis=1) & (volume.areas > 0) & ~volume.on_sheet
        triangles = volume.triangles[sweeps[volume.triangles].any(axis=1)]
        midway = area_vectors(posed_samples + moved_samples / 2, triangles)
        swept_share = float(np.vdot(midway, moved_samples[triangles].mean(axis=1)) / (volume.volumes.sum() + 1e-20))
        true_gain = self._graph_gain + swept_share * self._system.elastic_weights.volumes.sum()
        own_gain = self._elastic.volume_gain(self._gradients(moved.reshape(-1, self._density, 3)))
        self._elastic.gain_elsewhere = true_gain - own_gain

    def _gradients(self, moved: Tensor) -> Tensor:
        """(3, 3, P), from (P, k, 3)."""
        return (self._fits @ moved).permute(2, 1, 0).contiguous()


def _masses(system: ConstrainedSystem, strains: np.ndarray) -> np.ndarray:
    material = system.subspace.material
    stiffening = 1 + material.slack**tuning.FRINGE * (strains / tuning.DOUBLING_STRAIN) ** 2
    skin = tuning.SLACK_SKIN**material.slack * stiffening * material.skin
    return skin + material.bulk + system.added_masses


def _bendings(system: ConstrainedSystem) -> np.ndarray:
    material = system.subspace.material
    return tuning.SLACK_BENDING**material.slack * material.bendings + graph_tuning.BENDING * system.added_masses


def _anchors(system: ConstrainedSystem) -> np.ndarray:
    """They keep the skin about where the graph has put it, also where nothing else does."""
    material = system.subspace.material
    spacings = system.subspace.graph.nodes.spacings[material.samples]
    return tuning.ANCHOR * material.skin / spacings**2


def _elastic(
    system: ConstrainedSystem,
    fit: Fit,
    targets: PatchTargets,
    patches: np.ndarray,
    stencils: Stencils,
    masses: np.ndarray,
) -> Elastic:
    whole, tensor = system.elastic_weights, system.subspace.graph.tensor
    rows = torch.as_tensor(patches, device=fit.gradients.device)
    covariances = tensor(stencils.weighted_covariances(masses))
    weights = replace(
        whole, covariances=covariances, volumes=whole.volumes[rows], local_volume=whole.local_volume[rows]
    )
    # The graph has found the fold, so the joints' prior has done its work.
    joint_prior = tensor(graph_tuning.JOINT_PRIOR * system.subspace.material.slack)
    targets = replace(targets, prior_weights=targets.prior_weights - joint_prior)
    return Elastic(weights, targets.only(rows), fit.gradients[..., rows])
