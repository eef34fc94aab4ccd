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


class LBFGS:
    """Remembers the curvature it has seen, which gives the next frame of a drag a head start."""

    def __init__(self, longest_move: float = torch.inf, tolerance: float = 5e-4) -> None:
        self._longest = longest_move
        self.tolerance = tolerance  # the share of the energy that ten steps must remove for the descent to go on
        self.converged = False  # in the last descent
        self._pairs: Tensor | None = None  # (2, memory, N): moves, and the changes of the gradient that they made
        self._scale: Tensor | float = 0.3

    def minimise(
        self,
        objective: Objective,
        point: Tensor,
        steps: int,
        report: Callable[[float], None],
        unchecked_step: bool = False,
    ) -> Tensor:
        """With `unchecked_step` it ends on one more step, whose energy is not looked at."""
        energy, gradient = objective(point)
        stride, checked = torch.ones_like(energy), energy
        for step in range(1, steps + 1):
            move = self._move(gradient, stride)
            tried = point + move
            new_energy, new_gradient = objective(tried)
            self._remember(move, new_gradient - gradient)
            better = new_energy < energy
            point = torch.where(better, tried, point)
            energy = torch.where(better, new_energy, energy)
            gradient = torch.where(better, new_gradient, gradient)
            stride = torch.where(better, (2 * stride).clamp_(max=1), stride / 3)
            if step % _CHECK_EVERY == 0:
                report(step / steps)
                slow = checked - energy < self.tolerance * energy + _NO_ENERGY
                self.converged = bool(slow & (stride > 0.01) | (stride < 1e-4))
                if self.converged:
                    break
                checked = energy
        return point + self._move(gradient, stride) if unchecked_step else point

    def _move(self, gradient: Tensor, stride: Tensor) -> Tensor:
        if self._pairs is None:
            direction = gradient * self._scale
        else:
            moves, changes = self._pairs.unbind()
            products = moves @ changes.T
            curvatures = products.diagonal()
            curvatures += curvatures == 0  # a pair that was of no use is all zeros
            first = torch.linalg.solve_triangular(products, (moves @ gradient)[:, None], upper=True)[:, 0]
            direction = torch.addmv(gradient, changes.T, first, alpha=-1).mul_(self._scale)
            rest = (curvatures * first - changes @ direction)[:, None]
            direction.addmv_(moves.T, torch.linalg.solve_triangular(products.T, rest, upper=False)[:, 0])
        return direction.mul_(-stride * (self._longest / (direction.norm() + 1e-30)).clamp_(max=1))

    def _remember(self, move: Tensor, change: Tensor) -> None:
        curvature, steepness = move.dot(change), change.dot(change)
        usable = curvature > 1e-4 * (steepness * move.dot(move)).sqrt() + 1e-20  # never, if either is not finite
        pair = torch.where(usable, torch.stack([move, change]), 0)[:, None]
        self._pairs = pair if self._pairs is None else torch.cat([self._pairs[:, 1 - _MEMORY :], pair], dim=1)
        self._scale = torch.where(usable, (curvature / steepness).clamp_(max=2), self._scale)
