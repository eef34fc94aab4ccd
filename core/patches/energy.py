"""The as-rigid-as-possible energy of patches."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..numerics.matrices import nearest_rotations
from .meshing import Patches, cotangent_weights


class PatchEnergy:
    """Takes the patches' deformed vertices as (P, k, 3)."""

    def __init__(self, patches: Patches) -> None:
        self._triangles, self.ends = patches.indices()
        places = torch.eye(patches.vertices.shape[1], dtype=patches.vertices.dtype, device=patches.vertices.device)
        # Products with these pick an edge's ends. The gradient of indexing would be summed in any order on a GPU.
        self._picks = places[self.ends]
        self._incidence = self._picks[:, 0] - self._picks[:, 1]
        self.edges = self._edges(patches.vertices)
        self.weights = cotangent_weights(patches)
        self._normals = self._facing(patches.vertices)

    def __call__(self, deformed: Tensor, rotations: Tensor) -> Tensor:
        """(P,): the cotangent-weighted sum of |deformed edge - rotated rest edge|^2 over each patch.

        `rotations` is (P, 3, 3), one for each patch, or (P, k, 3, 3), where an edge takes those of both its ends.
        """
        posed = self._edges(deformed)
        if rotations.dim() == 3:
            misfit = (posed - self.edges @ rotations.mT).square().sum(-1)
        else:
            turned = (torch.einsum("eak,pkij->peaij", self._picks, rotations) * self.edges[:, :, None, None]).sum(-1)
            misfit = (posed[:, :, None] - turned).square().sum(-1).mean(-1)
        return (self.weights * misfit).sum(1)

    @torch.no_grad()
    def best_rotations(self, deformed: Tensor) -> Tensor:
        """(P, 3, 3): those with the least energy. The normals supply the direction that a flat patch's edges lack."""
        covariances = (self._edges(deformed) * self.weights[..., None]).mT @ self.edges
        covariances = normalize(covariances.flatten(1), eps=1e-30).view(-1, 3, 3)
        across = 0.7 * self._facing(deformed)[:, :, None] * self._normals[:, None]
        return nearest_rotations((covariances + across).permute(1, 2, 0)).permute(2, 0, 1)

    def _edges(self, vertices: Tensor) -> Tensor:
        return (vertices.mT @ self._incidence.T).mT

    def _facing(self, vertices: Tensor) -> Tensor:
        first, second, third = vertices[:, self._triangles].unbind(2)
        return normalize(torch.linalg.cross(second - first, third - first).sum(1), eps=1e-30)
