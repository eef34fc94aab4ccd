"""L-BFGS that takes all its decisions on the device, so that a GPU is not waited for at every step.

The direction comes from the compact form (Byrd, Nocedal and Schnabel, 1994): a few large products in place of a loop.
"""

from collections.abc import Callable

import torch
from torch import Tensor

Objective = Callable[[Tensor], tuple[Tensor, Tensor]]  # a point to its energy and gradient

_MEMORY = 12
_CHECK_EVERY = 10
_NO_ENERGY = 1e-9


class Curvature:
    """What the last few steps have shown of the Hessian."""

    def __init__(self, scale: float = 1.0) -> None:
        self.scale: Tensor | float = scale  # of a step in a direction that none of them has taken
        self._pairs: Tensor | None = None  # (2, memory, N): moves, and the changes of the gradient that they made

    def direction(self, gradient: Tensor, precondition: Callable[[Tensor], Tensor] = torch.positive) -> Tensor:
        """About the inverse of the Hessian, times `gradient`."""
        if self._pairs is None:
            return precondition(gradient) * self.scale
        moves, changes = self._pairs.unbind()
        products = moves @ changes.T
        curvatures = products.diagonal()
        curvatures += curvatures == 0  # a pair that was of no use is all zeros
        first = torch.linalg.solve_triangular(products, (moves @ gradient)[:, None], upper=True)[:, 0]
        direction = precondition(torch.addmv(gradient, changes.T, first, alpha=-1)).mul_(self.scale)
        rest = (curvatures * first - changes @ direction)[:, None]
        return direction.addmv_(moves.T, torch.linalg.solve_triangular(products.T, rest, upper=False)[:, 0])

    def remember(self, move: Tensor, change: Tensor, precondition: Callable[[Tensor], Tensor] = torch.positive) -> None:
        curvature = move.dot(change)
        usable = curvature > 1e-4 * change.norm() * move.norm() + 1e-20  # never, if either is not finite
        pair = torch.where(usable, torch.stack([move, change]), 0)[:, None]
        self._pairs = pair if self._pairs is None else torch.cat([self._pairs[:, 1 - _MEMORY :], pair], dim=1)
        self.scale = torch.where(usable, (curvature / change.dot(precondition(change))).clamp_(max=2), self.scale)


class LBFGS:
    def __init__(self) -> None:
        self._curvature = Curvature(scale=0.3)
        self.converged = False  # in the last descent

    def minimise(self, objective: Objective, point: Tensor, steps: int, tolerance: float = 5e-4) -> Tensor:
        """Stops early when ten steps remove less than the share `tolerance` of the energy."""
        energy, gradient = objective(point)
        stride, checked = torch.ones_like(energy), energy
        for step in range(1, steps + 1):
            move = self._curvature.direction(gradient).mul_(-stride)
            tried = point + move
            new_energy, new_gradient = objective(tried)
            self._curvature.remember(move, new_gradient - gradient)
            better = new_energy < energy
            point = torch.where(better, tried, point)
            energy = torch.where(better, new_energy, energy)
            gradient = torch.where(better, new_gradient, gradient)
            stride = torch.where(better, (2 * stride).clamp_(max=1), stride / 3)
            if step % _CHECK_EVERY == 0:
                slow = checked - energy < tolerance * energy + _NO_ENERGY
                self.converged = bool(slow & (stride > 0.01) | (stride < 1e-4))
                if self.converged:
                    break
                checked = energy
        return point
