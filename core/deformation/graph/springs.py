"""Springs that make the graph's local maps agree: between neighbouring nodes, and across the gaps of loose parts.

A rigid motion of everything stretches none of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ...shape.graphs import components
from ...shape.mesh import lengths
from ...shape.volume_graph import VolumeGraph
from ..solver import Constraints
from . import tuning
from .skinning import DeformationGraph, gram

_SIZE = 0.03


@dataclass(frozen=True, eq=False)
class Springs:
    """Two blends of the nodes' maps for each spring, which should agree around its point."""

    first: sparse.csr_array
    second: sparse.csr_array
    points: np.ndarray
    strengths: np.ndarray
    fineness: np.ndarray

    def hessian(self, graph: DeformationGraph) -> sparse.bsr_array:
        """Each spring is a small tetrahedron, whose squares are those of its middle and of three differences."""
        difference, nodes = (self.first - self.second).tocsr(), graph.nodes
        slopes = difference.multiply(1 / nodes.radii).tocsr()
        turning = (slopes.T @ slopes.multiply((self.strengths * (_SIZE * self.fineness) ** 2)[:, None])).tocsr()
        blocks = turning.data[:, None, None] * np.diag([1.0, 1, 1, 0])
        of_slopes = sparse.bsr_array((blocks, turning.indices, turning.indptr), shape=(graph.size, graph.size))
        return gram(graph.basis(difference, self.points), self.strengths) + of_slopes

    def links(self) -> sparse.csr_array:
        """(M, M): how strongly each pair of nodes is coupled."""
        one_way = self.first.T @ sparse.diags_array(self.strengths) @ self.second
        return (one_way + one_way.T).tocsr()


def neighbour_springs(graph: DeformationGraph) -> Springs:
    """Bumps overlap so much that some mixtures of their maps cancel. These springs rule such mixtures out."""
    nodes = graph.nodes
    one, other = nodes.pairs.T
    alone = sparse.eye_array(len(nodes.centers), format="csr")
    middles = (nodes.centers[one] + nodes.centers[other]) / 2
    fineness = np.minimum(*nodes.fineness[nodes.samples[[one, other]]])
    return Springs(alone[one], alone[other], middles, tuning.NEIGHBOUR_STRENGTH * fineness, fineness)


def loose_part_springs(volume: VolumeGraph, graph: DeformationGraph, constraints: Constraints) -> Springs | None:
    """Couples each part to what is around it, unless they are separate.

    Two that both have handles are coupled only if they share one, and neither is a rigid body that slides.
    """
    nodes = graph.nodes
    part_of_node = components(len(nodes.centers), nodes.pairs)
    if not part_of_node.any():
        return None
    part = part_of_node[nodes.support.indices[nodes.support.indptr[:-1]]]
    holds = np.zeros((part.max() + 1, len(constraints.oriented) + 1), np.float32)
    holds[part[constraints.samples], constraints.owners] = 1
    holds[part[constraints.attached], -1] = 1
    is_held: np.ndarray = holds.sum(axis=1) > 0
    firsts = np.unique(part, return_index=True)[1]
    bodies, separate_ids = volume.bodies[firsts], volume.separate_ids[firsts]
    may_couple = (holds @ holds.T > 0) & (bodies[:, None] == bodies) | ~is_held | ~is_held[:, None]
    np.fill_diagonal(may_couple, False)
    not_separate = separate_ids[:, None] == separate_ids
    gaps = cdist(nodes.centers, volume.points)

    def to_nearest(allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes' samples, each with the nearest sample of a part that is `allowed` to its own."""
        able = np.flatnonzero(allowed.any(axis=1)[part_of_node])
        return nodes.samples[able], np.where(allowed[part_of_node[able]][:, part], gaps[able], np.inf).argmin(axis=1)

    close_start, close_end = to_nearest(may_couple & not_separate)
    widths = lengths(volume.points[close_start] - volume.points[close_end])
    strengths = tuning.CLOSE_STRENGTH / (1 + (widths / (tuning.CLOSE * nodes.fineness[close_end])) ** 6)
    # These make sure that a cluster of loose parts hangs on a held one.
    loose_start, held_end = to_nearest(~is_held[:, None] & is_held & not_separate)
    strengths = np.append(strengths, np.full(len(loose_start), tuning.WEAKEST))
    start, end = np.append(close_start, loose_start), np.append(close_end, held_end)
    if not len(start):
        return None
    first, second = (graph.weights(volume.points[samples], samples) for samples in (start, end))
    return Springs(first, second, (volume.points[start] + volume.points[end]) / 2, strengths, nodes.fineness[start])
