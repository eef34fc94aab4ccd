"""Trains the deformation graph: a closed-form start, then L-BFGS on patch ARAP and volume."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ...numerics.lbfgs import LBFGS
from ...numerics.matrices import product, turned
from ...progress import Progress
from ...settings import Settings
from ...shape.fitted import FittedShape
from ..solver import Constraints, Pose
from .constrained import ConstrainedSystem
from .elastic import Elastic, Preferences
from .flatness import normal_if_flat, posed_plane
from .skinning import SkinnedPoints
from .subspace import Subspace

_LONGEST_MOVE = 0.15  # the root mean square change in the deformation's gradient
_MOMENTUM = 0.85
_STRIDE, _MOST_STRIDES = 0.045, 4  # a preview takes one more step for each such length that its handles have moved
_REFINED = 0.02  # a pose that is on the screen already is not swung about for a smaller share of its energy

Term = Callable[[Tensor], tuple[Tensor, Tensor]]  # a change of the coefficients to an energy and its gradient


@dataclass(frozen=True, eq=False)
class Fit:
    """The constraints' mean shift is left out of all of it, so that float32 keeps its digits far from the origin."""

    coefficients: np.ndarray
    gradients: Tensor  # (3, 3, P), of the deformation
    blended: np.ndarray
    turns: Tensor  # (3, 3, P): the blended rotations
    shifts: np.ndarray
    loads: np.ndarray
    plane: np.ndarray | None = None  # the normal of the plane that it keeps to


class GraphSolver:
    allows_correction = True
    _sketched: bool  # the last fit is a preview's
    _resting: bool  # then whether its handles stood still, so that few more will follow
    _momentum: tuple[np.ndarray, np.ndarray]  # then its step of the constraints, and what it added to its start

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
        subspace, count = self._subspace, len(self._subspace.flesh.samples)
        self._constrained = ConstrainedSystem(subspace, constraints, self._settings.volume)
        identities, zeros = subspace.identity.expand(3, 3, count), np.zeros((subspace.graph.size, 3))
        self._rest = Fit(zeros, identities, np.zeros((4, count)), identities, 0 * constraints.points, zeros)
        self._last, self._lbfgs, self._sketched = self._rest, LBFGS(_LONGEST_MOVE), False

    @torch.inference_mode()
    def sketch(self, pose: Pose, steps: int, warm: bool, resting: bool) -> float:
        """A fit for a preview, whose last step is not checked. Returns how far it moved any node."""
        (start, lbfgs), before = self._start(pose, warm), self._last
        travel, ahead = start.shifts - before.shifts, start
        if self._sketched and lbfgs is self._lbfgs:
            # A steady drag needs about the same correction in each frame, so the last one is a head start.
            earlier, correction = self._momentum
            along = np.clip(np.vdot(travel, earlier) / (np.vdot(earlier, earlier) + 1e-30), 0, 1)
            ahead = replace(start, coefficients=start.coefficients + _MOMENTUM * along * correction)
        steps += min(int(np.sqrt(np.square(travel - travel[0]).sum(axis=1).max()) / _STRIDE), _MOST_STRIDES)
        preferences = self._constrained.preferences(pose, start.blended)
        fit = self._descended(ahead, preferences, lbfgs, steps - 1, lambda _: None, leap=True)
        self._momentum = travel * (lbfgs is self._lbfgs), fit.coefficients - start.coefficients
        self._last, self._lbfgs, self._pose, self._sketched = fit, lbfgs, pose, True
        self._resting = resting
        return float(np.abs(fit.coefficients - before.coefficients)[3::4].max())

    def adopt(self, other: "GraphSolver") -> None:
        """Takes over the last fit of a graph of another size, which is bound to the same constraints."""
        subspace, theirs = self._subspace, other._last
        nearest = torch.as_tensor(other._subspace.patch_of_sample[subspace.flesh.samples], device=subspace.graph.device)
        loads = self._constrained.loads(theirs.shifts)
        coefficients = self._constrained.solved(theirs.gradients[:, :, nearest] - subspace.identity, loads)
        gradients = subspace.jacobian.gradients(self._tensor(coefficients)) + subspace.identity
        blended = self._constrained.blend.at_patches(other._pose)
        self._last = Fit(
            coefficients, gradients, blended, turned(self._tensor(blended[:3])), theirs.shifts, loads, theirs.plane
        )
        self._lbfgs, self._pose, self._sketched = LBFGS(_LONGEST_MOVE), other._pose, False

    @torch.inference_mode()
    def displacements(self, only: np.ndarray | None) -> np.ndarray:
        coefficients, often = self._whole_coefficients(), self._sketched and not self._resting
        if only is None:
            return self._skin.displacements(coefficients, often)
        if self._some is None or not np.array_equal(self._some[0], only):
            self._some = only, self._skin.some(only)
        return self._some[1].displacements(coefficients, often)

    def displacements_at(self, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return SkinnedPoints(self._subspace.graph, points, samples).displacements(self._whole_coefficients(), False)

    def _whole_coefficients(self) -> np.ndarray:
        coefficients = self._last.coefficients.copy()
        coefficients[3::4] += self._pose.shifts.mean(axis=0)
        return coefficients

    def _start(self, pose: Pose, warm: bool) -> tuple[Fit, LBFGS]:
        """Meets the constraints, and turns each patch of the last fit or of the rest shape as the blend has since."""
        shifts, blended = pose.shifts - pose.shifts.mean(axis=0), self._constrained.blend.at_patches(pose)
        warm = warm and np.square(shifts - self._last.shifts).sum() < np.square(shifts).sum()
        plane = posed_plane(self._normal, self._constrained.constraints, pose)
        warm = warm and (plane is None or self._last.plane is not None)
        earlier, lbfgs = (self._last, self._lbfgs) if warm else (self._rest, LBFGS(_LONGEST_MOVE))
        if warm:
            lbfgs.settled = _REFINED
        if np.array_equal(shifts, earlier.shifts) and np.array_equal(blended, earlier.blended):
            return replace(earlier, plane=plane), lbfgs
        turns, loads = turned(self._tensor(blended[:3])), self._constrained.loads(shifts)
        step = product(turns, earlier.turns.transpose(0, 1)).mul_(self._tensor(np.exp(blended[3] - earlier.blended[3])))
        change = self._constrained.solved(
            product(step.sub_(self._subspace.identity), earlier.gradients), loads - earlier.loads
        )
        return Fit(earlier.coefficients + change, earlier.gradients, blended, turns, shifts, loads, plane), lbfgs

    def _descended(
        self,
        fit: Fit,
        preferences: Preferences,
        lbfgs: LBFGS,
        steps: int,
        report: Callable[[float], None],
        *,
        leap: bool = False,
        term: Term | None = None,
    ) -> Fit:
        """Goes on from the coefficients of `fit`, with one more `term` in the energy if there is one."""
        jacobian, system, factor = self._subspace.jacobian, self._constrained, self._constrained.factor
        displaced = jacobian.gradients(self._tensor(fit.coefficients))
        start, stressed = displaced + self._subspace.identity, product(displaced, system.material.covariances)
        whole, residual = system.quadratic_part(fit.coefficients, fit.shifts, fit.loads)
        floor = (whole - (stressed * displaced).sum()).clamp(min=0) / 2  # of bending, springs and constraints
        elastic, origin = Elastic(system.material, preferences, start, stressed), torch.zeros_like(residual).flatten()

        in_plane = None if fit.plane is None else self._tensor(np.eye(3) - np.outer(fit.plane, fit.plane))

        def objective(point: Tensor) -> tuple[Tensor, Tensor]:
            change = origin.view(-1, 3) if point is origin else factor.coefficients(point.view(3, -1)).contiguous()
            energy, stress = elastic.at(None if point is origin else jacobian.gradients(change))
            forces = jacobian.forces(stress).add_(residual)
            if term:
                more, push = term(change)
                energy, forces = energy + more, forces + push
            if in_plane is not None:
                forces = forces @ in_plane
            energy = energy + floor + point.dot(point) / 2 + residual.flatten().dot(change.flatten())
            return energy, factor.whitened(forces).flatten().add_(point)

        found = lbfgs.minimise(objective, origin, steps, report, leap)
        change = factor.coefficients(found.view(3, -1))
        # The next start needs the gradients only roughly, so a preview spares itself the last change of them.
        gradients = start if leap and steps < 2 else start + jacobian.gradients(change)
        return replace(fit, coefficients=fit.coefficients + change.cpu().numpy(), gradients=gradients)
