"""The Cholesky factor of a sparse matrix whose entries lie near its diagonal, as a few dense panels.

With H = L L^T, a quadratic form is round in z = L^T U, and descent there needs few steps.
"""

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from .blocks import matmul

_PANEL = 128  # columns. BLAS copies a wider one before it multiplies


class CholeskyFactor:
    """It is found in float64, and applied in float32 as plain products, which every device is good at."""

    def __init__(self, hessian: sparse.bsr_array, device: torch.device) -> None:
        size, block = hessian.shape[0], hessian.blocksize[0]
        rows = np.repeat(np.arange(size // block), np.diff(hessian.indptr))
        lowest = np.zeros(size // block, int)
        np.maximum.at(lowest, hessian.indices, rows)
        ends = block * (np.maximum.accumulate(lowest) + 1)
        update = torch.zeros((0, 0), dtype=torch.float64, device="cpu")  # the Schur update from earlier panels
        self._panels: list[tuple[int, int, int, Tensor]] = []
        for low in range(0, size, _PANEL):
            high = min(low + _PANEL, size)
            width, end = high - low, ends[high // block - 1]
            # The matrix is symmetric, so the panel's rows serve as its columns.
            first = low // block
            entries = np.arange(hessian.indptr[first], hessian.indptr[high // block])
            entries = entries[hessian.indices[entries] >= first]
            dense = np.zeros((width // block, block, (end - low) // block, block))
            dense[rows[entries] - first, :, hessian.indices[entries] - first] = hessian.data[entries]
            panel = torch.from_numpy(dense.reshape(width, -1))
            panel.diagonal().mul_(1 + 1e-11)
            panel[: len(update), : len(update)] -= update[:width]
            factor, failed = torch.linalg.cholesky_ex(panel[:, :width])
            if failed:
                raise ArithmeticError(f"The energy leaves coefficient {low + int(failed)} free.")
            identity = torch.eye(width, dtype=torch.float64, device="cpu")
            inverse = torch.linalg.solve_triangular(factor, identity, upper=False)
            beside = matmul(inverse, panel[:, width:])
            earlier = update[width:, width:]
            update = matmul(beside.T, beside)
            update[: len(earlier), : len(earlier)] += earlier
            step = torch.cat([inverse, matmul(beside.T, -inverse)]).float()
            step = torch.nn.functional.hardshrink(step, 1e-20)  # denormal numbers slow a CPU down many times
            self._panels.append((low, high, end, step.to(device)))

    def solve(self, forces: Tensor) -> Tensor:
        """(N, 3): the inverse of H, times (N, 3) forces."""
        return self.coefficients(self.whitened(forces))

    def whitened(self, forces: Tensor) -> Tensor:
        """(3, N): the inverse of L, times (N, 3) forces."""
        rows = forces.clone(memory_format=torch.contiguous_format)
        for low, high, end, step in self._panels:
            spread = matmul(step, rows[low:high])
            rows[low:high] = spread[: high - low]
            rows[high:end].add_(spread[high - low :])
        return rows.T.contiguous()

    def coefficients(self, whitened: Tensor) -> Tensor:
        """(N, 3): the inverse of L^T, times (3, N)."""
        rows = whitened.clone()
        for low, high, end, step in reversed(self._panels):
            rows[:, low:high] = matmul(rows[:, low:end], step)
        return rows.T
