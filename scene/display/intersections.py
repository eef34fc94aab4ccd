"""The surface that the engine last found sunk into another part. It is drawn, never stored."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.numerics import affine
from ..figure import watching
from ..figure.figure import Figure
from .colours import Tint

_COLOUR = (1.0, 0.05, 0.45, 0.6)


@dataclass(frozen=True, eq=False)
class Sunk:
    figure: Figure
    sunk: np.ndarray  # for each of the figure's vertices
    indices: np.ndarray  # of the vertices of the triangles that touch those
    triangles: np.ndarray  # into `indices`


_found: Sunk | None = None


def show(figure: Figure, sunk: np.ndarray) -> None:
    global _found
    indices, local = np.unique(figure.triangles[sunk[figure.triangles].any(axis=1)], return_inverse=True)
    _found = Sunk(figure, sunk, indices, local.reshape(-1, 3))


def hide() -> None:
    global _found
    _found = None


def found_on(lead: bpy.types.Object) -> Sunk | None:
    return _found if _found and _found.figure.lead == lead and lead.implicit_arap.show_intersections else None


def tint(found: Sunk, objects: list[bpy.types.Object]) -> Tint | None:
    """On the pose that is shown now. None if nothing is sunk in, or the meshes have changed since."""
    figure = found.figure
    if not len(found.indices) or watching.figure_of(objects) is not figure:
        return None
    colours = np.tile(_COLOUR, (len(found.indices), 1))
    colours[:, 3] *= found.sunk[found.indices]
    vertices = affine.apply(affine.inverse(figure.parts[0].matrix), figure.shown()[found.indices])
    return Tint(vertices, found.triangles, colours)
