"""The energy of a laid-out shape once its constraints are known, factored so that each pose is cheap."""

import numpy as np
from torch import Tensor

from ...numerics.cholesky import CholeskyFactor
from ...numerics.matrices import product, turned
from ...patches.cover import BLOCK
from ..solver import Constraints, Pose
from . import tuning
from .assembly import assembled
from .elastic import Material, Preferences
from .rotation_blend import RotationBlend
from .rotation_prior import MOST_PRIOR_HANDLES, RotationPrior
from .skinning import gram
from .springs import loose_part_springs
from .subspace import Subspace


class ConstrainedSystem:
    def __init__(self, subspace: Subspace, constraints: Constraints, incompressibility: float) -> None:
        self.subspace, self.constraints, self._tensor = subspace, constraints, subspace.graph.tensor
        graph, flesh, hessian, links = subspace.graph, subspace.flesh, subspace.hessian, subspace.links
        self.firming = _firming(subspace, constraints.added_mass)
        if len(firm := np.flatnonzero(self.firming)):
            padding = 0, -len(firm) % BLOCK
            stencils, extra = subspace.stencils.only(np.pad(firm, padding, "edge")), np.pad(self.firming[firm], padding)
            hessian = hessian + assembled(graph, stencils, stencils.forms(extra, tuning.BENDING * extra))[0]
        masses = flesh.masses + self.firming
        if springs := loose_part_springs(subspace.volume, graph, constraints):
            hessian, links = hessian + springs.hessian(graph), links + springs.links()

        weights = graph.weights(constraints.points, constraints.samples)
        shared = tuning.HANDLE_WEIGHT / np.bincount(constraints.owners, ~constraints.soft).clip(1)[constraints.owners]
        kinds, weights_of_kinds = [constraints.soft, constraints.on_bone], [tuning.SOFT_WEIGHT, tuning.BONE_WEIGHT]
        self.pulls = np.select(kinds, weights_of_kinds, shared.clip(tuning.CONSTRAINT_WEIGHT))[:, None]
        rows = graph.basis(weights, constraints.points)
        self._hessian, self._loading = hessian + gram(rows, self.pulls[:, 0]), rows.tocsr().T.tocsr()
        self.factor = CholeskyFactor(self._hessian, graph.device)

        overlaps = subspace.patch_weights.T @ subspace.patch_weights.multiply(masses[:, None])
        self.blend = RotationBlend(subspace, (overlaps + 1e-3 * links).toarray(), weights, constraints)
        self._prior = self._find_prior()
        volumes = incompressibility * flesh.volumes
        total = tuning.TOTAL_VOLUME + tuning.SLACK_TOTAL_VOLUME * np.average(flesh.slack, weights=volumes + 1e-30)
        self.material = Material(
            self._tensor((masses[:, None, None] * subspace.stencils.covariances).transpose(1, 2, 0)),
            self._tensor(volumes),
            self._tensor(tuning.LOCAL_VOLUME * volumes * tuning.SLACK_VOLUME**flesh.slack),
            float(total / (volumes.sum() + 1e-20)),
        )

    def loads(self, shifts: np.ndarray) -> np.ndarray:
        """What the constraints' shifts pull on the coefficients."""
        return self._loading @ (self.pulls * shifts)

    def solved(self, gradients: Tensor, loads: np.ndarray) -> np.ndarray:
        """In closed form, the coefficients of the displacement that best has these gradients under these loads."""
        forces = self.subspace.jacobian.forces(product(gradients, self.material.covariances))
        return self._answer(forces + self._tensor(loads)).cpu().numpy().astype(np.float64)

    def quadratic_part(self, coefficients: np.ndarray, shifts: np.ndarray, loads: np.ndarray) -> tuple[float, Tensor]:
        """Twice the whole quadratic form, and its gradient: small differences of large numbers, so from float64."""
        forces = self._hessian @ coefficients - loads
        return float(np.vdot(coefficients, forces - loads) + np.vdot(self.pulls * shifts, shifts)), self._tensor(forces)

    def preferences(self, pose: Pose, blended: np.ndarray) -> Preferences:
        turns, prior_weights = self._prior.targets(pose.turns, blended[:3], self.blend.disagreement(pose))
        prior_weights += tuning.JOINT_PRIOR * self.subspace.flesh.slack
        return Preferences(turned(self._tensor(turns)), self._tensor(prior_weights), self._stretches(pose, blended[3]))

    def _stretches(self, pose: Pose, logarithms: np.ndarray) -> Tensor | None:
        """The shapes that scaled handles give the patches.

        A limb that grew evenly between a scaled handle and an unscaled one would have no room, and buckle. So the
        patches adopt the shapes they get when the handles only scale.
        """
        identity, log_scales = self.subspace.identity, pose.log_scales[:-1][self.constraints.oriented]
        if not (pose.scale_shifts.any() and len(log_scales)):
            return None
        scales = self._tensor(np.exp(logarithms))
        unevenness = min(float(np.ptp(log_scales) / np.abs(log_scales).max()), 1.0) if log_scales.any() else 1.0
        coefficients = self.solved(identity * (scales - 1), self.loads(pose.scale_shifts))
        excess = (self.subspace.jacobian.gradients(self._tensor(coefficients)) + identity) / scales - identity
        root = identity + unevenness * (excess + excess.transpose(0, 1)) / 4  # its square is never inside out
        return product(root, root) * scales

    def _find_prior(self) -> RotationPrior:
        subspace, handles = self.subspace, np.flatnonzero(self.constraints.oriented)
        samples = subspace.flesh.samples
        if not 0 < len(handles) <= MOST_PRIOR_HANDLES:
            return RotationPrior(np.zeros(len(samples), int), np.zeros(len(samples)))
        answers = self._answer(self._tensor(self.loads(self.constraints.ownership()[:, handles].toarray())))
        shares = subspace.graph.basis(subspace.patch_weights, subspace.volume.points[samples]) @ answers.cpu().numpy()
        slopes = subspace.jacobian.gradients(answers).cpu().numpy() * subspace.graph.nodes.fineness[samples]
        return RotationPrior.of(handles, shares, slopes.T)

    def _answer(self, forces: Tensor) -> Tensor:
        return self.factor.coefficients(self.factor.whitened(forces))


def _firming(subspace: Subspace, firmness: np.ndarray) -> np.ndarray:
    """The extra mass of the patches around firm samples."""
    if not firmness.any():
        return np.zeros(len(subspace.flesh.samples))
    distances, sources = (part[subspace.flesh.samples] for part in subspace.volume.spread(np.flatnonzero(firmness)))
    sources = sources.clip(0)
    nearness = (1 - distances / (tuning.FIRM_WIDTH * subspace.graph.nodes.spacings[sources])).clip(0)
    return tuning.FIRMNESS * firmness[sources] ** 2 * nearness**3 * subspace.flesh.masses
