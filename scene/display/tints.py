"""The surface that each handle holds, as coloured triangles for the viewport."""

from typing import NamedTuple

import bpy
import numpy as np

from ...core.binding.holding import held_vertices
from ...core.handles import Handle
from ...core.numerics import affine
from ..figure import watching
from ..figure.figure import Figure
from ..handles import bindings, conversion
from ..handles.transforms import is_pin
from . import subdivided
from .colours import Tint

PIN, MOVER = (0.1, 0.45, 1.0), (1.0, 0.4, 0.03)
_OPACITY = 0.6


class _Region(NamedTuple):
    """The triangles that touch what a handle holds."""

    handle: Handle
    indices: np.ndarray  # of their vertices in the surface that is drawn
    triangles: np.ndarray  # into `indices`
    is_held: np.ndarray


class HeldSurface:
    """Remembers each handle's region, which a drag does not change."""

    def __init__(self) -> None:
        self._figure: Figure | None = None
        self._vertex_count = 0
        self._regions: dict[str, _Region] = {}

    def tints(self, objects: list[bpy.types.Object]) -> list[Tint]:
        """One for each handle and each mirror image of one, on the pose that is shown."""
        figure = watching.figure_of(objects)
        drawn, to_lead = subdivided.evaluated(figure), affine.inverse(figure.parts[0].matrix)
        shown = subdivided.vertices(figure, drawn) if drawn else figure.shown()
        known = self._regions if figure is self._figure and len(shown) == self._vertex_count else {}
        self._figure, self._vertex_count, self._regions = figure, len(shown), {}
        tints = []
        for handle in conversion.handles_of(figure, bindings.holding(objects)):
            region = known.get(handle.name)
            if region is None or not region.handle.holds_same_as(handle):
                region = _region(figure, handle, drawn, shown)
            self._regions[handle.name] = region
            colours = np.empty((len(region.indices), 4))
            colours[:, :3], colours[:, 3] = PIN if is_pin(handle) else MOVER, _OPACITY * region.is_held
            tints.append(Tint(affine.apply(to_lead, shown[region.indices]), region.triangles, colours))
        return tints


def _region(figure: Figure, handle: Handle, drawn: list[bpy.types.Object], shown: np.ndarray) -> _Region:
    is_held, triangles = np.zeros(len(figure.vertices)), figure.triangles
    is_held[held_vertices(handle, figure.vertices, figure.triangles)] = 1
    if drawn:
        is_held = subdivided.transferred(is_held, figure.shown(), triangles, shown)
        triangles = subdivided.triangles(drawn)
    corners = (is_held > 0)[triangles]
    indices, local = np.unique(triangles[corners[:, 0] | corners[:, 1] | corners[:, 2]], return_inverse=True)
    return _Region(handle, indices, local.reshape(-1, 3), is_held[indices])
