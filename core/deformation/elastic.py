"""The part of the energy that is not quadratic: each patch's best rotation, and the volume it stands for."""

from dataclasses import dataclass

from torch import Tensor

from .matrices import cofactors, nearest_rotations, product

_LOCAL_VOLUME = 8.0
_TOTAL_VOLUME = 20.0


@dataclass(frozen=True, eq=False)
class Material:
    covariances: Tensor  # (3, 3, P), of each patch's edges, times its mass
    volumes: Tensor  # (P,), in the units of the masses
    loyalties: Tensor  # (P,), how strongly a patch's rotation leans to the first guess
    incompressibility: float

    def strained(self, start: Tensor, change: Tensor, guess: Tensor, scales: Tensor) -> tuple[Tensor, Tensor]:
        """The energy of (3, 3, P) deformation gradients `start + change`, and its derivative.

        The term that is quadratic in the displacement is left out, because the factored system has it. Keeping
        `change` apart from `start` keeps the differences between steps above float32's noise.
        """
        gradients = start + change
        wanted = nearest_rotations(product(gradients.addcmul(guess, self.loyalties), self.covariances)).mul_(scales)
        misfit, astray = start - wanted, guess - wanted
        stress = self.covariances - product(wanted, self.covariances)
        terms = product(misfit, self.covariances).mul_(misfit).addcmul_(stress, change, value=2)
        energy = terms.addcmul_(product(astray, self.covariances).mul_(astray), self.loyalties).sum() / 2
        if self.incompressibility:
            slopes = cofactors(gradients).div_(scales**3)
            swelling = (slopes[0] * gradients[0]).sum(0) - 1
            mean = swelling.dot(self.volumes) / (self.volumes.sum() + 1e-20)
            pressures = self.incompressibility * self.volumes * (_LOCAL_VOLUME * swelling + _TOTAL_VOLUME * mean)
            energy = energy + pressures.dot(swelling) / 2
            stress.addcmul_(slopes, pressures)
        return energy, stress
