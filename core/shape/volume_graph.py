"""A shape as a graph of samples on and in it, whose edges never cross its skin. Distances along it are geodesic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .graphs import adjacency, padded_rows
from .mesh import lengths

_WALK_NEIGHBOURS = 16


@dataclass(frozen=True, eq=False)
class VolumeGraph:
    """The arrays up to `separate_ids` have a row for each sample. Samples off the surface have no area."""

    points: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    volumes: np.ndarray
    depths: np.ndarray
    thicknesses: np.ndarray
    on_sheet: np.ndarray
    reaches: np.ndarray  # how far from a sample the points that it stands for may be
    separate_ids: np.ndarray  # samples with different numbers never stick together
    triangles: np.ndarray  # facing outwards
    edges: np.ndarray
    sample_of_vertex: np.ndarray
    is_loose: np.ndarray  # for each vertex, whether no face of the shape uses it

    @cached_property
    def graph(self) -> sparse.csr_array:
        length = lengths(self.points[self.edges[:, 0]] - self.points[self.edges[:, 1]])
        return adjacency(len(self.points), self.edges, length + 1e-9)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def has_vertex(self) -> np.ndarray:
        return np.bincount(self.sample_of_vertex[~self.is_loose], minlength=len(self.points)) > 0

    def per_sample(self, values: np.ndarray) -> np.ndarray:
        """The mean of a value on the vertices. A sample without vertices takes that of the nearest with some."""
        sums, counts = (
            np.bincount(self.sample_of_vertex, part * ~self.is_loose, len(self.points)) for part in (values, 1.0)
        )
        nearest = self.spread(np.flatnonzero(counts))[1]
        return np.where(nearest >= 0, (sums / np.maximum(counts, 1))[nearest.clip(0)], 0)

    def within(self, sources: np.ndarray, distance: float) -> np.ndarray:
        """Mask of the samples that are at most `distance` from a source, through the body."""
        distinct = np.flatnonzero(np.bincount(sources))
        return np.isfinite(self.spread(distinct, distance)[0]) if len(distinct) else np.zeros(len(self.points), bool)

    def spread(self, sources: np.ndarray, limit: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's distance through the body to the nearest source, and that source; negative beyond reach."""
        distance, _, nearest = dijkstra(
            self.graph, indices=sources, limit=limit, min_only=True, return_predecessors=True
        )
        return distance, nearest

    def outside(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Whether each point is clearly out of the flesh. A sheet has none, so there it may be its radius away."""
        gaps, near = self.tree.query(points, range(1, min(4, len(self.points)) + 1))
        gap, nearest = gaps[:, 0], near[:, 0]
        heights = np.einsum("nki,nki->nk", points[:, None] - self.points[near], self.normals[near])
        heights = (heights * (self.areas[near] > 0)).mean(axis=1)
        beside_a_rim = (gap > 2 * radii + self.reaches[nearest]) & (heights > -0.3 * gap)
        off_the_skin = (heights > 0.5 * self.reaches[nearest]) | beside_a_rim
        return np.where(self.on_sheet[nearest], gap > 2 * radii + self.reaches[nearest], off_the_skin)

    def walk(self, starts: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """The sample that each start gets to by stepping along edges towards its goal, so never across a gap."""
        table = padded_rows(self.graph, np.arange(len(self.points)), _WALK_NEIGHBOURS)
        points, goals = self.points.astype(np.float32), goals.astype(np.float32)
        reached, walking = starts.copy(), np.arange(len(starts))
        remaining = lengths(points[starts] - goals)
        while len(walking := walking[remaining[walking] > self.reaches[reached[walking]]]):
            options = table[reached[walking]]
            distances = lengths(points.take(options, axis=0) - goals[walking, None])
            best = np.arange(len(walking)), distances.argmin(axis=1)
            closer = distances[best] < remaining[walking]
            walking = walking[closer]
            reached[walking], remaining[walking] = options[best][closer], distances[best][closer]
        return reached
