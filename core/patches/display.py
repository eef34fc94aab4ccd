"""Patches as one mesh to look at."""

from dataclasses import dataclass

import numpy as np

from ..settings import Settings
from ..shape.fitted import FittedShape
from ..shape.frame import Frame
from .cover import projected_patches, spread_evenly
from .meshing import Patches, approximation_errors
from .projection import Field

_SHOWN = 2000
_STRAY = 0.01  # in the engine's frame: over half a percent of the shape's size
_STRAY_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class PatchMesh:
    """Positions and errors are in the shape's own units."""

    vertices: np.ndarray  # (N, 3)
    faces: np.ndarray  # (F, 3)
    errors: np.ndarray  # (N,): how far each vertex's patch strays from the surface
    mean_error: float
    max_error: float
    too_large: bool  # many patches cannot follow the shape at this radius


def patch_mesh(*sets: tuple[Field, Patches, Frame]) -> PatchMesh:
    """One or more sets of patches of the same disk, each with the field that it lies on."""
    strays = [approximation_errors(field, patches).cpu().numpy().astype(np.float64) for field, patches, _ in sets]
    errors = np.concatenate([stray / frame.scale for stray, (*_, frame) in zip(strays, sets, strict=True)])
    disk = sets[0][1].disk
    return PatchMesh(
        vertices=np.concatenate([frame.out_of(each.vertices.reshape(-1, 3).cpu().numpy()) for _, each, frame in sets]),
        faces=(disk.triangles + len(disk.points) * np.arange(len(errors))[:, None, None]).reshape(-1, 3),
        errors=np.repeat(errors, len(disk.points)),
        mean_error=float(errors.mean()),
        max_error=float(errors.max()),
        too_large=bool((np.concatenate(strays) > _STRAY).mean() > _STRAY_SHARE),
    )


def shown_patches(shape: FittedShape, settings: Settings) -> tuple[Field, Patches, Frame]:
    """Patches all over the surface, as large as they are on ordinary parts."""
    samples = spread_evenly(shape.volume, shape.volume.areas, _SHOWN, np.random.default_rng(settings.seed))
    return shape.field, projected_patches(shape, samples, np.full(len(samples), settings.radius), settings), shape.frame
