"""The patches that Show Patches last computed. They are drawn, never stored."""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ...core.numerics import affine
from ...core.settings import Settings
from ..engine.settings import engine_settings
from ..figure.figure import Figure
from . import colours
from .colours import Tint

TOO_LARGE = "The patches are too large to follow this shape. Lower Patch Radius."
_FAR_OFF = 0.004  # the error that shows red, as a share of the diagonal
_CLOSE = (0.1, 0.75, 0.25)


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
    heat = colours.heat(found["errors"] / figure.diagonal, _FAR_OFF, _CLOSE)
    density = Settings.of(**settings).density
    apart = _lying_apart(found["vertices"].reshape(-1, density, 3))
    faces = found["faces"][apart[found["faces"][:, 0] // density]]
    tint = Tint(affine.apply(affine.inverse(figure.parts[0].matrix), found["vertices"]), faces, heat)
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


def _lying_apart(patches: np.ndarray) -> np.ndarray:
    """Mask of (P, K, 3) patches that hardly overlap. Drawn all at once, none could be made out."""
    centers = patches.mean(axis=1)
    spacing = 1.6 * np.median(np.linalg.norm(patches - centers[:, None], axis=2).max(axis=1))
    kept = np.zeros(len(centers), bool)
    for index, center in enumerate(centers):
        kept[index] = np.linalg.norm(centers[kept] - center, axis=1).min(initial=np.inf) > spacing
    return kept
