"""The as-rigid-as-possible energy of patches."""

from torch import Tensor

from .meshing import Patches, cotangent_weights


def edge_vectors(patches: Patches, vertices: Tensor) -> Tensor:
    """(P, E, 3): the patches' edges, with their vertices at (P, k, 3) positions."""
    _, edges = patches.indices()
    return vertices[:, edges[:, 0]] - vertices[:, edges[:, 1]]


def arap_energy(patches: Patches, deformed: Tensor, rotations: Tensor) -> Tensor:
    """(P,): the cotangent-weighted sum of |deformed edge - rotated rest edge|^2 over each patch.

    `deformed` is (P, k, 3). `rotations` is (P, k, 3, 3), one for each vertex, or (P, 3, 3), one for each patch.
    """
    rest, posed = edge_vectors(patches, patches.vertices), edge_vectors(patches, deformed)
    if rotations.dim() == 3:
        misfit = (posed - rest @ rotations.mT).square().sum(-1)
    else:
        ends = patches.indices()[1]
        misfit = (posed[:, :, None] - (rotations[:, ends] * rest[:, :, None, None]).sum(-1)).square().sum(-1).mean(-1)
    return (cotangent_weights(patches) * misfit).sum(1)
