"""Patches as one mesh to look at."""

from dataclasses import dataclass

import numpy as np

from ..shape.frame import Frame
from .meshing import Patches, approximation_errors
from .projection import Field

_STRAY = 0.01  # in the engine's frame: over half a percent of the shape's size
_STRAY_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class PatchMesh:
    """Positions and errors are in the shape's own units."""

    vertices: np.ndarray
    faces: np.ndarray
    errors: np.ndarray  # for each vertex, how far its patch strays from the surface
    mean_error: float
    max_error: float
    too_large: bool  # many patches cannot follow the shape at this radius


def patch_mesh(field: Field, patches: Patches, frame: Frame) -> PatchMesh:
    count, density, _ = patches.vertices.shape
    errors = approximation_errors(field, patches).cpu().numpy().astype(np.float64)
    return PatchMesh(
        vertices=frame.out_of(patches.vertices.reshape(-1, 3).cpu().numpy()),
        faces=(patches.disk.triangles + density * np.arange(count)[:, None, None]).reshape(-1, 3),
        errors=np.repeat(errors, density) / frame.scale,
        mean_error=float(errors.mean() / frame.scale),
        max_error=float(errors.max() / frame.scale),
        too_large=bool((errors > _STRAY).mean() > _STRAY_SHARE),
    )
