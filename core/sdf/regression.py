"""Fits a GridField to distances measured on a solid."""

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from ..numerics.sparse_map import SparseMap
from ..progress import Progress
from .grid import GridField
from .target import STAGE, Target

_NEAR = 0.04  # about as far from the surface as patches reach
_OVERRELAXATION = 1.7
_DECODER_RATE = 0.02


def labelled_points(solid: Target, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """About `count` points (N, 3) on the surface, near it and all over the cube, with their (N,) signed distances."""
    on, normals = solid.sample_surface(count // 3, random)
    near = solid.sample_surface(count // 2, random)[0] + random.normal(0, _NEAR / 2, (count // 2, 3))
    inner = on[: count // 12] - normals[: count // 12] * random.exponential(2 * _NEAR, (count // 12, 1))
    measured = np.concatenate([near, inner, random.uniform(-1, 1, (count // 12, 3))]).clip(-1, 1)
    return np.concatenate([on, measured]), np.concatenate([np.zeros(len(on)), solid.signed_distance(measured)])


def regress(field: GridField, points: Tensor, distances: Tensor, steps: int, batch: int, progress: Progress) -> None:
    """Trains on shuffled `points`. Each grid corner moves by the mean correction that the points around it ask for.

    That makes a step close to an exact solve, so tens of steps do what takes Adam hundreds.
    """
    batches = [_Batch(field, *part) for part in zip(points.split(batch), distances.split(batch), strict=True)]
    decoder = [field.hidden, field.hidden_bias, field.output]
    for step in range(steps):
        progress(STAGE, step / steps)
        data = batches[step % len(batches)]
        interpolated = data.gather @ field.features.detach()[data.corners]
        features = interpolated.T.reshape(-1, len(field.cells), len(data.distances))
        with torch.enable_grad():
            predicted = field.decode(features.requires_grad_())
            misfit = predicted.detach() - data.distances
            slope = torch.autograd.grad(predicted.sum(), features, retain_graph=True)[0]
            decoder_slopes = torch.autograd.grad((predicted * misfit).mean(), decoder)
        rate = min(1.0, 3 * (1 - step / steps))
        with torch.no_grad():
            correction = slope * (misfit / slope.square().sum((0, 1)))
            field.features[data.corners] -= _OVERRELAXATION * rate * (data.scatter @ correction.flatten(1).T)
            for parameter, decoder_slope in zip(decoder, decoder_slopes, strict=True):
                parameter.sub_(_DECODER_RATE * rate * decoder_slope)


class _Batch:
    """`gather` interpolates the features of the grid `corners` at the points; `scatter` averages back to those."""

    def __init__(self, field: GridField, points: Tensor, distances: Tensor) -> None:
        rows, fractions = field.locate(points)
        x, y, z = torch.stack([1 - fractions, fractions], dim=1)
        weights = (x[:, None, None] * y[:, None] * z).flatten(0, 2)
        entries, columns = (table.flatten(1).T.flatten().cpu().numpy() for table in (weights, rows))
        used = np.bincount(columns) > 0  # most of a fine grid is far from every point
        self.corners = torch.as_tensor(np.flatnonzero(used), device=points.device)
        columns = (np.cumsum(used) - 1)[columns]
        matrix = sparse.csr_array((entries, columns, np.arange(0, len(entries) + 1, 8)))
        self.distances = distances
        self.gather = SparseMap(matrix, points.device)
        matrix.data = entries / (np.bincount(columns, entries)[columns] + 0.1)
        self.scatter = SparseMap(matrix.T, points.device)
