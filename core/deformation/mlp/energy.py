"""What the MLP is trained on: patch ARAP and volume, as a function of how far it moves the patches' points."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ...numerics.matrices import cofactors, product
from ...shape.mesh import area_vectors
from ..graph import tuning
from ..graph.constrained import ConstrainedSystem
from ..graph.elastic import Elastic, Preferences
from ..graph.solver import Fit, Term


class StiffeningEnergy:
    """That of the graph, but that slack skin stiffens under strain, as real skin does. So the strain spreads out."""

    def __init__(
        self, system: ConstrainedSystem, fit: Fit, preferences: Preferences, strains: np.ndarray, patches: np.ndarray
    ) -> None:
        flesh, whole, self._tensor = system.subspace.flesh, system.material, system.subspace.graph.tensor
        stiffening = 1 + flesh.slack**tuning.MLP_FRINGE * (strains / tuning.MLP_STIFFENING) ** 2
        masses = (tuning.MLP_SLACK_SKIN**flesh.slack * flesh.skin * stiffening + flesh.bulk + system.firming)[patches]
        bendings = (tuning.MLP_BENDING**flesh.slack * flesh.bendings + tuning.BENDING * system.firming)[patches]
        stencils, self.stiffnesses = system.subspace.stencils.only(patches), masses + bendings
        self._forms = stencils.forms(masses, bendings)
        # Away from the joints the skin stays about where it is on its bone.
        spacings = system.subspace.graph.nodes.spacings[flesh.samples]
        anchors = (
            tuning.MLP_ANCHOR * (flesh.skin * (1 - flesh.slack) ** 2 / spacings**2)[patches] / self._forms.shape[1]
        )
        forms = self._forms + anchors[:, None, None] * np.eye(self._forms.shape[1])
        self._rows = self._tensor(np.concatenate([forms, stencils.fits], axis=1))

        rows = torch.as_tensor(patches, device=fit.gradients.device)
        covariances = self._tensor((masses[:, None, None] * stencils.covariances).transpose(1, 2, 0))
        material = replace(
            whole, covariances=covariances, volumes=whole.volumes[rows], local_weights=whole.local_weights[rows]
        )
        # The graph has found the fold, so the joints' prior has done its work.
        prior_weights = preferences.prior_weights[rows] - self._tensor(tuning.JOINT_PRIOR * flesh.slack[patches])
        stretches = None if preferences.stretches is None else preferences.stretches[..., rows]
        own = Preferences(preferences.rotations[..., rows], prior_weights, stretches)
        start, sizes = fit.gradients[..., rows], _determinants(fit.gradients)
        if preferences.stretches is not None:
            sizes = sizes / _determinants(preferences.stretches).clamp(min=1e-3)
        gains = (sizes - 1) * whole.volumes
        displaced = start - system.subspace.identity
        stressed = product(displaced, covariances)
        self._elastic = Elastic(material, own, start, stressed, gains.sum() - gains[rows].sum())
        self._stretching, self._gained = (stressed * displaced).sum(), gains.sum()

    def calibrate(self, moved: Tensor, gained: Tensor) -> None:
        """Makes the patches' idea of the volume agree with what these displacements have truly `gained`."""
        density = self._forms.shape[1]
        change = (self._rows[:, density:] @ moved.reshape(-1, density, 3)).permute(2, 1, 0)
        self._elastic.swollen += self._gained + gained - self._elastic.gained(change)

    def from_start(self, displaced: np.ndarray) -> Term:
        """The energy of further (P k, 3) displacements of the patches' points, and its gradient."""
        displaced = displaced.reshape(len(self._forms), -1, 3)
        pulls, density = self._forms @ displaced, displaced.shape[1]
        residual, floor = self._tensor(pulls), (float(np.vdot(pulls, displaced)) - self._stretching).clamp(min=0) / 2
        fits = self._rows[:, density:].mT.contiguous()

        def energy(moved: Tensor) -> tuple[Tensor, Tensor]:
            moved = moved.reshape(-1, density, 3)
            bent, change = (self._rows @ moved).split([density, 3], dim=1)
            elastic, stress = self._elastic.at(change.permute(2, 1, 0).contiguous())
            forces = torch.baddbmm(residual + bent, fits, stress.permute(2, 1, 0).contiguous())
            return elastic + floor + (residual.add(bent, alpha=0.5) * moved).sum(), forces.view(-1, 3)

        return energy


def patch_strains(gradients: Tensor, stretches: Tensor | None, covariances: np.ndarray) -> np.ndarray:
    """(P,): about how much each patch's edges have changed in length."""
    green = product(gradients.transpose(0, 1), gradients).cpu().numpy().T
    if stretches is None:
        green = green - np.eye(3)
    else:
        wanted = product(stretches, stretches).cpu().numpy().T
        green = 3 * (green - wanted) / np.trace(wanted, axis1=1, axis2=2)[:, None, None]
    weighted = green @ covariances
    return (
        np.sqrt(np.einsum("pij,pji->p", weighted, weighted).clip(0) / np.einsum("pij,pji->p", covariances, covariances))
        / 2
    )


def swept_volume(system: ConstrainedSystem, posed: np.ndarray, moved: np.ndarray) -> Tensor:
    """What the skin gains as the `posed` samples move, in the material's units.

    The patches sample the volume coarsely, and the MLP would learn to gain some between them.
    """
    volume = system.subspace.volume
    swept = volume.triangles[(moved.any(axis=1) & (volume.areas > 0) & ~volume.on_sheet)[volume.triangles].any(axis=1)]
    gain = float(np.vdot(area_vectors(posed + moved / 2, swept), moved[swept].mean(axis=1)))
    return system.material.volumes.sum() * gain / (volume.volumes.sum() + 1e-20)


def _determinants(matrices: Tensor) -> Tensor:
    return (cofactors(matrices)[0] * matrices[0]).sum(0)
