"""The part of the energy that is not quadratic: each patch's best rotation, and the volume it stands for."""

from dataclasses import dataclass

from torch import Tensor

from .matrices import cofactors, nearest_rotations, product

_LOCAL_VOLUME = 8.0
_TOTAL_VOLUME = 30.0
_COLLAPSE = 600.0  # a quartic wall: under a hard twist, plain ARAP would rather pinch a part off


@dataclass(frozen=True, eq=False)
class Guess:
    """What the handles alone suggest for each patch."""

    maps: Tensor  # (3, 3, P), a rotation times the scale
    scales: Tensor
    loyalties: Tensor  # how strongly the patch's rotation leans to that of the guess


@dataclass(frozen=True, eq=False)
class Material:
    covariances: Tensor  # (3, 3, P), of each patch's edges, times its mass
    volumes: Tensor  # (P,), in the units of the masses
    incompressibility: float

    def strained(self, start: Tensor, change: Tensor, guess: Guess) -> tuple[Tensor, Tensor]:
        """The energy of (3, 3, P) deformation gradients `start + change`, and its derivative.

        The term that is quadratic in the displacement is left out, because the factored system has it. Keeping
        `change` apart from `start` keeps the differences between steps above float32's noise.
        """
        gradients = start + change
        wanted = nearest_rotations(product(gradients.addcmul(guess.maps, guess.loyalties), self.covariances))
        wanted *= guess.scales
        misfit, astray = start - wanted, guess.maps - wanted
        stress = self.covariances - product(wanted, self.covariances)
        terms = product(misfit, self.covariances).mul_(misfit).addcmul_(stress, change, value=2)
        energy = terms.addcmul_(product(astray, self.covariances).mul_(astray), guess.loyalties).sum() / 2
        if self.incompressibility:
            slopes = cofactors(gradients).div_(guess.scales**3)
            swelling = (slopes[0] * gradients[0]).sum(0) - 1
            mean = swelling.dot(self.volumes) / (self.volumes.sum() + 1e-20)
            gentle = _LOCAL_VOLUME * swelling + _TOTAL_VOLUME * mean
            steep = _COLLAPSE * swelling.clamp(max=0) ** 3
            volumes = self.incompressibility * self.volumes
            energy = energy + volumes.dot(swelling * (gentle / 2 + steep / 4))
            stress.addcmul_(slopes, volumes * (gentle + steep))
        return energy, stress
