"""The energy of a laid-out shape once its pins are known, factored so that each pose is cheap."""

import numpy as np
from scipy import sparse
from torch import Tensor

from .blend import Blend
from .elastic import Elastic, Material
from .layout import Layout
from .loyalty import MOST_SHELTERING_HANDLES, Shelter
from .matrices import product, turned
from .solver import Pins, Pose
from .system import System
from .ties import loose_part_ties

_FIRMNESS, _FIRM_WIDTH = 30.0, 5.0  # the width is in node spacings
_PIN_WEIGHT, _HANDLE_WEIGHT = 5.0, 5000.0  # the least for each pin, and for all those of a handle together
_SOFT_WEIGHT = 0.08


class Pinned:
    def __init__(self, layout: Layout, pins: Pins, incompressibility: float) -> None:
        self.layout, self._oriented, self._tensor = layout, pins.oriented, layout.network.tensor
        network, hessian, links = layout.network, layout.hessian.copy(), layout.links
        extra = _firming(layout, pins.firmness)
        layout.stencils.add_hessian(hessian, extra)
        masses = layout.masses + extra
        if ties := loose_part_ties(layout.body, network, pins):
            hessian += ties.hessian(network).toarray()
            links = links + ties.links()

        weights = network.weights(pins.points, pins.samples)
        shared = _HANDLE_WEIGHT / np.bincount(pins.owners, ~pins.soft).clip(1)[pins.owners]
        self._pin_weights = np.where(pins.soft, _SOFT_WEIGHT, shared.clip(_PIN_WEIGHT))[:, None]
        self._pin_rows = network.basis(weights, pins.points)
        hessian += (self._pin_rows.T @ self._pin_rows.multiply(self._pin_weights)).toarray()
        self.system = System(hessian, network.device)

        overlaps = layout.patch_weights.T @ sparse.diags_array(masses) @ layout.patch_weights
        self.blend = Blend((overlaps + 1e-3 * links).toarray(), layout.patch_weights, weights, pins)
        self._shelter = self._find_shelter(pins)
        covariances = self._tensor((masses[:, None, None] * layout.stencils.covariances).transpose(1, 2, 0))
        self._material = Material(covariances, self._tensor(layout.volumes), incompressibility)

    def solved(self, gradients: Tensor, shifts: np.ndarray) -> np.ndarray:
        """In closed form, the coefficients of the displacement that best has these gradients and shifts the pins so."""
        forces = self.layout.forces(product(gradients, self._material.covariances))
        return self._answer(forces + self._tensor(self._loads(shifts))).astype(np.float64)

    def quadratic_part(self, coefficients: np.ndarray, gradients: Tensor, shifts: np.ndarray) -> tuple[Tensor, Tensor]:
        """The energy of bending, ties and pins, and the gradient of the whole quadratic form.

        Both are the small differences of large numbers, so they are worked out in float64.
        """
        loads = self._loads(shifts)
        forces = self.system.hessian @ coefficients - loads
        whole = np.vdot(coefficients, forces - loads) + np.vdot(self._pin_weights * shifts, shifts)
        stretching = (product(gradients, self._material.covariances) * gradients).sum()
        return (float(whole) - stretching).clamp(min=0) / 2, self._tensor(forces)

    def elastic_part(self, pose: Pose, blended: np.ndarray) -> Elastic:
        turns, loyalties = self._shelter.leanings(pose.turns, blended[:3], self.blend.disagreement(pose))
        stretches = self._stretches(pose, self._tensor(np.exp(blended[3])))
        return Elastic(self._material, turned(self._tensor(turns)), self._tensor(loyalties), stretches)

    def _stretches(self, pose: Pose, scales: Tensor) -> Tensor:
        """The shapes that scaled handles give the patches.

        A limb that grew evenly between a scaled handle and an unscaled one would have no room, and buckle. So the
        patches adopt the shapes they get when the handles only scale.
        """
        identity, growths = self.layout.identity, pose.growths[:-1][self._oriented]
        if not (pose.swellings.any() and len(growths)):
            return identity * scales
        unevenness = min(float(np.ptp(growths) / np.abs(growths).max()), 1.0) if growths.any() else 1.0
        coefficients = self.solved(identity * (scales - 1), pose.swellings)
        excess = (self.layout.gradients(self._tensor(coefficients)) + identity) / scales - identity
        root = identity + unevenness * (excess + excess.transpose(0, 1)) / 4  # its square is never inside out
        return product(root, root) * scales

    def _find_shelter(self, pins: Pins) -> Shelter:
        layout, handles, count = self.layout, np.flatnonzero(pins.oriented), len(self.layout.masses)
        if not 0 < len(handles) <= MOST_SHELTERING_HANDLES:
            return Shelter(np.zeros(count, int), np.zeros(count))
        answers = self._answer(self._tensor(self._loads(pins.ownership()[:, handles].toarray())))
        shares = layout.network.basis(layout.patch_weights, layout.body.points[layout.bank.samples]) @ answers
        return Shelter.of(handles, shares, (layout.stencils.jacobian @ answers).reshape(count, 3, -1))

    def _loads(self, shifts: np.ndarray) -> np.ndarray:
        return self._pin_rows.T @ (self._pin_weights * shifts)

    def _answer(self, forces: Tensor) -> np.ndarray:
        return self.system.coefficients(self.system.whitened(forces)).cpu().numpy()


def _firming(layout: Layout, firmness: np.ndarray) -> np.ndarray:
    """The extra mass of the patches around firm samples."""
    if not firmness.any():
        return np.zeros_like(layout.masses)
    distances, sources = (part[layout.bank.samples] for part in layout.body.spread(np.flatnonzero(firmness)))
    sources = sources.clip(0)
    nearness = (1 - distances / (_FIRM_WIDTH * layout.network.nodes.spacings[sources])).clip(0)
    return _FIRMNESS * firmness[sources] ** 2 * nearness**3 * layout.masses
