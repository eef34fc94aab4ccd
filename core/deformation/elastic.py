"""The part of the energy that is not quadratic: each patch's best rotation, and the volume it stands for."""

from dataclasses import dataclass

from torch import Tensor

from ..tune import tune
from .matrices import cofactors, nearest_rotations, product

_LOCAL = tune("local", 2.0)
_TOTAL = tune("total", 20.0)


@dataclass(frozen=True, eq=False)
class Material:
    covariances: Tensor  # (3, 3, P), of each patch's edges, times its mass
    volumes: Tensor  # (P,), in the units of the masses
    incompressibility: float

    def strained(self, start: Tensor, change: Tensor, scales: Tensor) -> tuple[Tensor, Tensor]:
        """The energy of (3, 3, P) deformation gradients `start + change`, and its derivative.

        The term that is quadratic in the displacement is left out, because the factored system has it. Keeping
        `change` apart from `start` keeps the differences between steps above float32's noise.
        """
        gradients = start + change
        wanted = nearest_rotations(product(gradients, self.covariances)).mul_(scales)
        misfit = start - wanted
        stress = self.covariances - product(wanted, self.covariances)
        energy = (product(misfit, self.covariances) * misfit).sum() / 2 + (stress * change).sum()
        if self.incompressibility:
            slopes = cofactors(gradients).div_(scales**3)
            swelling = (slopes[0] * gradients[0]).sum(0) - 1
            mean = swelling.dot(self.volumes) / (self.volumes.sum() + 1e-20)
            pressures = self.incompressibility * self.volumes * (_LOCAL * swelling + _TOTAL * mean)
            energy = energy + pressures.dot(swelling) / 2
            stress.addcmul_(slopes, pressures)
        return energy, stress
