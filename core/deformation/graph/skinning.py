"""The deformation graph (after Sumner et al. 2007): d(x) = x + sum_j w_j(x) A_j [(x - c_j) / r_j; 1].

The skinning weights w_j are the nodes' bumps, normalised to sum to one. The (4M, 3) coefficients A are what is trained.
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn.functional import embedding, embedding_bag

from ...numerics.blocks import in_blocks, matmul
from ...numerics.threads import shared
from ...shape.graphs import z_order
from ...shape.volume_graph import VolumeGraph
from .nodes import Nodes

_REMEMBERED_POINTS = 3_000_000
_AT_ONCE = {"cpu": 1 << 13}  # what stays in the processor's cache
_AT_ONCE_ON_A_GPU = 1 << 19
_BLOCK = 128


class DeformationGraph:
    def __init__(self, volume: VolumeGraph, nodes: Nodes, device: torch.device) -> None:
        self.nodes, self.device, self.size = nodes, device, 4 * len(nodes.centers)
        self.at_once = _AT_ONCE.get(device.type, _AT_ONCE_ON_A_GPU)
        counts = np.diff(nodes.support.indptr)
        filled = np.arange(counts.max()) < counts[:, None]
        table = np.zeros(filled.shape, np.int32)
        table[filled] = nodes.support.indices
        self._table, self._samples = torch.as_tensor(table, device=device), self.tensor(volume.points)

        # 1 - |x - c|^2 / r^2 is linear in (u, 1, |u|^2), where u is x less its sample.
        of_nodes = self.tensor(np.vstack([nodes.centers.T, nodes.radii**-2]))
        of_table = of_nodes.index_select(1, self._table.flatten()).view(4, *table.shape)
        ones = self.tensor(filled)
        offsets, curvatures = of_table[:3] - self._samples.T[:, :, None], of_table[3] * ones
        slopes = offsets * curvatures
        constants = ones - (slopes * offsets).sum(0)
        self._terms = torch.cat([2 * slopes, constants[None], -curvatures[None]]).flatten(0, 1)
        self._term_rows = len(counts) * torch.arange(5, dtype=torch.int32, device=device)
        covered = ((of_table[3].rsqrt() - offsets.square().sum(0).sqrt()) * ones).amax(1)  # by one node at least
        self._clamp_radii = self.tensor(np.maximum(volume.reaches, 0.6 * nodes.spacings)).minimum(0.95 * covered)
        self.ranks = np.argsort(z_order(volume.points)).astype(np.int32)  # near ranks are near samples

    def bumps(self, points: Tensor, belongs_with: np.ndarray) -> tuple[Tensor, Tensor]:
        """(N, K) nodes and their weights at points, each of which belongs with a sample of the volume."""
        samples = torch.as_tensor(belongs_with.astype(np.int32), device=self.device)
        offsets = points - self._samples.index_select(0, samples)
        squared = offsets.square().sum(1, keepdim=True)
        # A point far off the shape, such as a loose vertex, takes the weights of the nearest place that has some.
        shrink = (self._clamp_radii.index_select(0, samples)[:, None] * (squared + 1e-20).rsqrt()).clamp(max=1)
        inputs = torch.cat([offsets * shrink, torch.ones_like(squared), squared * shrink.square()], dim=1)
        rows = samples[:, None] + self._term_rows
        weights = embedding_bag(rows, self._terms, mode="sum", per_sample_weights=inputs).clamp_(min=0).pow_(3)
        return self._table.index_select(0, samples), weights.div_(weights.sum(1, keepdim=True) + 1e-30)

    def mapped(
        self, work: Callable[[Tensor, Tensor, Tensor], Tensor], points: np.ndarray, samples: np.ndarray
    ) -> np.ndarray:
        """(N, 3): `work` of points with their nodes and weights, part by part. A CPU takes two parts at once."""
        results = np.empty((len(points), 3), np.float32)

        @torch.inference_mode()
        def fill(start: int) -> None:
            some = slice(start, start + self.at_once)
            places = self.tensor(points[some])
            results[some] = work(places, *self.bumps(places, samples[some])).cpu().numpy()

        shared(fill, range(0, len(points), self.at_once), self.device.type == "cpu")
        return results

    def weights(self, points: np.ndarray, samples: np.ndarray) -> sparse.csr_array:
        """(N, M) in float64, summing to one exactly enough that a rigid motion costs nothing."""
        nodes, weights = (part.cpu().numpy() for part in self.bumps(self.tensor(points), samples))
        active = weights > 0
        counts = active.sum(axis=1)
        exact = weights[active] / np.repeat(weights.sum(axis=1, dtype=np.float64), counts)
        starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        return sparse.csr_array((exact, nodes[active], starts), shape=(len(points), self.size // 4))

    def basis(self, weights: sparse.csr_array, points: np.ndarray) -> sparse.bsr_array:
        """(N, 4M): takes the coefficients to the displacements of `points` that have these weights."""
        offsets = np.repeat(points, np.diff(weights.indptr), axis=0) - self.nodes.centers[weights.indices]
        entries = np.column_stack([offsets / self.nodes.radii[weights.indices, None], np.ones(len(offsets))])
        parts = (entries * weights.data[:, None])[:, None], weights.indices, weights.indptr
        return sparse.bsr_array(parts, shape=(len(points), self.size))

    def displacements(self, coefficients: np.ndarray, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """(N, 3) in float64, for a few points. SkinnedPoints is for many."""
        return self.basis(self.weights(points, samples), points) @ coefficients

    def tensor(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(np.ascontiguousarray(array, np.float32), device=self.device)


def gram(rows: sparse.bsr_array, weights: np.ndarray) -> sparse.bsr_array:
    """(4M, 4M): the quadratic form of the weighted sum of squares of a basis's rows."""
    weighted = rows.data * np.repeat(weights, np.diff(rows.indptr))[:, None, None]
    return rows.T @ sparse.bsr_array((weighted, rows.indices, rows.indptr), shape=rows.shape)


class SkinnedPoints:
    """Points attached to a graph. For previews their weights are remembered, unless they are too many."""

    def __init__(self, graph: DeformationGraph, points: np.ndarray, samples: np.ndarray) -> None:
        self._graph, self._points, self._samples = graph, points, samples
        self._blocks: list[tuple[Tensor, Tensor, Tensor, Tensor]] = []

    def some(self, rows: np.ndarray) -> "SkinnedPoints":
        return SkinnedPoints(self._graph, self._points[rows], self._samples[rows])

    def displacements(self, coefficients: np.ndarray, often: bool = False) -> np.ndarray:
        """The way for points that are moved `often` rounds differently, so a final pose never takes it."""
        maps = self._graph.nodes.frames().swapaxes(1, 2) @ coefficients.reshape(-1, 4, 3)
        if not often or len(self._points) > _REMEMBERED_POINTS:
            return self._moved_afresh(maps)
        if not self._blocks:
            self._remember()
        table = self._graph.tensor(maps.reshape(-1, 12))

        @torch.inference_mode()
        def of_batch(batch: tuple[Tensor, Tensor, Tensor, Tensor]) -> None:
            rows, weights, points, results = batch
            x, y, z, shifts = matmul(embedding(rows, table).mT, weights).chunk(4, dim=1)
            torch.addcmul(shifts, x, points[0], out=results).addcmul_(y, points[1]).addcmul_(z, points[2])

        @torch.inference_mode()
        def put_in_order(part: tuple[Tensor, Tensor]) -> None:
            torch.index_select(self._results, 0, part[0], out=part[1])

        moved = torch.empty(len(self._places), device=table.device)
        shared(of_batch, self._blocks, table.is_cpu)
        size = 24 * self._graph.at_once
        shared(put_in_order, list(zip(self._places.split(size), moved.split(size), strict=True)), table.is_cpu)
        return moved.view(-1, 3).cpu().numpy()

    def _moved_afresh(self, maps: np.ndarray) -> np.ndarray:
        table = self._graph.tensor(np.pad(maps, ((0, 0), (0, 0), (0, 1))).reshape(-1, 16))

        def moved(points: Tensor, rows: Tensor, weights: Tensor) -> Tensor:
            blended = embedding_bag(rows, table, mode="sum", per_sample_weights=weights).view(-1, 4, 4)
            total = blended[:, 3]
            for axis in range(3):
                total = torch.addcmul(total, blended[:, axis], points[:, axis, None])
            return total[:, :3]

        return self._graph.mapped(moved, self._points, self._samples)

    def _remember(self) -> None:
        """Keeps the weights as dense blocks of neighbouring points, and where each result then lies."""
        graph, count = self._graph, len(self._points)
        order = np.pad(np.argsort(graph.ranks[self._samples], kind="stable"), (0, -count % _BLOCK), "edge")
        self._results = unused = torch.empty(3 * len(order), device=graph.device)
        rows = []
        for start in range(0, len(order), 4 * graph.at_once):
            some = order[start : start + 4 * graph.at_once]
            points = graph.tensor(self._points[some])
            for blocks in in_blocks(*graph.bumps(points, self._samples[some]), graph.size // 4, _BLOCK, 4):
                rows.append(some.reshape(-1, _BLOCK)[blocks.numbers])
                own = graph.tensor(self._points[rows[-1]].transpose(2, 0, 1)[:, :, None])
                results, unused = unused[: own.numel()], unused[own.numel() :]
                self._blocks.append((blocks.columns, blocks.entries, own, results.view(-1, 3, _BLOCK)))
        block, row = np.divmod(np.arange(len(order)), _BLOCK)
        places = np.empty(count, np.int32)
        places[np.concatenate(rows).ravel()] = 3 * _BLOCK * block + row
        coordinates = places[:, None] + _BLOCK * np.arange(3, dtype=np.int32)
        self._places = torch.as_tensor(coordinates.ravel(), device=graph.device)
