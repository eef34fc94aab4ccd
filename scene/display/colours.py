"""Figures shown as colours."""

from typing import NamedTuple

import numpy as np

_YELLOW, _RED = (1.0, 0.8, 0.1), (0.9, 0.03, 0.03)


class Tint(NamedTuple):
    """Coloured triangles for the viewport."""

    vertices: np.ndarray  # in the lead mesh's space
    triangles: np.ndarray  # or pairs, for lines
    colours: np.ndarray  # RGBA, one for each vertex


def heat(values: np.ndarray, red_at: float, calm: tuple[float, float, float]) -> np.ndarray:
    """(N, 4) colours that run from `calm` at 0 through yellow to red."""
    channels = [*zip(calm, _YELLOW, _RED, strict=True), (1, 1, 1)]
    return np.stack([np.interp(values, (0, red_at / 2, red_at), channel) for channel in channels], axis=1)
