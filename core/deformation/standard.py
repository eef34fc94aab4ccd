"""The fast solver: a closed-form start, then L-BFGS on patch ARAP and volume."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..progress import Progress
from ..settings import Settings
from ..shape.fitted import FittedShape
from .descent import Descent
from .layout import Layout
from .matrices import product, turned
from .network import Skin
from .pinned import Pinned
from .solver import STAGE, Pins, Pose

_LONGEST_MOVE = 0.15  # the root mean square change in the deformation's gradient
_REFINED = 0.02  # a pose that is on the screen already is not swung about for a smaller share of its energy


@dataclass(frozen=True, eq=False)
class _Fit:
    """The pins' mean shift is left out of all of it, so that float32 keeps its digits far from the origin."""

    coefficients: np.ndarray
    gradients: Tensor  # (3, 3, P), of the deformation
    blended: np.ndarray
    shifts: np.ndarray


class StandardSolver:
    allows_correction = True

    def __init__(
        self,
        shape: FittedShape,
        stiffness: np.ndarray | None,
        settings: Settings,
        device: torch.device,
        progress: Progress,
    ) -> None:
        self._layout, self._volume = Layout(shape, stiffness, settings, device, progress), settings.volume
        self._skin = Skin(self._layout.network, shape.vertices, shape.body.sample_of_vertex)
        self._tensor = self._layout.network.tensor

    def bind(self, pins: Pins) -> None:
        layout, count = self._layout, len(self._layout.masses)
        self._pinned = Pinned(layout, pins, self._volume)
        identities = layout.identity.expand(3, 3, count)
        self._rest = _Fit(np.zeros((layout.network.size, 3)), identities, np.zeros((4, count)), 0 * pins.points)
        self._last, self._descent = self._rest, Descent(_LONGEST_MOVE)

    def fit(self, pose: Pose, steps: int, warm: bool, progress: Progress) -> None:
        progress(STAGE, 0.0)
        layout, system = self._layout, self._pinned.system
        shifts, blended = pose.shifts - pose.shifts.mean(axis=0), self._pinned.blend.at_patches(pose)
        warm = warm and np.square(shifts - self._last.shifts).sum() < np.square(shifts).sum()
        coefficients = self._start(self._last if warm else self._rest, blended, shifts)
        displaced = layout.gradients(self._tensor(coefficients))
        floor, residual = self._pinned.quadratic_part(coefficients, displaced, shifts)
        elastic, start = self._pinned.elastic_part(pose, blended), displaced + layout.identity
        origin = torch.zeros_like(residual).flatten()

        def changes(point: Tensor) -> tuple[Tensor, Tensor]:
            if point is origin:
                return torch.zeros_like(residual), torch.zeros_like(start)
            change = system.coefficients(point.view(3, -1))
            return change, layout.gradients(change)

        def objective(point: Tensor) -> tuple[Tensor, Tensor]:
            change, gradient_change = changes(point)
            energy, stress = elastic.at(start, gradient_change)
            gradient = point + system.whitened(layout.forces(stress) + residual).flatten()
            return energy + floor + point.dot(point) / 2 + (residual * change).sum(), gradient

        descent = self._descent if warm else Descent(_LONGEST_MOVE)
        if warm:
            descent.settled = _REFINED
        found = descent.minimise(objective, origin, steps, lambda done: progress(STAGE, done))
        change, gradient_change = changes(found)
        self._last = _Fit(coefficients + change.cpu().numpy(), start + gradient_change, blended, shifts)
        self._descent, self._pose = descent, pose

    def adopt(self, other: "StandardSolver") -> None:
        """Takes over the last fit of a network of another size, which is bound to the same pins."""
        layout, theirs = self._layout, other._last
        nearest = other._layout.bank.patch_of_sample[layout.bank.samples]
        wanted = theirs.gradients[:, :, torch.as_tensor(nearest, device=layout.network.device)]
        coefficients = self._pinned.solved(wanted - layout.identity, theirs.shifts)
        gradients = layout.gradients(self._tensor(coefficients)) + layout.identity
        self._last = _Fit(coefficients, gradients, self._pinned.blend.at_patches(other._pose), theirs.shifts)
        self._descent, self._pose = Descent(_LONGEST_MOVE), other._pose

    def displacements(self) -> np.ndarray:
        coefficients = self._last.coefficients.copy()
        coefficients[3::4] += self._pose.shifts.mean(axis=0)
        return self._skin.displacements(coefficients)

    def _start(self, earlier: _Fit, blended: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The coefficients that meet the pins and turn each patch of an `earlier` fit as the blend has turned since."""
        if np.array_equal(shifts, earlier.shifts) and np.array_equal(blended, earlier.blended):
            return earlier.coefficients
        now, then = self._tensor(blended), self._tensor(earlier.blended)
        step = product(turned(now[:3]), turned(-then[:3])) * (now[3] - then[3]).exp() - self._layout.identity
        return earlier.coefficients + self._pinned.solved(product(step, earlier.gradients), shifts - earlier.shifts)
