"""The fast solver: a closed-form start, then L-BFGS on patch ARAP and volume."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from ..patches.bank import make_bank
from ..progress import Progress
from ..settings import Settings
from ..shape.fitted import FittedShape
from ..sparse_map import SparseMap
from .blend import Blend
from .descent import Descent
from .elastic import Elastic, Material
from .loyalty import MOST_SHELTERING_HANDLES, Shelter
from .matrices import product, turned
from .network import Network, Skin
from .nodes import place_nodes
from .solver import STAGE, Pins, Pose
from .stencils import Stencils
from .system import System
from .ties import loose_part_ties, neighbour_ties

_PREPARING = "Laying out patches"
_PATCHES_A_NODE = 10
_MOST_NODES = 1200
_SKIN = 0.4  # a unit of surface is as stiff as this depth of flesh
_STIFFEST = 100.0
_FIRMNESS, _FIRM_WIDTH = 30.0, 5.0  # the width is in node spacings
_PIN_WEIGHT, _HANDLE_WEIGHT = 3.0, 5000.0  # the least for each pin, and for all those of a handle together
_SOFT_WEIGHT = 0.08
_LONGEST_MOVE = 0.15  # the root mean square change in the deformation's gradient
_REFINED = 0.02  # a pose that is on the screen already is not swung about for a smaller share of its energy


@dataclass(frozen=True, eq=False)
class _Fit:
    coefficients: np.ndarray
    gradients: Tensor  # (3, 3, P), of the deformation
    blended: np.ndarray
    shifts: np.ndarray
    offset: np.ndarray  # the pins' mean shift, which is kept out of the rest so that float32 keeps its digits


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
        self._body, self._device, self._volume = shape.body, device, settings.volume
        progress(_PREPARING, 0.0)
        bank = self._bank = make_bank(shape, settings)
        progress(_PREPARING, 0.2)
        count = int(np.clip(settings.patches // _PATCHES_A_NODE, 1, _MOST_NODES))
        self._network = Network(
            shape.body, place_nodes(shape.body, count, np.random.default_rng(settings.seed)), device
        )
        progress(_PREPARING, 0.4)
        self._stencils = Stencils(shape.body, bank, self._network, settings.radius)
        self._jacobian = SparseMap(self._stencils.jacobian, device)
        self._transposed = SparseMap(self._stencils.jacobian.T, device)
        self._patch_weights = self._network.weights(shape.body.points[bank.samples], bank.samples)
        progress(_PREPARING, 0.7)

        masses = _SKIN * bank.areas + bank.volumes
        self._volumes = bank.volumes / masses.sum()
        self._masses = masses / masses.sum() + 1e-3 / len(masses)
        if stiffness is not None:
            self._masses *= _STIFFEST ** stiffness[bank.samples]
        ties = neighbour_ties(self._network)
        self._hessian, self._links = ties.hessian(self._network).toarray(), ties.links()
        self._stencils.add_hessian(self._hessian, self._masses)
        self._skin = Skin(self._network, shape.vertices, shape.body.sample_of_vertex)
        self._identity = torch.eye(3, device=device)[:, :, None]

    def bind(self, pins: Pins) -> None:
        network, hessian, links, masses = self._network, self._hessian.copy(), self._links, self._masses
        if pins.firmness.any():
            distances, sources = (part[self._bank.samples] for part in self._body.spread(np.flatnonzero(pins.firmness)))
            widths, firmness = _FIRM_WIDTH * network.nodes.spacings[sources.clip(0)], pins.firmness[sources.clip(0)]
            extra = _FIRMNESS * firmness**2 * masses * (1 - distances / widths).clip(0) ** 3
            self._stencils.add_hessian(hessian, extra)
            masses = masses + extra
        if ties := loose_part_ties(self._body, network, pins):
            hessian += ties.hessian(network).toarray()
            links = links + ties.links()

        weights = network.weights(pins.points, pins.samples)
        shared = _HANDLE_WEIGHT / np.bincount(pins.owners, ~pins.soft).clip(1)[pins.owners]
        self._pin_weights = np.where(pins.soft, _SOFT_WEIGHT, shared.clip(_PIN_WEIGHT))[:, None]
        self._pin_rows = network.basis(weights, pins.points)
        hessian += (self._pin_rows.T @ self._pin_rows.multiply(self._pin_weights)).toarray()
        self._oriented = pins.oriented
        self._system = System(hessian, self._device)

        overlaps = self._patch_weights.T @ sparse.diags_array(masses) @ self._patch_weights
        links = (overlaps + 1e-3 * links).toarray()
        self._blend = Blend(links, self._patch_weights, weights, pins)
        self._shelter = self._find_shelter(pins)
        self._material = Material(
            covariances=self._tensor((masses[:, None, None] * self._stencils.covariances).transpose(1, 2, 0)),
            volumes=self._tensor(self._volumes),
            incompressibility=self._volume,
        )
        identities = self._identity.expand(3, 3, len(masses))
        self._rest = _Fit(
            np.zeros((network.size, 3)), identities, np.zeros((4, len(masses))), 0 * pins.points, np.zeros(3)
        )
        self._last, self._descent = self._rest, Descent(_LONGEST_MOVE)

    def fit(self, pose: Pose, steps: int, warm: bool, progress: Progress) -> None:
        progress(STAGE, 0.0)
        offset = pose.shifts.mean(axis=0)
        shifts = pose.shifts - offset
        warm = warm and np.square(shifts - self._last.shifts).sum() < np.square(shifts).sum()
        blended = self._blend.at_patches(pose)
        coefficients = self._start(self._last if warm else self._rest, blended, shifts)
        displaced = self._gradients(self._tensor(coefficients))
        start = displaced + self._identity
        turns, loyalties = self._shelter.leanings(pose.turns, blended[:3], self._blend.disagreement(pose))
        stretches = self._stretches(pose, blended)
        elastic = Elastic(self._material, turned(self._tensor(turns)), self._tensor(loyalties), stretches)

        # What the quadratic part adds is worked out in float64: it is the small difference of large forces.
        pulls = self._pin_weights * shifts
        loads = self._pin_rows.T @ pulls
        forces = self._system.hessian @ coefficients - loads
        quadratic = (np.vdot(coefficients, forces - loads) + np.vdot(pulls, shifts)) / 2
        floor = (quadratic - (product(displaced, self._material.covariances) * displaced).sum() / 2).clamp(min=0)
        residual = self._tensor(forces)
        origin = torch.zeros_like(residual).flatten()

        def changes(point: Tensor) -> tuple[Tensor, Tensor]:
            if point is origin:
                return torch.zeros_like(residual), torch.zeros_like(start)
            change = self._system.coefficients(point.view(3, -1))
            return change, self._gradients(change)

        def objective(point: Tensor) -> tuple[Tensor, Tensor]:
            change, gradient_change = changes(point)
            energy, stress = elastic.at(start, gradient_change)
            gradient = point + self._system.whitened(self._forces(stress) + residual).flatten()
            return energy + floor + point.dot(point) / 2 + (residual * change).sum(), gradient

        descent = self._descent if warm else Descent(_LONGEST_MOVE)
        descent.settled = _REFINED if warm else descent.settled
        change, gradient_change = changes(
            descent.minimise(objective, origin, steps, lambda done: progress(STAGE, done))
        )
        self._last = _Fit(coefficients + change.cpu().numpy(), start + gradient_change, blended, shifts, offset)
        self._descent, self._pose = descent, pose

    def adopt(self, other: "StandardSolver") -> None:
        """Takes over the last fit of a network of another size, which is bound to the same pins."""
        theirs, nearest = other._last, other._bank.patch_of_sample[self._bank.samples]
        gradients = theirs.gradients[:, :, torch.as_tensor(nearest, device=self._device)]
        coefficients = self._solved(gradients - self._identity, theirs.shifts)
        gradients = self._gradients(self._tensor(coefficients)) + self._identity
        blended = self._blend.at_patches(other._pose)
        self._last, self._descent = (
            _Fit(coefficients, gradients, blended, theirs.shifts, theirs.offset),
            Descent(_LONGEST_MOVE),
        )

    def displacements(self) -> np.ndarray:
        coefficients = self._last.coefficients.copy()
        coefficients[3::4] += self._last.offset
        return self._skin.displacements(coefficients)

    def _start(self, earlier: _Fit, blended: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The coefficients that meet the pins and turn each patch of an `earlier` fit as the blend has turned since."""
        if np.array_equal(shifts, earlier.shifts) and np.array_equal(blended, earlier.blended):
            return earlier.coefficients
        now, then = self._tensor(blended), self._tensor(earlier.blended)
        step = product(turned(now[:3]), turned(-then[:3])) * (now[3] - then[3]).exp() - self._identity
        return earlier.coefficients + self._solved(product(step, earlier.gradients), shifts - earlier.shifts)

    def _solved(self, gradients: Tensor, shifts: np.ndarray) -> np.ndarray:
        """In closed form, the coefficients of the displacement that best has these gradients and shifts the pins so."""
        forces = self._forces(product(gradients, self._material.covariances))
        forces = forces + self._tensor(self._pin_rows.T @ (self._pin_weights * shifts))
        return self._system.coefficients(self._system.whitened(forces)).cpu().numpy().astype(np.float64)

    def _find_shelter(self, pins: Pins) -> Shelter:
        handles, count = np.flatnonzero(pins.oriented), len(self._masses)
        if not 0 < len(handles) <= MOST_SHELTERING_HANDLES:
            return Shelter(np.zeros(count, int), np.zeros(count))
        pulls = self._tensor(self._pin_rows.T @ (self._pin_weights * pins.ownership()[:, handles].toarray()))
        answers = self._system.coefficients(self._system.whitened(pulls)).cpu().numpy()
        shares = self._network.basis(self._patch_weights, self._body.points[self._bank.samples]) @ answers
        return Shelter.of(handles, shares, (self._stencils.jacobian @ answers).reshape(count, 3, -1))

    def _stretches(self, pose: Pose, blended: np.ndarray) -> Tensor:
        """The shapes that scaled handles give the patches.

        A limb that grew evenly between a scaled handle and an unscaled one would have no room, and buckle. So the
        patches adopt the shapes they get when the handles only scale.
        """
        scales = self._tensor(np.exp(blended[3]))
        growths = pose.growths[:-1][self._oriented]
        if not (pose.swellings.any() and len(growths)):
            return self._identity * scales
        unevenness = min(np.ptp(growths) / np.abs(growths).max(), 1.0) if growths.any() else 1.0
        coefficients = self._solved(self._identity * (scales - 1), pose.swellings)
        excess = (self._gradients(self._tensor(coefficients)) + self._identity) / scales - self._identity
        root = self._identity + unevenness * (excess + excess.transpose(0, 1)) / 4  # squared, it cannot turn inside out
        return product(root, root) * scales

    def _gradients(self, coefficients: Tensor) -> Tensor:
        return (self._jacobian @ coefficients).view(-1, 3, 3).permute(2, 1, 0).contiguous()

    def _forces(self, stress: Tensor) -> Tensor:
        return self._transposed @ stress.permute(2, 1, 0).reshape(-1, 3)

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(np.ascontiguousarray(array, np.float32), device=self._device)
