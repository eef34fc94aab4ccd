"""Trains the deformation graph: a closed-form start, then L-BFGS on patch ARAP and volume."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ...numerics.lbfgs import LBFGS, Objective
from ...numerics.matrices import product, rotations_of_vectors
from ...progress import Progress
from ...settings import Settings
from ...shape.fitted import FittedShape
from ...shape.mesh import lengths
from ..solver import Constraints, Pose
from .constrained import ConstrainedSystem
from .elastic import Elastic, PatchTargets
from .flatness import normal_if_flat, posed_plane
from .skinning import SkinnedPoints
from .subspace import Subspace

_LONGEST_MOVE = 0.15  # the root mean square change in the deformation's gradient
_MOMENTUM = 0.85
_STRIDE, _MOST_STRIDES = 0.045, 4  # a preview takes one more step for each such length that its handles have moved
_WARM_TOLERANCE = 0.02  # a pose that is on the screen already is not swung about for a smaller share of its energy


@dataclass(frozen=True, eq=False)
class Fit:
    """The constraints' mean shift is left out of all of it, so that float32 keeps its digits far from the origin."""

    coefficients: np.ndarray
    gradients: Tensor  # (3, 3, P), of the deformation
    blended: np.ndarray  # (4, P): the blend of the handles' rotation vectors and logarithms of scale
    rotations: Tensor  # (3, 3, P), of those vectors
    shifts: np.ndarray
    loads: np.ndarray
    plane: np.ndarray | None = None  # the normal of the plane that it keeps to


@dataclass(frozen=True, eq=False)
class _PreviewStep:
    travel: np.ndarray  # of the constraints
    correction: np.ndarray  # what the descent added to the closed-form start
    dragged: bool  # so that many more will follow


class GraphSolver:
    allows_correction = True

    def __init__(
        self,
        shape: FittedShape,
        stiffness: np.ndarray | None,
        settings: Settings,
        device: torch.device,
        progress: Progress,
    ) -> None:
        self._shape, self._settings = shape, settings
        self._subspace = Subspace(shape, stiffness, settings, device, progress)
        self._skin = SkinnedPoints(self._subspace.graph, shape.vertices, shape.volume.sample_of_vertex)
        self._some: tuple[np.ndarray, SkinnedPoints] | None = None
        self._normal = normal_if_flat(shape.volume)
        self._tensor = self._subspace.graph.tensor

    def bind(self, constraints: Constraints) -> None:
        subspace, count = self._subspace, len(self._subspace.material.samples)
        self._constrained = ConstrainedSystem(subspace, constraints, self._settings.volume)
        identities, zeros = subspace.identity.expand(3, 3, count), np.zeros((subspace.graph.size, 3))
        self._rest = Fit(zeros, identities, np.zeros((4, count)), identities, 0 * constraints.points, zeros)
        self._last, self._lbfgs = self._rest, LBFGS(_LONGEST_MOVE)
        self._preview_step: _PreviewStep | None = None

    @torch.inference_mode()
    def preview(self, pose: Pose, steps: int, warm: bool, dragged: bool) -> float:
        """A short fit, whose last step is not checked. Returns how far it moved any node."""
        before, earlier = self._last, self._preview_step
        start, lbfgs = self._start(pose, warm)
        goes_on = lbfgs is self._lbfgs
        travel, ahead = start.shifts - before.shifts, start
        if earlier and goes_on:
            # A steady drag needs about the same correction in each frame, so the last one is a head start.
            along = np.vdot(travel, earlier.travel) / (np.vdot(earlier.travel, earlier.travel) + 1e-30)
            head_start = _MOMENTUM * np.clip(along, 0, 1) * earlier.correction
            ahead = replace(start, coefficients=start.coefficients + head_start)
        steps += min(int(lengths(travel - travel[0]).max() / _STRIDE), _MOST_STRIDES)
        targets = self._constrained.targets(pose, start.blended)
        fit = self._descended(ahead, targets, lbfgs, steps - 1, lambda _: None, unchecked_step=True)
        self._keep(fit, lbfgs, pose)
        self._preview_step = _PreviewStep(travel * goes_on, fit.coefficients - start.coefficients, dragged)
        return float(np.abs(fit.coefficients - before.coefficients)[3::4].max())

    def adopt(self, other: "GraphSolver") -> None:
        """Takes over the last fit of a graph of another size, which is bound to the same constraints."""
        subspace, theirs = self._subspace, other._last
        nearest = other._subspace.patch_of_sample[subspace.material.samples]
        wanted = theirs.gradients[:, :, torch.as_tensor(nearest, device=subspace.graph.device)]
        loads = self._constrained.loads(theirs.shifts)
        coefficients = self._constrained.solved(wanted - subspace.identity, loads)
        gradients = subspace.jacobian.gradients(self._tensor(coefficients)) + subspace.identity
        blended = self._constrained.blend.at_patches(other._pose)
        rotations = rotations_of_vectors(self._tensor(blended[:3]))
        fit = Fit(coefficients, gradients, blended, rotations, theirs.shifts, loads, theirs.plane)
        self._keep(fit, LBFGS(_LONGEST_MOVE), other._pose)

    @torch.inference_mode()
    def displacements(self, only: np.ndarray | None) -> np.ndarray:
        coefficients = self._whole_coefficients()
        often = self._preview_step is not None and self._preview_step.dragged
        if only is None:
            return self._skin.displacements(coefficients, often)
        if self._some is None or not np.array_equal(self._some[0], only):
            self._some = only, self._skin.some(only)
        return self._some[1].displacements(coefficients, often)

    def displacements_at(self, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return SkinnedPoints(self._subspace.graph, points, samples).displacements(self._whole_coefficients())

    def _keep(self, fit: Fit, lbfgs: LBFGS, pose: Pose) -> None:
        """Makes `fit` the last one."""
        self._last, self._lbfgs, self._pose, self._preview_step = fit, lbfgs, pose, None

    def _whole_coefficients(self) -> np.ndarray:
        coefficients = self._last.coefficients.copy()
        coefficients[3::4] += self._pose.shifts.mean(axis=0)
        return coefficients

    def _start(self, pose: Pose, warm: bool) -> tuple[Fit, LBFGS]:
        """Meets the constraints, and turns each patch of the last fit or of the rest shape as the blend has since."""
        system, shifts = self._constrained, pose.shifts - pose.shifts.mean(axis=0)
        blended, plane = system.blend.at_patches(pose), posed_plane(self._normal, system.constraints, pose)
        is_nearer_than_rest = np.square(shifts - self._last.shifts).sum() < np.square(shifts).sum()
        must_flatten = plane is not None and self._last.plane is None
        if warm and is_nearer_than_rest and not must_flatten:
            earlier, lbfgs = self._last, self._lbfgs
            lbfgs.tolerance = _WARM_TOLERANCE
        else:
            earlier, lbfgs = self._rest, LBFGS(_LONGEST_MOVE)
        if np.array_equal(shifts, earlier.shifts) and np.array_equal(blended, earlier.blended):
            return replace(earlier, plane=plane), lbfgs

        rotations, loads = rotations_of_vectors(self._tensor(blended[:3])), system.loads(shifts)
        growth = self._tensor(np.exp(blended[3] - earlier.blended[3]))
        motion = product(rotations, earlier.rotations.transpose(0, 1)) * growth
        change = system.solved(product(motion - self._subspace.identity, earlier.gradients), loads - earlier.loads)
        return Fit(earlier.coefficients + change, earlier.gradients, blended, rotations, shifts, loads, plane), lbfgs

    def _descended(
        self,
        fit: Fit,
        targets: PatchTargets,
        lbfgs: LBFGS,
        steps: int,
        report: Callable[[float], None],
        *,
        unchecked_step: bool = False,
        penalty: Objective | None = None,
        damping: float = 0.0,
    ) -> Fit:
        """Goes on from the coefficients of `fit`. A `penalty` on their change is added to the energy.

        The unknown is that change, whitened by the factor, so that the energy's quadratic part is |point|^2 / 2.
        `damping` adds to that part, which only the softest modes feel.
        """
        jacobian, system, factor = self._subspace.jacobian, self._constrained, self._constrained.factor
        displaced = jacobian.gradients(self._tensor(fit.coefficients))
        start = displaced + self._subspace.identity
        elastic = Elastic(system.elastic_weights, targets, start)
        remainder, remainder_forces = system.remainder(fit.coefficients, displaced, fit.shifts, fit.loads)
        origin = torch.zeros_like(remainder_forces).flatten()
        in_plane = None if fit.plane is None else self._tensor(np.eye(3) - np.outer(fit.plane, fit.plane))

        def objective(point: Tensor) -> tuple[Tensor, Tensor]:
            if point is origin:
                change, gradient_change = origin.view(-1, 3), torch.zeros_like(start)
            else:
                change = factor.coefficients(point.view(3, -1)).contiguous()
                gradient_change = jacobian.gradients(change)
            energy, stress = elastic.at(gradient_change)
            energy = energy + remainder + (remainder_forces * change).sum() + (1 + damping) * point.dot(point) / 2
            forces = jacobian.forces(stress) + remainder_forces
            if penalty:
                penalty_energy, penalty_forces = penalty(change)
                energy, forces = energy + penalty_energy, forces + penalty_forces
            if in_plane is not None:
                forces = forces @ in_plane
            return energy, factor.whitened(forces).flatten().add_(point, alpha=1 + damping)

        found = lbfgs.minimise(objective, origin, steps, report, unchecked_step)
        change = factor.coefficients(found.view(3, -1))
        # The next start needs the gradients only roughly, so a short preview spares itself their last change.
        gradients = start if unchecked_step and steps < 2 else start + jacobian.gradients(change)
        return replace(fit, coefficients=fit.coefficients + change.cpu().numpy(), gradients=gradients)
