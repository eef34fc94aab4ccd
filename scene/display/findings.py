"""Surface that the engine has pointed out: what is sunk into another part, and the rigid shells. Never stored."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.numerics import affine
from ..figure import watching
from ..figure.figure import Figure
from .colours import Tint


@dataclass(frozen=True, eq=False)
class Found:
    figure: Figure
    marked: np.ndarray  # for each of the figure's vertices
    indices: np.ndarray  # of the vertices of the triangles that touch those
    triangles: np.ndarray  # into `indices`


class Finding:
    """The last answer to one question. It is shown while a figure has the `option` ticked."""

    def __init__(self, option: str, colour: tuple[float, float, float, float]) -> None:
        self.option, self._colour = option, colour
        self._found: Found | None = None

    def show(self, figure: Figure, marked: np.ndarray) -> None:
        indices, local = np.unique(figure.triangles[marked[figure.triangles].any(axis=1)], return_inverse=True)
        self._found = Found(figure, marked, indices, local.reshape(-1, 3))

    def hide(self) -> None:
        self._found = None

    def found_on(self, lead: bpy.types.Object) -> Found | None:
        found = self._found
        return found if found and found.figure.lead == lead and getattr(lead.implicit_arap, self.option) else None

    def tint(self, objects: list[bpy.types.Object]) -> Tint | None:
        """On the pose that is shown now. None if nothing was found, or the meshes have changed since."""
        found = self._found
        if not (found and len(found.indices)) or watching.figure_of(objects) is not found.figure:
            return None
        colours = np.tile(self._colour, (len(found.indices), 1))
        colours[:, 3] *= found.marked[found.indices]
        vertices = affine.apply(affine.inverse(found.figure.parts[0].matrix), found.figure.shown()[found.indices])
        return Tint(vertices, found.triangles, colours)


sunk = Finding("show_intersections", (1.0, 0.05, 0.45, 0.6))
rigid = Finding("show_rigid", (0.55, 0.25, 1.0, 0.5))
