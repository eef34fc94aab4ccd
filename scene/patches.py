"""The patches that Show Patches last computed. They are drawn, never stored."""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from . import affine
from .figure import Figure
from .tints import Tint
from .tuning import engine_settings

TOO_LARGE = "The patches are too large to follow this shape. Lower Patch Radius."
_STOPS = (0.0, 0.002, 0.004)  # a patch's error as a share of the diagonal
_COLOURS = np.array([(0.1, 0.75, 0.25, 1), (1.0, 0.8, 0.1, 1), (0.9, 0.05, 0.05, 1)])


@dataclass(frozen=True, eq=False)
class Patches:
    mesh: bpy.types.Object
    settings: dict[str, Any]
    tint: Tint
    summary: str
    too_large: bool


_shown: Patches | None = None


def show(figure: Figure, settings: dict[str, Any], found: dict[str, Any]) -> Patches:
    """Draw the engine's patch mesh from now on."""
    global _shown
    colours = np.stack(
        [np.interp(found["errors"] / figure.diagonal, _STOPS, channel) for channel in _COLOURS.T], axis=1
    )
    tint = Tint(affine.apply(np.linalg.inv(figure.parts[0].matrix), found["vertices"]), found["faces"], colours)
    mean, largest = (found[name] / figure.diagonal for name in ("mean_error", "max_error"))
    summary = f"Patch error: mean {mean:.3%}, largest {largest:.2%} of the diagonal."
    _shown = Patches(figure.lead, settings, tint, summary, found["too_large"])
    return _shown


def hide() -> None:
    global _shown
    _shown = None


def shown_on(mesh: bpy.types.Object) -> Patches | None:
    """The patches to draw: none once a setting has changed, since they would be another setting's."""
    is_current = _shown and _shown.mesh == mesh and _shown.settings == engine_settings(mesh.implicit_arap)
    return _shown if is_current else None
