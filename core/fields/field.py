"""A signed distance field in the user's units: a base field, and the deformations it has been through."""

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from ..errors import InputError
from ..numerics.device import one_core_left_free
from ..patches.disks import make_disk
from ..patches.display import PatchMesh, patch_mesh
from ..patches.meshing import make_patches
from ..patches.sampling import sample_zero_set
from ..progress import Progress, silent
from ..sdf.fourier import FourierField
from ..settings import Settings
from ..shape.frame import Frame
from .extraction import DEFAULT_RESOLUTION, extract
from .function import FunctionField
from .normalized import NormalizedField
from .parts import Base, Deformation, checked_bounds, first_tensor
from .rendering import DEFAULT_SIZE, DEFAULT_VIEW, render
from .storage import write_field

SURFACE_RESOLUTION = 160  # of the mesh that stands in for the surface when handles are bound to it
_CHUNK = 16_384


class Field(nn.Module):
    """Maps (N, 3) points to (N,) signed distances, negative inside, differentiably.

    Get one from `load_field`, `fit_field`, `wrap_field` or `deform_field`.
    `bounds` is the (2, 3) lowest and highest corner of a box around the shape.
    """

    def __init__(self, base: Base, deformations: Sequence[Deformation], bounds: np.ndarray) -> None:
        super().__init__()
        self.base = base
        self.deformations = cast(Sequence[Deformation], nn.ModuleList(deformations))
        self.bounds = bounds
        self.requires_grad_(False)

    def forward(self, points: Tensor) -> Tensor:
        return self.base(self._backwards(_tensor(points))).reshape(points.shape[:-1])

    @property
    def device(self) -> torch.device:
        held = first_tensor(self)
        return torch.device("cpu") if held is None else held.device

    def to_posed(self, points: Any) -> Any:
        """Where all the deformations take (N, 3) points of the base shape. An array gives an array."""
        return self._mapped(self._forwards, points)

    def to_rest(self, points: Any) -> Any:
        """The inverse of `to_posed`."""
        return self._mapped(self._backwards, points)

    def extract(
        self, resolution: int = DEFAULT_RESOLUTION, level: float = 0.0, progress: Progress | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Vertices and outward triangles of a level set, with `resolution` cells along the longest side of `bounds`."""
        return extract(self.distances, self.bounds, resolution, level, progress or silent)

    def render(
        self, size: int = DEFAULT_SIZE, view: Sequence[float] = DEFAULT_VIEW, progress: Progress | None = None
    ) -> np.ndarray:
        """A sphere-traced (size, size, 3) uint8 picture. `view` is azimuth and elevation in degrees, with Y up."""
        return render(self.distances, self.bounds, size, view, progress or silent)

    def patch_mesh(self, **settings: Any) -> PatchMesh:
        """Patches all over the surface, with their approximation error. The settings are those of `deform_field`."""
        chosen = Settings.of(**settings | {"network": "invertible"})
        random = np.random.default_rng(chosen.seed)
        normalized = NormalizedField(self, self.extract(SURFACE_RESOLUTION)[0])
        origins = sample_zero_set(normalized, chosen.patches, random, torch.device("cpu"))
        disk = make_disk(chosen.density, chosen.disk, random)
        patches = make_patches(normalized, origins, disk, chosen.radius, torch.zeros_like(origins[:, 0]))
        return patch_mesh((normalized, patches, normalized.frame))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes one .safetensors file, whole or not at all."""
        write_field(Path(path), self.base, self.deformations, self.bounds)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """The field at any number of (N, 3) points in an array."""
        return self._mapped(self, np.asarray(points))

    def _forwards(self, points: Tensor) -> Tensor:
        for deformation in self.deformations:
            points = deformation(points)
        return points

    def _backwards(self, points: Tensor) -> Tensor:
        for deformation in reversed(self.deformations):
            points = deformation(points, inverse=True)
        return points

    def _mapped(self, function: Callable[[Tensor], Tensor], points: Any) -> Any:
        if isinstance(points, Tensor):
            return function(_tensor(points)).reshape(points.shape)
        # Only the paper's wide network has operations large enough to gain from every core.
        with torch.no_grad(), nullcontext() if isinstance(self.base.network, FourierField) else one_core_left_free():
            parts = _tensor(np.asarray(points)).split(_CHUNK)
            return np.concatenate([function(part).cpu().numpy() for part in parts], dtype=np.float64)


def undeformed(network: nn.Module, frame: Frame, domain: np.ndarray | None = None) -> Field:
    """The Field of a network that holds in `domain`, or else in the cube [-1, 1]^3, of `frame`."""
    domain = np.array([[-1.0] * 3, [1.0] * 3]) if domain is None else domain
    return Field(Base(network, frame, domain), [], frame.out_of(domain))


def wrap_field(function: Callable[[Any], Any], bounds: Any, *, flip_sign: bool = False) -> Field:
    """The Field of a torch module or function from (N, 3) points to (N,) distances, which holds within `bounds`.

    `bounds` is ((x, y, z) lowest, (x, y, z) highest), or two numbers for a cube. `flip_sign`: it is positive inside.
    """
    box = checked_bounds(bounds)
    return undeformed(FunctionField(function, box, -1.0 if flip_sign else 1.0), Frame(np.zeros(3), 1.0), box)


def _tensor(points: Any) -> Tensor:
    """(N, 3) floats. An array stays on the CPU, where float64 keeps far-away shapes precise."""
    if isinstance(points, np.ndarray) and points.dtype.kind in "iuf":
        points = torch.from_numpy(np.array(points, np.float64))
    if not isinstance(points, Tensor) or points.shape[-1:] != (3,):
        raise InputError("The points cannot be read. Give a tensor with one row of x, y, z for each.")
    return (points if points.is_floating_point() else points.float()).reshape(-1, 3)
