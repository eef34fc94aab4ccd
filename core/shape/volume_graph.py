"""A shape as a graph of samples on and in it, whose edges never cross its skin. Distances along it are geodesic."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .graphs import components
from .mesh import edge_lengths, index_mask, lengths, unit

_WALK_NEIGHBOURS = 16
_ENCLOSED = 0.4  # the length of the mean direction to the samples around a point


@dataclass(frozen=True, eq=False)
class VolumeGraph:
    """S samples stand for a mesh of V vertices. Those off the surface have no area and no normal."""

    points: np.ndarray  # (S, 3)
    normals: np.ndarray  # (S, 3)
    areas: np.ndarray  # (S,), as are the next eight
    volumes: np.ndarray
    depths: np.ndarray  # under the surface
    thicknesses: np.ndarray  # of the part behind a sample of the surface; infinite where there is none
    on_sheet: np.ndarray  # on a part that has no inside
    reaches: np.ndarray  # how far from a sample the points that it stands for may be
    separate_ids: np.ndarray  # samples with different numbers never stick together
    bodies: np.ndarray  # the bone of a rigid shell that is a solid of its own; -1 for flesh
    sources: np.ndarray  # the proxy's point that it is, or for an inner one the nearest
    triangles: np.ndarray  # (T, 3), facing outwards
    edges: np.ndarray  # (E, 2)
    sliding: np.ndarray  # (K, 2): where those bodies touch each other and the flesh
    sample_of_vertex: np.ndarray  # (V,)
    is_loose: np.ndarray  # (V,): no face of the shape uses the vertex

    @cached_property
    def graph(self) -> sparse.csr_array:
        """(S, S): the symmetric matrix of the edges' lengths."""
        weights = edge_lengths(self.points, self.edges) + 1e-9
        one_way = sparse.csr_array((weights, self.edges.T.astype(np.int32)), shape=(len(self.points), len(self.points)))
        return (one_way + one_way.T).tocsr()

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def pieces(self) -> np.ndarray:
        """(S,): the number of each sample's connected component."""
        return components(len(self.points), self.edges)

    @cached_property
    def joined(self) -> "VolumeGraph":
        """The same with edges where rigid shells slide."""
        return replace(self, edges=np.concatenate([self.edges, self.sliding])) if len(self.sliding) else self

    @cached_property
    def _flesh(self) -> tuple[np.ndarray, KDTree]:
        samples = np.flatnonzero(self.bodies < 0)
        return samples, self.tree if len(samples) == len(self.points) else KDTree(self.points[samples])

    @cached_property
    def has_vertex(self) -> np.ndarray:
        return index_mask(len(self.points), self.sample_of_vertex[~self.is_loose])

    def per_sample(self, values: np.ndarray) -> np.ndarray:
        """(S,): the mean of (V,) values. A sample without vertices takes that of the nearest with some."""
        sums = np.bincount(self.sample_of_vertex, values * ~self.is_loose, len(self.points))
        counts = np.bincount(self.sample_of_vertex, ~self.is_loose, len(self.points))
        nearest = self.spread(np.flatnonzero(counts))[1]
        return np.where(nearest >= 0, (sums / np.maximum(counts, 1))[nearest.clip(0)], 0)

    def within(self, sources: np.ndarray, distance: float) -> np.ndarray:
        """(S,): whether a sample's geodesic distance from one of the `sources` is at most `distance`."""
        is_source = index_mask(len(self.points), sources)
        return np.isfinite(self.spread(np.flatnonzero(is_source), distance)[0]) if len(sources) else is_source

    def spread(self, sources: np.ndarray, limit: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """(S,) twice: the geodesic distance to the nearest source, and that source; negative beyond the `limit`."""
        found = dijkstra(self.graph, indices=sources, limit=limit, min_only=True, return_predecessors=True)
        return found[0], found[2]

    def outside(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """(N,): whether (N, 3) points are clearly outside. Each may be its radius from a sheet or a rigid body."""
        gaps, nearest = self.tree.query(points)
        at_a_body = (self.bodies[nearest] >= 0) & (gaps < 2 * radii + self.reaches[nearest])
        return ~(self.in_flesh(points, radii)[1] | at_a_body)

    def in_flesh(self, points: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(N,) twice: the nearest sample that is in no rigid body, and whether the point may be inside there."""
        samples, tree = self._flesh
        if not len(samples):
            return np.zeros(len(points), int), np.zeros(len(points), bool)
        gaps, rows = tree.query(points, range(1, min(4, len(samples)) + 1))
        near = samples[rows]
        gap, nearest = gaps[:, 0], near[:, 0]
        heights = np.einsum("nki,nki->nk", points[:, None] - self.points[near], self.normals[near])
        heights = (heights * (self.areas[near] > 0)).mean(axis=1)
        is_far = gap > 2 * radii + self.reaches[nearest]
        is_above = heights > 0.5 * self.reaches[nearest]
        beside_a_rim = is_far & (heights > -0.3 * gap)
        is_inside = ~np.where(self.on_sheet[nearest], is_far, is_above | beside_a_rim)
        for row in np.flatnonzero(~is_inside & (gap < radii)):  # a sleeve with a lining may have no arm in it
            around = samples[tree.query_ball_point(points[row], 1.5 * radii[row] + self.reaches[nearest[row]])]
            is_inside[row] = lengths(unit(self.points[around] - points[row]).mean(axis=0)) < _ENCLOSED
        return nearest, is_inside

    def walk(self, starts: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """(N,): the sample that each start gets to along edges towards its (N, 3) goal, so never across a gap."""
        # A table of each sample's neighbours, in which a short row repeats its last one.
        degrees = np.diff(self.graph.indptr)[:, None]
        slots = np.minimum(np.arange(_WALK_NEIGHBOURS), degrees - 1)
        table = self.graph.indices.take(self.graph.indptr[:-1, None] + slots, mode="clip")
        points, goals = self.points.astype(np.float32), goals.astype(np.float32)
        reached, walking = starts.copy(), np.arange(len(starts))
        remaining = lengths(points[starts] - goals)
        while len(walking):
            walking = walking[remaining[walking] > self.reaches[reached[walking]]]
            options = table[reached[walking]]
            distances = lengths(points.take(options, axis=0) - goals[walking, None])
            best = np.arange(len(walking)), distances.argmin(axis=1)
            closer = (distances[best] < remaining[walking]) & (degrees[reached[walking], 0] > 0)
            walking = walking[closer]
            reached[walking], remaining[walking] = options[best][closer], distances[best][closer]
        return reached
