"""The nodes of the deformation graph (after Sumner et al. 2007), and the samples that each has weight at.

A node's bump is a function of the distance from it, cut down to the connected piece of the volume inside its ball.
It is as smooth as a function of position, yet a bump on one finger is zero on the next.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...shape.graphs import farthest_points, z_order
from ...shape.mesh import lengths
from ...shape.volume_graph import VolumeGraph

_OVERLAP = 2.2  # a bump's radius, in node spacings
_FINEST = 1.5  # the least spacing, in reaches of a sample
_UNCOVERED = 1.25  # spacings
_MOST_REFINED = 2.2  # times the nodes that were asked for
_THIN, _THICK = 0.05, 0.4  # the thicknesses between which the spacing grows
_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Nodes:
    samples: np.ndarray
    centers: np.ndarray
    radii: np.ndarray
    spacings: np.ndarray  # for each sample, the distance within which it has a node
    fineness: np.ndarray  # for each sample, its spacing as a share of what it would be without a sizing field
    support: sparse.csr_array  # (samples, nodes): the bumps that may be above zero around each sample
    pairs: np.ndarray  # (E, 2): the nodes whose bumps overlap. Their numbers are close, so the factor stays sparse

    def frames(self) -> np.ndarray:
        """(M, 4, 4): each takes [x; 1] to [(x - c) / r; 1]."""
        frames = np.tile(np.eye(4), (len(self.radii), 1, 1))
        frames[:, :3, 3] = -self.centers
        frames[:, :3] /= self.radii[:, None, None]
        return frames


@dataclass(frozen=True, eq=False)
class Plan:
    """Where nodes should be, before it is known how many more the gaps of the shape take."""

    proposals: np.ndarray
    ordinary: np.ndarray  # for each sample, its spacing without a sizing field
    fineness: np.ndarray


def plan_nodes(volume: VolumeGraph, count: int, wanted: np.ndarray, random: np.random.Generator) -> Plan:
    """About `count` nodes: closer together on thin parts, which bend most, and further apart deep inside.

    More come where a row of `wanted` has a smaller spacing for a sample. A row that takes too many gives a little.
    """
    relative = _relative_spacings(volume)
    samples, spacing = farthest_points(volume.points, relative, count, int(random.integers(len(relative))))
    ordinary = max(spacing, _FINEST * float(np.median(volume.reaches))) * relative
    fineness = np.min([_affordable(volume, ordinary, spacings) for spacings in wanted], axis=0)
    return Plan(np.array(samples), ordinary, fineness)


def place_nodes(volume: VolumeGraph, plan: Plan) -> Nodes:
    spacings = plan.ordinary * plan.fineness
    most = int(1.3 * len(plan.proposals) * _growth(volume, plan.fineness, plan.ordinary)) + 100
    while not (covered := _cover(volume, plan.proposals, spacings, most)):
        spacings = 1.3 * spacings  # many layers close together each need their own nodes
    chosen, support, pairs = _banded(*covered)
    return Nodes(chosen, volume.points[chosen], _OVERLAP * spacings[chosen], spacings, plan.fineness, support, pairs)


def _growth(volume: VolumeGraph, fineness: np.ndarray, ordinary: np.ndarray) -> float:
    """How many times as many nodes or patches this fineness takes."""
    return float(np.average(fineness**-2, weights=volume.areas / ordinary**2 + 1e-30))


def _affordable(volume: VolumeGraph, ordinary: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    while True:
        fineness = np.minimum(np.maximum(wanted, _FINEST * volume.reaches) / ordinary, 1)
        if _growth(volume, fineness, ordinary) <= _MOST_REFINED:
            return fineness
        wanted = 1.08 * wanted


def _relative_spacings(volume: VolumeGraph) -> np.ndarray:
    on_skin = np.flatnonzero(volume.areas > 0)
    nearest = volume.spread(on_skin)[1]
    thickness = np.minimum(volume.thicknesses[np.where(nearest >= 0, nearest, on_skin[0])], _THICK)
    neighbours = volume.graph.astype(bool).astype(np.float64) + sparse.eye_array(len(thickness))
    degree = neighbours.sum(axis=1)
    for _ in range(10):
        thickness = neighbours @ thickness / degree
    return (np.maximum(thickness, _THIN) / _THICK) ** 0.3 + volume.depths * 5


def _cover(
    volume: VolumeGraph, proposals: np.ndarray, spacings: np.ndarray, most: int
) -> tuple[np.ndarray, sparse.csr_array] | None:
    """Takes the proposals, then adds nodes for what they miss or reach only across a gap; None beyond `most`."""
    gap, pairs, count = np.full(len(volume.points), np.inf), [], 0
    chosen: list[np.ndarray] = []
    while len(proposals):
        apart = (_UNCOVERED if chosen else 0.8) * spacings
        proposals = _thinned(volume.points, proposals, apart, most + 1 - count)
        if count + len(proposals) > most:
            return None
        proposals = proposals[z_order(volume.points[proposals])]
        for start in range(0, len(proposals), _AT_ONCE):
            some = proposals[start : start + _AT_ONCE]
            nodes, samples, distances = _pieces(volume, some, _OVERLAP * spacings[some])
            np.minimum.at(gap, samples, distances / np.minimum(spacings[samples], spacings[some][nodes]))
            pairs.append((samples, count + start + nodes))
        chosen.append(proposals)
        count += len(proposals)
        proposals = np.flatnonzero(gap > _UNCOVERED)
        proposals = proposals[np.argsort(-gap[proposals], kind="stable")]
    rows, columns = (np.concatenate(part).astype(np.int32) for part in zip(*pairs, strict=True))
    support = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(len(gap), count))
    return np.concatenate(chosen), support


def _banded(samples: np.ndarray, support: sparse.csr_array) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Renumbers the nodes in reverse Cuthill-McKee order, and lists the pairs that overlap."""
    overlaps = (support.T @ support).tocsr()
    order = reverse_cuthill_mckee(overlaps, symmetric_mode=True)
    number = np.argsort(order).astype(np.int32)
    renumbered = sparse.csr_array((support.data, number[support.indices], support.indptr), shape=support.shape)
    return samples[order], renumbered, number[np.column_stack(sparse.triu(overlaps, 1).nonzero())]


def _thinned(points: np.ndarray, candidates: np.ndarray, spacings: np.ndarray, most: int) -> np.ndarray:
    """The candidates in turn, without those that are within their spacing of one before."""
    kept: list[int] = []
    places, limits = points[candidates], spacings[candidates]
    while len(candidates) and len(kept) < most:
        kept.append(candidates[0])
        far = lengths(places - places[0]) > np.minimum(limits, limits[0])
        candidates, places, limits = candidates[far], places[far], limits[far]
    return np.array(kept)


def _pieces(volume: VolumeGraph, origins: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a node and a sample connected to it inside its ball, and their distance.

    The up to 64 nodes are the bits of one word for each sample, so one flood fill serves them all.
    """
    centers, margin = volume.points[origins], radii.max() + volume.reaches[:, None]
    in_box = (volume.points > centers.min(axis=0) - margin) & (volume.points < centers.max(axis=0) + margin)
    near = np.flatnonzero(in_box.all(axis=1))
    points = volume.points[near]
    squares = np.square(points).sum(axis=1)[:, None] + np.square(centers).sum(axis=1) - 2 * points @ centers.T
    inside = np.zeros((len(near), _AT_ONCE), bool)
    inside[:, : len(origins)] = squares < np.square(radii + volume.reaches[near, None])
    words = np.packbits(inside, axis=1, bitorder="little").view("<u8")[:, 0]
    used = words > 0
    near, squares, words = near[used], squares[used], words[used]

    graph = volume.graph[near][:, near] + sparse.eye_array(len(near), format="csr")
    reached, earlier = np.zeros_like(words), np.ones_like(words)
    reached[np.searchsorted(near, origins)] = np.uint64(1) << np.arange(len(origins), dtype=np.uint64)
    neighbours, starts = graph.indices.astype(np.intp), graph.indptr[:-1].astype(np.intp)
    while not np.array_equal(reached, earlier):
        reached, earlier = np.bitwise_or.reduceat(reached.take(neighbours), starts) & words, reached
    places = np.flatnonzero(np.unpackbits(reached.view(np.uint8), bitorder="little").view(bool))
    rows, nodes = np.divmod(places, _AT_ONCE)
    return nodes, near[rows], np.sqrt(squares[rows, nodes].clip(0))
