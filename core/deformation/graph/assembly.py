"""The stencils in the graph's coefficients: the Hessian of the energy, and the Jacobian of the patches' maps."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn.functional import embedding

from ...numerics.blocks import Blocks, in_blocks, matmul
from ...numerics.device import tensor_on
from ...numerics.sparse_map import SparseMap
from ...numerics.threads import ahead, shared
from ...patches.cover import BLOCK
from .skinning import DeformationGraph
from .stencils import Stencils

_BATCHES = 5
_POINTS_AT_ONCE = {"cpu": 512}
_POINTS_AT_ONCE_ON_A_GPU = 1 << 16


@dataclass(frozen=True, eq=False)
class JacobianBlocks:
    numbers: np.ndarray  # (B,), of blocks of patches
    nodes: np.ndarray  # (B, m)
    entries: np.ndarray  # (B, 4m, 3 BLOCK): from the nodes' coefficients to each patch's derivative along each axis


def assembled(
    graph: DeformationGraph, stencils: Stencils, forms: np.ndarray
) -> tuple[sparse.bsr_array, list[JacobianBlocks]]:
    """The sum of the patches' (P, k, k) `forms`, and their Jacobian. BLOCK divides P.

    The softest modes are a millionth of the stiffest, so this needs float64: on a GPU that has it, or else on the CPU.
    """
    device = graph.device if graph.device.type == "cuda" else torch.device("cpu")
    density = stencils.samples.shape[1]
    block_points, points = BLOCK * density, stencils.points.reshape(-1, 3)
    nodes, weights = graph.bumps(graph.tensor(points), stencils.samples.ravel())
    batches = in_blocks(nodes.cpu(), weights.cpu(), len(graph.nodes.radii), block_points, _BATCHES)
    frames = torch.from_numpy(graph.nodes.frames()).to(device)
    homogeneous = np.column_stack([points, np.ones(len(points))]).reshape(-1, block_points, 4)
    operators = np.concatenate([forms, stencils.fits], axis=1).reshape(-1, BLOCK, density + 3, density)
    at_once = max(_POINTS_AT_ONCE.get(device.type, _POINTS_AT_ONCE_ON_A_GPU) // block_points, 1)

    def products(piece: tuple[Blocks, slice]) -> tuple[np.ndarray, Tensor]:
        batch, some = piece
        numbers, nodes, weights = batch.numbers[some], batch.columns[some], batch.entries[some].to(device).double()
        # A node's row of the basis is its weight, times the point in the node's frame.
        places, size = torch.from_numpy(homogeneous[numbers]).to(device), nodes.shape[1]
        basis = matmul(places, frames[nodes.to(device)].flatten(1, 2).mT)
        basis.view(-1, block_points, size, 4).mul_((weights / weights.sum(1, keepdim=True)).mT[..., None])
        applied = matmul(torch.from_numpy(operators[numbers]).to(device), basis.view(-1, BLOCK, density, 4 * size))
        forces, gradients = applied.split([density, 3], dim=2)
        entries = gradients.float().permute(0, 3, 2, 1).flatten(2).cpu()
        return matmul(basis.mT, forces.flatten(1, 2)).cpu().numpy(), entries

    hessian, jacobians = _BlockSum(batches, len(frames)), []
    for batch in batches:
        pieces, entries = [(batch, slice(at, at + at_once)) for at in range(0, len(batch.numbers), at_once)], []
        done = ahead(products, pieces) if device.type == "cpu" else map(products, pieces)
        for (_, some), (matrices, own_entries) in zip(pieces, done, strict=True):
            hessian.add(batch.columns[some].numpy(), matrices)
            entries.append(own_entries)
        jacobians.append(JacobianBlocks(batch.numbers, batch.columns.numpy(), torch.cat(entries).numpy()))
    return hessian.matrix(), jacobians


class _BlockSum:
    """A sparse matrix with a 4x4 block for each pair of nodes that share a block of patches."""

    def __init__(self, batches: list[Blocks], count: int) -> None:
        self._used = np.zeros((count, count), bool)
        for batch in batches:
            for nodes, active in zip(batch.columns.numpy(), batch.entries.amax(2).numpy() > 0, strict=True):
                self._used[np.ix_(nodes[active], nodes[active])] = True
        self._slots = self._used * np.cumsum(self._used).reshape(count, count)  # the first takes what is only padding
        self._sums = torch.zeros((int(self._used.sum()) + 1, 16), dtype=torch.float64, device="cpu")

    def add(self, nodes: np.ndarray, matrices: np.ndarray) -> None:
        """(B, 4m, 4m) `matrices` over (B, m) `nodes`."""
        size = nodes.shape[1]
        blocks = matrices.reshape(-1, size, 4, size, 4).swapaxes(2, 3).reshape(-1, 16)
        slots = self._slots[nodes[:, :, None], nodes[:, None]]
        self._sums.index_add_(0, torch.from_numpy(slots.ravel()), torch.from_numpy(blocks))

    def matrix(self) -> sparse.bsr_array:
        layout, size = sparse.csr_array(self._used), 4 * len(self._used)
        blocks = self._sums[1:].numpy().reshape(-1, 4, 4)
        return sparse.bsr_array((blocks, layout.indices, layout.indptr), shape=(size, size))


class Jacobian:
    def __init__(self, batches: list[JacobianBlocks], nodes: int, device: torch.device) -> None:
        self._batches = [
            [torch.as_tensor(part, device=device) for part in (each.numbers, each.nodes, each.entries)]
            for each in batches
        ]
        self._nodes = nodes
        self._order = torch.as_tensor(np.argsort(np.concatenate([each.numbers for each in batches])), device=device)
        all_nodes = np.concatenate([each.nodes.ravel() for each in batches])
        self._sum_by_node = SparseMap(sparse.eye_array(nodes, format="csc")[:, all_nodes], device)

    def gradients(self, coefficients: Tensor) -> Tensor:
        """(C, 3, P): the gradient at each patch of each column of (4M, C) coefficients."""
        width = coefficients.shape[1]
        table = coefficients.reshape(-1, 4 * width)

        def of_batch(batch: list[Tensor]) -> Tensor:
            _, nodes, entries = batch
            return matmul(embedding(nodes, table).view(len(nodes), -1, width).mT, entries)

        parts = shared(of_batch, self._batches, table.is_cpu)
        blocks = torch.cat(parts).index_select(0, self._order).view(-1, 3 * width, BLOCK)
        return blocks.transpose(0, 1).reshape(width, 3, -1)

    def forces(self, stress: Tensor) -> Tensor:
        """The transpose of `gradients`."""
        width = len(stress)
        blocks = stress.view(3 * width, -1, BLOCK).transpose(0, 1).reshape(-1, width, 3 * BLOCK)

        def of_batch(batch: list[Tensor]) -> Tensor:
            numbers, _, entries = batch
            return matmul(blocks.index_select(0, numbers), entries.mT).mT.reshape(-1, 4 * width)

        parts = shared(of_batch, self._batches, stress.is_cpu)
        return (self._sum_by_node @ torch.cat(parts)).view(-1, width)

    def shared_forces(self, stress: Tensor, shares: np.ndarray) -> Tensor:
        """(4M, 3K): the `forces` of a (3, 3, P) stress times each column of (P, K) shares, of which few are not 0."""
        by_block, count = shares.reshape(-1, BLOCK, shares.shape[1]), shares.shape[1]
        stresses = stress.view(9, -1, BLOCK).transpose(0, 1)
        parts, slots = [], []
        for numbers, nodes, entries in self._batches:
            own = by_block[numbers.cpu().numpy()].swapaxes(1, 2)
            is_used = own.any(axis=2)
            columns = np.argsort(~is_used, axis=1, kind="stable")[:, : max(is_used.sum(axis=1).max(), 1)]
            factors = tensor_on(np.take_along_axis(own, columns[..., None], axis=1), stress.device)
            blocks = (factors[:, :, None] * stresses.index_select(0, numbers)[:, None]).view(len(own), -1, 3 * BLOCK)
            forces = matmul(entries, blocks.mT).view(*nodes.shape, 4, -1, 3)
            parts.append(forces.transpose(2, 3).reshape(-1, 12))
            slots.append((count * nodes.cpu().numpy()[..., None] + columns[:, None]).ravel())
        summing = sparse.eye_array(self._nodes * count, format="csc")[:, np.concatenate(slots)]
        summed = SparseMap(summing, stress.device) @ torch.cat(parts)
        return summed.view(-1, count, 4, 3).transpose(1, 2).reshape(-1, 3 * count)
