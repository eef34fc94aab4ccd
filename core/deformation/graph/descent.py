"""Preconditioned L-BFGS on the graph's energy, until a step no longer shows.

The unknown is the change of the coefficients, whitened by the factor, so that the quadratic part is |point|^2 / 2.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...numerics.lbfgs import Curvature, Objective
from ...numerics.matrices import product
from .constrained import ConstrainedSystem
from .elastic import Elastic, PatchTargets
from .preconditioner import FINE_STEP

_LONGEST_MOVE = 0.15  # the root mean square change in the deformation's gradient
_LEEWAY = 0.01  # from a pose that was seen. Only a part that is about to buckle would go further
_RENEW_EVERY = 6  # steps, for the preconditioner and the progress
_SHORTEST_STRIDE = 2e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """The constraints' mean shift is left out of all of it, so that float32 keeps its digits far from the origin."""

    coefficients: np.ndarray
    gradients: Tensor  # (3, 3, P), of the deformation
    blended: np.ndarray  # (4, P): the blend of the handles' rotation vectors and logarithms of scale
    rotations: Tensor  # (3, 3, P), of those vectors
    shifts: np.ndarray
    loads: np.ndarray
    descent: Tensor  # (12M,), whitened: what has been added to the closed-form start
    plane: np.ndarray | None = None  # the normal of the plane that it keeps to
    seen: np.ndarray | None = None  # the coefficients of a pose on the screen, which it stays near
    error: float = np.inf  # before its descent: how far the first step moved a node


class Stop(NamedTuple):
    steps: int  # the most
    tolerance: float  # a step that moves no node further is the last. It is less where the graph is fine
    takes_last: bool = False  # without a look at its energy, so that the fit's `gradients` are one step old


class _Point(NamedTuple):
    whitened: Tensor
    change: Tensor  # of the coefficients
    gradients: Tensor
    energy: float
    slope: Tensor


def descended(
    system: ConstrainedSystem,
    fit: Fit,
    targets: PatchTargets,
    stop: Stop,
    report: Callable[[float], None] = lambda _: None,
    penalty: Objective | None = None,
) -> tuple[Fit, bool]:
    """Goes on from `fit`, and says whether it came to rest. A `penalty` on the coefficients' change is added."""
    energy_at = _energy(system, fit, targets, penalty)
    origin = torch.zeros_like(fit.descent)
    point, stride, at_rest = energy_at(origin, origin.view(-1, 3), fit.gradients), 1.0, False
    curvature, error = Curvature(), np.inf
    strayed = None if fit.seen is None else system.subspace.graph.tensor(fit.coefficients - fit.seen)
    for step in range(stop.steps):
        if step % _RENEW_EVERY == 0:
            report(step / stop.steps)
            precondition = system.coarse_space.preconditioner(point.gradients, targets.prior_weights)
        move = _in_plane(system, fit, curvature.direction(point.slope, precondition))
        move *= -stride * (_LONGEST_MOVE / (move.norm() + 1e-30)).clamp_(max=1)
        change = system.factor.coefficients(move.view(3, -1))
        largest = system.subspace.largest_move(change)
        error = error if step else largest
        # The first step is a cautious one, and a final pose must not take that for rest.
        caution = FINE_STEP if step == 0 and not stop.takes_last else min(float(curvature.scale), 1)
        at_rest = largest < stop.tolerance * stride * caution
        at_rest |= stride < _SHORTEST_STRIDE
        if stop.takes_last and (at_rest or step == stop.steps - 1):
            point = point._replace(whitened=point.whitened + move, change=point.change + change)
            break
        if at_rest:
            break
        if strayed is not None and system.subspace.largest_move(strayed + point.change + change) > _LEEWAY:
            stride /= 3
            continue
        gradients = point.gradients + system.subspace.jacobian.gradients(change)
        tried = energy_at(point.whitened + move, point.change + change, gradients)
        curvature.remember(move, tried.slope - point.slope, precondition)
        point, stride = (tried, min(2 * stride, 1)) if tried.energy < point.energy else (point, stride / 3)
    coefficients, descent = fit.coefficients + point.change.cpu().numpy(), fit.descent + point.whitened
    return replace(fit, coefficients=coefficients, gradients=point.gradients, descent=descent, error=error), at_rest


def _energy(
    system: ConstrainedSystem, fit: Fit, targets: PatchTargets, penalty: Objective | None
) -> Callable[[Tensor, Tensor, Tensor], _Point]:
    """Up to a constant."""
    elastic = Elastic(system.elastic_weights, targets, fit.gradients)
    # The quadratic part has this stress already.
    affine_stress = product(fit.gradients - system.subspace.identity, system.elastic_weights.covariances)
    quadratic_forces = system.quadratic_forces(fit.coefficients, fit.loads)

    def at(whitened: Tensor, change: Tensor, gradients: Tensor) -> _Point:
        gradient_change = gradients - fit.gradients
        energy, stress = elastic.at(gradient_change)
        linear = (quadratic_forces * change).sum() - affine_stress.flatten().dot(gradient_change.flatten())
        energy = energy + linear + whitened.dot(whitened) / 2
        forces = system.subspace.jacobian.forces(stress.sub_(affine_stress)) + quadratic_forces
        if penalty:
            penalty_energy, penalty_forces = penalty(change)
            energy, forces = energy + penalty_energy, forces + penalty_forces
        slope = system.factor.whitened(forces).flatten() + whitened
        return _Point(whitened, change, gradients, float(energy), _in_plane(system, fit, slope))

    return at


def _in_plane(system: ConstrainedSystem, fit: Fit, whitened: Tensor) -> Tensor:
    if fit.plane is None:
        return whitened
    return (system.subspace.graph.tensor(np.eye(3) - np.outer(fit.plane, fit.plane)) @ whitened.view(3, -1)).flatten()
