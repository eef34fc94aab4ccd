"""Sparse rows as small dense blocks. Neighbouring rows use nearly the same columns, and dense products are faster."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

_GROUP, _BATCHES = 4, 4  # rows of blocks that are taken together, and sizes that those are padded to


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks of the same shape. One that uses fewer columns has zeros in the rest."""

    numbers: np.ndarray  # (B,): block b has the rows from b * R on
    columns: Tensor  # (B, C)
    entries: Tensor  # (B, C, R)


def in_blocks(columns: Tensor, entries: Tensor, width: int, rows: int, batches: int) -> list[Blocks]:
    """From the (N, K) `columns` and `entries` of a matrix of this `width`, in blocks of `rows` rows that divide N.

    Blocks that use about as many columns go into the same of the `batches`. It is put together on the CPU.
    """
    values = entries.cpu().numpy().ravel()
    places = np.flatnonzero(values > 0)
    block, row = np.divmod(places // columns.shape[1], rows)
    keys = block * width + columns.cpu().numpy().ravel()[places]
    used = np.zeros((len(columns) // rows, width), bool)
    used.ravel()[keys] = True
    slots = np.cumsum(used, axis=1, dtype=np.int32)  # from 1: the place of each used column in its block
    by_size = np.argsort(slots[:, -1], kind="stable")
    groups = [np.sort(some) for some in np.array_split(by_size, batches) if len(some)]

    # The blocks lie one after the other in one array, batch by batch, each as wide as its batch's widest.
    sizes = np.zeros(len(used), np.int64)
    for some in groups:
        sizes[some] = slots[some, -1].max()
    order, starts = np.concatenate(groups), np.zeros_like(sizes)
    starts[order] = np.cumsum(sizes[order]) - sizes[order]
    dense = np.zeros((sizes.sum(), rows), values.dtype)
    dense.ravel()[(starts[block] + slots.ravel()[keys] - 1) * rows + row] = values[places]

    def batch(some: np.ndarray) -> Blocks:
        size, start = sizes[some[0]], starts[some[0]]
        own_columns = np.argsort(~used[some], axis=1, kind="stable")[:, :size].copy()
        own_entries = dense[start : start + size * len(some)].reshape(-1, size, rows)
        return Blocks(some, *(torch.as_tensor(part, device=entries.device) for part in (own_columns, own_entries)))

    return [batch(some) for some in groups]


class BlockMatrix:
    """A square matrix of small blocks in float64 on the CPU, for products that are three times as fast as SciPy's."""

    def __init__(self, matrix: sparse.bsr_array) -> None:
        self._side = side = matrix.blocksize[0]
        count = matrix.shape[0] // side
        group, row = np.divmod(np.repeat(np.arange(count), np.diff(matrix.indptr)), _GROUP)
        used = np.zeros((group[-1] + 1, count), bool)
        used[group, matrix.indices] = True
        width = used.sum(axis=1).max()
        columns = np.argsort(~used, axis=1, kind="stable")[:, :width]
        entries = np.zeros((len(used), width, side, _GROUP, side))
        entries[group, np.cumsum(used, axis=1)[group, matrix.indices] - 1, :, row] = matrix.data.swapaxes(1, 2)
        by_size = np.array_split(np.argsort(used.sum(axis=1), kind="stable"), min(_BATCHES, len(used)))
        sizes = [used[some].sum(axis=1).max() for some in by_size]
        self._batches = [
            (columns[some, :size], entries[some, :size].reshape(len(some), size * side, -1))
            for some, size in zip(by_size, sizes, strict=True)
        ]
        self._order = np.argsort(np.concatenate(by_size))

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        """For (N, 3) vectors."""
        table = vectors.reshape(-1, 3 * self._side)
        parts = [
            table.take(columns, axis=0).reshape(len(columns), -1, 3).swapaxes(1, 2) @ entries
            for columns, entries in self._batches
        ]
        return np.concatenate(parts)[self._order].swapaxes(1, 2).reshape(-1, 3)[: len(vectors)]


def matmul(left: Tensor, right: Tensor) -> Tensor:
    """`left @ right`, without autograd. On a CPU, numpy's library is up to three times as fast at small batches."""
    if left.device.type != "cpu":
        return left @ right
    return torch.from_numpy(left.numpy() @ right.numpy())
