"""What every mesh format reads into, and writes from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..shape.mesh import chunks
from ..shape.polygons import triangulated


@dataclass(eq=False)
class Mesh:
    """(N, 3) `vertices`, and polygons as one flat list of `corners` with the `sizes` that divide it."""

    vertices: np.ndarray
    corners: np.ndarray
    sizes: np.ndarray

    @cached_property
    def triangles(self) -> np.ndarray:
        """(F, 3) vertex indices."""
        return self.triangulated(self.corners)

    def moved(self, vertices: np.ndarray) -> "Mesh":
        """The same faces on other vertices. Polygons stay cut as they were at rest, where they are flat."""
        mesh = Mesh(vertices, self.corners, self.sizes)
        mesh.triangles = self.triangles
        return mesh

    def triangulated(self, per_corner: np.ndarray) -> np.ndarray:
        """One value a polygon corner, as (F, 3) values of the triangles."""
        return triangulated(self.vertices, self.corners, self.sizes, per_corner)

    def polygon_chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The corners and sizes of the polygons that have three corners or more, some at a time."""
        start = 0
        for sizes in chunks(self.sizes):
            end = start + int(sizes.sum())
            is_polygon = sizes >= 3
            yield self.corners[start:end][np.repeat(is_polygon, sizes)], sizes[is_polygon]
            start = end


class Source:
    """A file that was read: its mesh, and all the rest, to write it again in another pose."""

    mesh: Mesh

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        """The file's content with new `vertices`, piece by piece, as it should be at `destination`."""
        raise NotImplementedError


def no_faces() -> InputError:
    return InputError("It has no faces. Export a surface, not points or curves, in the format that the name ends in.")


def triangle_mesh(vertices: np.ndarray, triangles: np.ndarray) -> Mesh:
    return Mesh(vertices, triangles.ravel(), np.broadcast_to(3, len(triangles)))


def joined_ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """start, start + 1, ... for each start and length, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def strip_triangles(corners: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(F, 3) triangles of strips, which also begin anew after a -1. Those that only join strips are left out."""
    steps = np.arange(len(corners))
    begins = np.roll(corners < 0, 1)
    begins[(np.cumsum(sizes) - sizes)[sizes > 0]] = True
    place = steps - np.maximum.accumulate(np.where(begins, steps, 0))
    last = np.flatnonzero((place >= 2) & (corners >= 0))
    odd = place[last] % 2
    a, b, c = corners[last - 2], corners[last - 1 + odd], corners[last - odd]
    return np.column_stack([a, b, c])[(a != b) & (b != c) & (c != a)]
