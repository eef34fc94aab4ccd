"""The weights that a figure has for an armature's bones."""

import bpy
import numpy as np

from ...core.rigging.fitting import Weights
from .figure import Figure, Part

_MOST_READ = 30_000  # vertices, since Blender gives their weights only one by one


def sampled(figure: Figure, names: list[str]) -> Weights | None:
    """Of an even share of the vertices, with a column for each of the bones' `names`. None without their groups."""
    if not any(name in obj.vertex_groups for obj in figure.objects for name in names):
        return None
    step, columns = 1 + len(figure.vertices) // _MOST_READ, {name: column for column, name in enumerate(names)}
    vertices, values = [], []
    for part in figure.parts:
        rows = np.arange(0, len(part.rest), step)
        own = _read(part, rows, columns)
        groups = part.object.vertex_groups
        flipped = [other if (other := bpy.utils.flip_name(name)) in groups else name for name in names]
        images = own[:, [columns.get(other, columns[name]) for name, other in zip(names, flipped, strict=True)]]
        for copy in range(part.copies):  # a Mirror modifier swaps left and right
            vertices.append(part.span.start + copy * len(part.rest) + rows)
            values.append(images if copy.bit_count() % 2 else own)
    return Weights(np.concatenate(vertices), np.concatenate(values))


def _read(part: Part, rows: np.ndarray, columns: dict[str, int]) -> np.ndarray:
    of_group = {group.index: columns[group.name] for group in part.object.vertex_groups if group.name in columns}
    values, vertices = np.zeros((len(rows), len(columns)), np.float32), part.object.data.vertices
    for number, row in enumerate(rows.tolist() if of_group else ()):
        for entry in vertices[row].groups:
            if entry.group in of_group:
                values[number, of_group[entry.group]] = entry.weight
    return values
