"""A one-sided penalty that keeps pairs of places on the skin from passing each other."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ...numerics.lbfgs import Objective
from ...numerics.sparse_map import SparseMap
from ..graph.skinning import DeformationGraph
from . import tuning


@dataclass(frozen=True, eq=False)
class Contacts:
    """A row for each of K pairs."""

    ends: np.ndarray  # (K, 2, 3), at rest
    end_samples: np.ndarray  # (K, 2)
    normals: np.ndarray  # (K, 3), in the pose: the way that the first end has to go
    areas: np.ndarray  # (K,)
    fineness: np.ndarray  # (K,), of the shape there, from 0 to 1

    def __len__(self) -> int:
        return len(self.areas)

    @property
    def points(self) -> np.ndarray:
        return self.ends.reshape(-1, 3)

    @property
    def samples(self) -> np.ndarray:
        return self.end_samples.ravel()

    def with_missing(self, earlier: "Contacts") -> "Contacts":
        """Adds the `earlier` pairs of the samples that have none now. What they pushed away would come back."""
        kept = ~np.isin(earlier.end_samples[:, 0], self.end_samples[:, 0])
        return Contacts(*(np.concatenate([new, getattr(earlier, name)[kept]]) for name, new in vars(self).items()))

    def penalty(self, displaced: np.ndarray, tensor: Callable[[np.ndarray], Tensor], parts: bool = True) -> Objective:
        """For `points` that are `displaced` already: the energy of further (2K, 3) displacements, and its gradient.

        Unless it `parts` the pairs that overlap, it only keeps them from sinking deeper.
        """
        posed = self.ends + displaced.reshape(-1, 2, 3)
        gaps = np.einsum("ki,ki->k", posed[:, 0] - posed[:, 1], self.normals)
        start_depths = tensor((tuning.MARGIN * self.fineness - gaps).clip(max=np.inf if parts else 0))
        normals, saturation = tensor(self.normals), tensor(tuning.SATURATION * self.fineness)
        weights = tensor(tuning.STIFFNESS * self.areas / self.fineness)

        def energy(moved: Tensor) -> tuple[Tensor, Tensor]:
            depths = (start_depths - ((moved[::2] - moved[1::2]) * normals).sum(1)).clamp_(min=0)
            pressed = torch.minimum(depths, saturation)  # the push is limited, so an overlap that is forced stays calm
            pushes = (weights * pressed)[:, None] * normals
            return weights.dot(pressed * (depths - pressed / 2)), torch.stack([-pushes, pushes], dim=1).view(-1, 3)

        return energy

    def graph_penalty(self, graph: DeformationGraph, coefficients: np.ndarray) -> Objective:
        """The same for a change of the graph's `coefficients`."""
        rows = graph.basis(graph.weights(self.points, self.samples), self.points).tocsr()
        penalty = self.penalty(rows @ coefficients, graph.tensor)
        forward, backward = SparseMap(rows, graph.device), SparseMap(rows.T, graph.device)

        def energy(change: Tensor) -> tuple[Tensor, Tensor]:
            value, forces = penalty(forward @ change)
            return value, backward @ forces

        return energy
