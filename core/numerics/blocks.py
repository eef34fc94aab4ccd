"""Sparse rows as small dense blocks. Neighbouring rows use nearly the same columns, and dense products are faster."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor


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


def matmul(left: Tensor, right: Tensor) -> Tensor:
    """`left @ right`, without autograd. On a CPU, numpy's library is up to three times as fast at small batches."""
    if left.device.type != "cpu":
        return left @ right
    return torch.from_numpy(left.numpy() @ right.numpy())
