"""The stencils in the graph's coefficients: the Hessian of the energy, and the Jacobian of the patches' maps."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn.functional import embedding

from ...numerics.blocks import Blocks, in_blocks, matmul
from ...numerics.sparse_map import SparseMap
from ...patches.cover import BLOCK
from .skinning import DeformationGraph
from .stencils import Stencils

_BATCHES = 3
_POINTS_AT_ONCE = {"cpu": 512}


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
    count, density = graph.size // 4, stencils.samples.shape[1]
    nodes, weights = graph.bumps(graph.tensor(stencils.points.reshape(-1, 3)), stencils.samples.ravel())
    batches = in_blocks(nodes.cpu(), weights.cpu(), count, BLOCK * density, _BATCHES)
    pairs = [(own := each.columns.numpy())[:, :, None] * count + own[:, None] for each in batches]
    used = np.zeros(count * count, bool)
    for blocks, keys in zip(batches, pairs, strict=True):
        active = blocks.entries.amax(2).numpy() > 0
        used[keys[active[:, :, None] & active[:, None]]] = True
    slots = np.where(used, np.cumsum(used), 0)  # the first takes what is only padding
    sums = torch.zeros((int(used.sum()) + 1, 16), dtype=torch.float64, device="cpu")

    # A node's row of the basis is its weight times a linear function of [x; 1].
    scaled = np.zeros((count, 4, 4))
    scaled[:, :3, :3], scaled[:, 3, 3] = np.eye(3) / graph.nodes.radii[:, None, None], 1
    scaled[:, :3, 3] = -graph.nodes.centers / graph.nodes.radii[:, None]
    homogeneous = np.concatenate([stencils.points, np.ones((len(forms), density, 1))], axis=2)
    local, places = (
        torch.from_numpy(part).to(device) for part in (scaled, homogeneous.reshape(-1, BLOCK * density, 4))
    )
    both = np.concatenate([forms, stencils.fits], axis=1).reshape(-1, BLOCK, density + 3, density)

    def squared(blocks: Blocks, some: slice) -> tuple[Tensor, Tensor]:
        """The (_, 16) share of each pair of nodes in these blocks' Hessians, and their Jacobians."""
        size, numbers, weights = blocks.columns.shape[1], blocks.numbers[some], blocks.entries[some].to(device).double()
        basis = matmul(places[numbers], local[blocks.columns[some].to(device)].flatten(1, 2).mT)
        basis.view(-1, BLOCK * density, size, 4).mul_((weights / weights.sum(1, keepdim=True)).mT[..., None])
        applied = matmul(torch.from_numpy(both[numbers]).to(device), basis.view(-1, BLOCK, density, 4 * size))
        squares = matmul(basis.mT, applied[:, :, :density].flatten(1, 2)).view(-1, size, 4, size, 4).cpu().numpy()
        # Four numbers move as one item, which makes gathering each pair of nodes' block several times quicker.
        paired = np.ascontiguousarray(squares.view("V32").swapaxes(2, 3)).view(np.float64).reshape(-1, 16)
        return torch.from_numpy(paired), applied[:, :, density:].float().permute(0, 3, 2, 1).flatten(2).cpu()

    at_once, jacobians = max(_POINTS_AT_ONCE.get(device.type, 1 << 16) // (BLOCK * density), 1), []
    for blocks, keys in zip(batches, pairs, strict=True):
        parts = []
        for some in (slice(start, start + at_once) for start in range(0, len(keys), at_once)):
            paired, part = squared(blocks, some)
            sums.index_add_(0, torch.from_numpy(slots[keys[some]].ravel()), paired)
            parts.append(part)
        jacobians.append(JacobianBlocks(blocks.numbers, blocks.columns.numpy(), torch.cat(parts).numpy()))
    rows, columns = np.divmod(np.flatnonzero(used), count)
    layout = columns.astype(np.int32), np.searchsorted(rows, np.arange(count + 1)).astype(np.int32)
    return sparse.bsr_array((sums[1:].numpy().reshape(-1, 4, 4), *layout), shape=(graph.size, graph.size)), jacobians


class Jacobian:
    def __init__(self, batches: list[JacobianBlocks], nodes: int, device: torch.device) -> None:
        self._batches = [
            [torch.as_tensor(part, device=device) for part in (each.numbers, each.nodes, each.entries)]
            for each in batches
        ]
        self._order = torch.as_tensor(np.argsort(np.concatenate([each.numbers for each in batches])), device=device)
        self._sums = SparseMap(
            sparse.eye_array(nodes, format="csc")[:, np.concatenate([each.nodes.ravel() for each in batches])], device
        )

    def gradients(self, coefficients: Tensor) -> Tensor:
        """(C, 3, P): the gradient at each patch of each column of (4M, C) coefficients."""
        width = coefficients.shape[1]
        table = coefficients.reshape(-1, 4 * width)
        parts = [
            matmul(embedding(nodes, table).view(len(nodes), -1, width).mT, entries)
            for _, nodes, entries in self._batches
        ]
        return (
            torch.cat(parts)
            .index_select(0, self._order)
            .view(-1, 3 * width, BLOCK)
            .transpose(0, 1)
            .reshape(width, 3, -1)
        )

    def forces(self, stress: Tensor) -> Tensor:
        """The transpose of `gradients`."""
        blocks = stress.view(9, -1, BLOCK).transpose(0, 1).reshape(-1, 3, 3 * BLOCK)
        parts = [
            matmul(blocks.index_select(0, numbers), entries.mT).mT.reshape(-1, 12)
            for numbers, _, entries in self._batches
        ]
        return (self._sums @ torch.cat(parts)).view(-1, 3)
