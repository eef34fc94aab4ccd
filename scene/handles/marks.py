"""Overruling which shells stay rigid. The marks are vertex groups, which outlast edits of the mesh."""

import numpy as np

from ..figure import obstacles
from ..figure.figure import Figure

GROUPS = {"RIGID": "rigid_group", "SOFT": "soft_group"}


def whole_shells(figure: Figure, chosen: np.ndarray) -> np.ndarray:
    """For each of the figure's vertices, whether its shell has one that is `chosen`."""
    triangles, shells, whole = figure.exact_body.triangles, figure.exact_body.shells, chosen.copy()
    whole[triangles[np.isin(shells, shells[chosen[triangles].any(axis=1)])]] = True
    return whole


def mark(figure: Figure, chosen: np.ndarray, kind: str) -> None:
    """Put the `chosen` vertices into the group of this `kind` and out of the other. "AUTOMATIC" has none."""
    for part, painted in zip(figure.parts, figure.painted, strict=True):
        obj, indices = part.object, np.flatnonzero(chosen[part.span]).tolist()
        for each, field in GROUPS.items() if indices else ():
            group = obj.vertex_groups.get(painted[field])
            if each == kind:
                group = group or obj.vertex_groups.new(name=kind.title())
                group.add(indices, 1.0, "REPLACE")
                setattr(obj.implicit_arap, field, group.name)
                obj.implicit_arap.version = obstacles.FORMAT_VERSION
            elif group:
                group.remove(indices)
                obj.update_tag()
