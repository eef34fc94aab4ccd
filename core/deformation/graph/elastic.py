"""The part of the energy that is not quadratic: each patch's best rotation, and the volume it stands for.

The letters are those of docs/method.md. All matrices are (3, 3, P), and |A|^2 is the trace of A C A^T.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from ...numerics.matrices import cofactors, determinants, nearest_rotations, product
from . import tuning


@dataclass(frozen=True, eq=False)
class ElasticWeights:
    covariances: Tensor  # C: of each patch's edges, times its mass
    volumes: Tensor  # (P,), in the units of the masses, times the setting
    local_volume: Tensor  # (P,), the weight of each patch's own volume
    total_volume: float  # the weight of the volume of all, over the sum of `volumes`


@dataclass(frozen=True, eq=False)
class PatchTargets:
    """A patch is at rest under its stretch, turned by any rotation. The rotation prior draws that to its own."""

    prior_rotations: Tensor
    prior_weights: Tensor  # (P,)
    rest_stretches: Tensor | None  # S; None if no handle is scaled

    def only(self, patches: Tensor) -> "PatchTargets":
        stretches = None if self.rest_stretches is None else self.rest_stretches[..., patches]
        return PatchTargets(self.prior_rotations[..., patches], self.prior_weights[patches], stretches)

    def stretched(self, matrices: Tensor) -> Tensor:
        """Each matrix times S."""
        return matrices if self.rest_stretches is None else product(matrices, self.rest_stretches)


class Elastic:
    """The energy of deformation gradients F = `start` + change.

    Keeping the change apart from `start` keeps the differences between steps above float32's noise.
    """

    def __init__(self, weights: ElasticWeights, targets: PatchTargets, start: Tensor) -> None:
        self._weights, self._targets, self._start = weights, targets, start
        self._prior = targets.stretched(targets.prior_rotations)
        self._stretched_covariances = targets.stretched(weights.covariances)
        stretches = targets.rest_stretches
        self._rest_sizes = 1.0 if stretches is None else determinants(stretches).clamp(min=1e-3)
        self.gain_elsewhere: Tensor | float = 0.0  # the volume that the shape has gained outside these patches

    def volume_gain(self, change: Tensor | float = 0.0) -> Tensor:
        """Of these patches."""
        return (determinants(self._start + change) / self._rest_sizes - 1).dot(self._weights.volumes)

    def at(self, change: Tensor) -> tuple[Tensor, Tensor]:
        """The energy and its derivative, without |change|^2 / 2: the caller's quadratic form has that."""
        gradients = self._start + change
        arap, arap_stress = self._arap(gradients, change)
        volume, volume_stress = self._volume(gradients)
        return arap + volume, arap_stress + volume_stress

    def _arap(self, gradients: Tensor, change: Tensor) -> tuple[Tensor, Tensor]:
        """|F - R S|^2 / 2, and the prior's weight times |(R - prior) S|^2 / 2, at the best R."""
        covariances, prior_weights = self._weights.covariances, self._targets.prior_weights
        drawn = torch.addcmul(gradients, self._prior, prior_weights)
        best = self._targets.stretched(nearest_rotations(product(drawn, self._stretched_covariances)))
        misfit, off_prior = self._start - best, self._prior - best
        stress = product(misfit, covariances)
        strain_energy = (stress * change.add(misfit, alpha=0.5)).sum()
        prior_energy = (product(off_prior, covariances) * off_prior).sum((0, 1)).dot(prior_weights) / 2
        return strain_energy + prior_energy, stress

    def _volume(self, gradients: Tensor) -> tuple[Tensor, Tensor]:
        weights = self._weights
        slopes = cofactors(gradients).div_(self._rest_sizes)
        dilations = torch.linalg.vecdot(slopes[0], gradients[0], dim=0) - 1  # s
        gain = dilations.dot(weights.volumes) + self.gain_elsewhere

        local_pressures = weights.local_volume * dilations
        wall_pressures = tuning.COLLAPSE / tuning.LOCAL_VOLUME * local_pressures * dilations.clamp(max=0).square()
        total_pressure = weights.total_volume * gain
        energy = dilations.dot(local_pressures / 2 + wall_pressures / 4) + total_pressure * gain / 2
        return energy, slopes.mul_(local_pressures + wall_pressures + total_pressure * weights.volumes)
