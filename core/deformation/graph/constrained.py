"""The energy of a laid-out shape once its constraints are known, factored so that each pose is cheap."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from torch import Tensor

from ...numerics.blocks import BlockMatrix
from ...numerics.cholesky import CholeskyFactor
from ...numerics.matrices import product, rotations_of_vectors
from ...patches.cover import BLOCK
from ..solver import Constraints, Pose
from . import tuning
from .assembly import assembled
from .elastic import ElasticWeights, PatchTargets
from .preconditioner import Cells, CoarseSpace
from .rotation_blend import RotationBlend
from .rotation_prior import MOST_PRIOR_HANDLES, RotationPrior
from .skinning import gram
from .springs import loose_part_springs
from .subspace import Subspace


class ConstrainedSystem:
    def __init__(self, subspace: Subspace, constraints: Constraints, incompressibility: float) -> None:
        self.subspace, self.constraints, self._tensor = subspace, constraints, subspace.graph.tensor
        graph, hessian, links = subspace.graph, subspace.hessian, subspace.links
        self.added_masses = _added_masses(subspace, constraints.added_mass)
        if len(heavier := np.flatnonzero(self.added_masses)):
            padding = 0, -len(heavier) % BLOCK
            stencils = subspace.stencils.only(np.pad(heavier, padding, "edge"))
            added = np.pad(self.added_masses[heavier], padding)
            hessian = hessian + assembled(graph, stencils, stencils.forms(added, tuning.BENDING * added))[0]
        if springs := loose_part_springs(subspace.volume, graph, constraints):
            hessian, links = hessian + springs.hessian(graph), links + springs.links()

        skinning = graph.weights(constraints.points, constraints.samples)
        rows = graph.basis(skinning, constraints.points)
        self.constraint_weights = _constraint_weights(constraints)[:, None]
        self._loading = rows.tocsr().T.tocsr()
        masses = subspace.material.masses + self.added_masses
        self.elastic_weights = _elastic_weights(subspace, masses, incompressibility)
        with ThreadPoolExecutor(1) as executor:
            form = hessian + gram(rows, self.constraint_weights[:, 0])
            factor = executor.submit(CholeskyFactor, form, graph.device)
            self._hessian = BlockMatrix(form)
            cells = Cells(subspace, self.elastic_weights)
            overlaps = subspace.patch_weights.T @ subspace.patch_weights.multiply(masses[:, None])
            self.blend = RotationBlend(subspace, (overlaps + 1e-3 * links).toarray(), skinning, constraints)
        self.factor = factor.result()
        self._prior = self._find_prior()
        self.coarse_space = CoarseSpace(subspace, cells, self.factor, self.elastic_weights.total_volume)

    def loads(self, shifts: np.ndarray) -> np.ndarray:
        """What the constraints' shifts pull on the coefficients."""
        return self._loading @ (self.constraint_weights * shifts)

    def quadratic_forces(self, coefficients: np.ndarray, loads: np.ndarray) -> Tensor:
        """The gradient of the energy's quadratic part. It is a small difference of large numbers, so from float64."""
        return self._tensor(self._hessian @ coefficients - loads)

    def pull(self, gradients: Tensor) -> Tensor:
        """The forces that draw the displacement towards these (3, 3, P) gradients."""
        return self.subspace.jacobian.forces(product(gradients, self.elastic_weights.covariances))

    def targets(self, pose: Pose, blended: np.ndarray) -> PatchTargets:
        turns, prior_weights = self._prior.targets(pose.turns, blended[:3], self.blend.disagreement(pose))
        prior_weights += tuning.JOINT_PRIOR * self.subspace.material.slack
        rotations = rotations_of_vectors(self._tensor(turns))
        return PatchTargets(rotations, self._tensor(prior_weights), self._rest_stretches(pose, blended[3]))

    def _rest_stretches(self, pose: Pose, blended_log_scales: np.ndarray) -> Tensor | None:
        """The shapes that scaled handles give the patches.

        A limb that grew evenly between a scaled handle and an unscaled one would have no room, and buckle. So the
        patches adopt the shapes they get when the handles only scale.
        """
        identity, log_scales = self.subspace.identity, pose.log_scales[:-1][self.constraints.oriented]
        if not (pose.scale_shifts.any() and len(log_scales)):
            return None
        scales = self._tensor(np.exp(blended_log_scales))
        unevenness = min(float(np.ptp(log_scales) / np.abs(log_scales).max()), 1.0) if log_scales.any() else 1.0
        coefficients = self.factor.solve(
            self.pull(identity * (scales - 1)) + self._tensor(self.loads(pose.scale_shifts))
        )
        excess = (self.subspace.jacobian.gradients(coefficients) + identity) / scales - identity
        root = identity + unevenness * (excess + excess.transpose(0, 1)) / 4  # its square is never inside out
        return product(root, root) * scales

    def _find_prior(self) -> RotationPrior:
        subspace, graph = self.subspace, self.subspace.graph
        handles, samples = np.flatnonzero(self.constraints.oriented), subspace.material.samples
        if not 0 < len(handles) <= MOST_PRIOR_HANDLES:
            return RotationPrior(np.zeros(len(samples), int), np.zeros(len(samples)))
        unit_shifts = self.constraints.ownership()[:, handles].toarray()
        responses = self.factor.solve(self._tensor(self.loads(unit_shifts)))
        shares = graph.basis(subspace.patch_weights, subspace.volume.points[samples]) @ responses.cpu().numpy()
        slopes = subspace.jacobian.gradients(responses).cpu().numpy() * graph.nodes.fineness[samples]
        return RotationPrior.of(handles, shares, slopes.T)


def _constraint_weights(constraints: Constraints) -> np.ndarray:
    hard_counts = np.bincount(constraints.owners, ~constraints.soft).clip(1)
    weights = (tuning.HANDLE_WEIGHT / hard_counts[constraints.owners]).clip(tuning.CONSTRAINT_WEIGHT)
    weights[constraints.on_bone] = tuning.BONE_WEIGHT
    weights[constraints.soft] = tuning.SOFT_WEIGHT
    return weights


def _added_masses(subspace: Subspace, amounts: np.ndarray) -> np.ndarray:
    """(P,), from `amounts` between 0 and 1 for each sample."""
    samples = subspace.material.samples
    if not amounts.any():
        return np.zeros(len(samples))
    distances, sources = subspace.volume.spread(np.flatnonzero(amounts))
    sources = sources[samples].clip(0)
    reaches = tuning.ADDED_MASS_REACH * subspace.graph.nodes.spacings[sources]
    nearness = (1 - distances[samples] / reaches).clip(0)
    return tuning.ADDED_MASS * amounts[sources] ** 2 * nearness**3 * subspace.material.masses


def _elastic_weights(subspace: Subspace, masses: np.ndarray, incompressibility: float) -> ElasticWeights:
    tensor, slack = subspace.graph.tensor, subspace.material.slack
    volumes = incompressibility * subspace.material.volumes
    total = tuning.TOTAL_VOLUME + tuning.SLACK_TOTAL_VOLUME * np.average(slack, weights=volumes + 1e-30)
    return ElasticWeights(
        covariances=tensor(subspace.stencils.weighted_covariances(masses)),
        volumes=tensor(volumes),
        local_volume=tensor(tuning.LOCAL_VOLUME * volumes * tuning.SLACK_VOLUME**slack),
        total_volume=float(total / (volumes.sum() + 1e-20)),
    )
