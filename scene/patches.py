"""The patches that Show Patches last computed. They are drawn, never stored."""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from .tuning import engine_settings


@dataclass(frozen=True, eq=False)
class Patches:
    mesh: bpy.types.Object
    settings: dict[str, Any]
    vertices: np.ndarray  # in the mesh's space
    faces: np.ndarray
    errors: np.ndarray
    mean_error: float
    max_error: float
    too_large: bool

    @property
    def is_current(self) -> bool:
        return self.settings == engine_settings(self.mesh.implicit_arap)


TOO_LARGE = "The patches are too large to follow this shape. Lower Patch Radius."

shown: Patches | None = None
