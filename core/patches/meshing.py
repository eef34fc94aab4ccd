"""Local patch meshes: a disk, aligned with a level set at each origin and projected onto it."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..numerics.device import tensor_on
from .disks import Disk
from .projection import PROJECTION_STEPS, Field, project, values_and_gradients

_FLATTEST_ANGLE = 0.1  # the sine at which a sliver's cotangent stops growing


@dataclass(frozen=True, eq=False)
class Patches:
    vertices: Tensor  # (P, k, 3)
    levels: Tensor  # (P,)
    disk: Disk

    def indices(self) -> tuple[Tensor, Tensor]:
        """The disk's triangles and edges, on the vertices' device."""
        device = self.vertices.device
        return torch.as_tensor(self.disk.triangles, device=device), torch.as_tensor(self.disk.edges, device=device)


def make_patches(
    field: Field,
    origins: Tensor,
    disk: Disk,
    radius: float | Tensor,
    levels: Tensor | None = None,
    steps: int = PROJECTION_STEPS,
) -> Patches:
    """A patch at each of (P, 3) origins, on `levels` or else on the level set through its origin."""
    values, gradients = values_and_gradients(field, origins)
    levels = values if levels is None else levels
    return Patches(project(field, aligned(disk, origins, gradients, radius), levels[:, None], steps), levels, disk)


def aligned(disk: Disk, origins: Tensor, normals: Tensor, radius: float | Tensor) -> Tensor:
    """(P, k, 3): the flat disk at each origin, facing along its normal. Radii of their own are (P, 1, 1)."""
    x, y, z = torch.nn.functional.normalize(normals, dim=-1).unbind(-1)
    # An orthonormal basis. Turning from whichever pole is nearer avoids the singularity at the other.
    pole = torch.where(z < 0, -1.0, 1.0)
    shear = -1 / (pole + z)
    first = torch.stack([1 + pole * x * x * shear, pole * x * y * shear, -pole * x], dim=-1)
    second = torch.stack([x * y * shear, pole + y * y * shear, -y], dim=-1)
    flat = radius * tensor_on(disk.points, origins.device, origins.dtype)
    return origins[:, None] + flat @ torch.stack([first, second], dim=1)


def cotangent_weights(patches: Patches) -> Tensor:
    """(P, E): half the cotangents of the angles opposite each edge, summed over its triangles; never negative."""
    triangles, edges = patches.indices()
    apex, start, end = (patches.vertices[:, triangles.roll(-turn, 1).flatten()] for turn in range(3))
    one, other = (torch.nn.functional.normalize(corner - apex, dim=-1) for corner in (start, end))
    cotangents = (one * other).sum(-1) / torch.linalg.cross(one, other).norm(dim=-1).clamp(min=_FLATTEST_ANGLE)
    opposite = torch.stack([triangles.roll(-1, 1).flatten(), triangles.roll(-2, 1).flatten()], dim=1).sort(1).values
    faces_edge = (opposite[:, None] == edges).all(-1).to(cotangents.dtype)
    return (cotangents @ faces_edge / 2).clamp(min=0)


def approximation_errors(field: Field, patches: Patches) -> Tensor:
    """(P,): how far each patch's triangles stray from its level. The largest is the paper's E_patch."""
    triangles, edges = patches.indices()
    probes = torch.cat([patches.vertices[:, triangles].mean(2), patches.vertices[:, edges].mean(2)], dim=1)
    with torch.no_grad():
        values = torch.cat([field(chunk) for chunk in probes.reshape(-1, 3).split(65_536)])
    return (values.reshape(probes.shape[:2]) - patches.levels[:, None]).abs().amax(1)
