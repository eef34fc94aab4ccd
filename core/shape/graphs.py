"""Connected components of (E, 2) edges, and ways to order, choose and link (N, 3) points."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree


def components(count: int, edges: np.ndarray) -> np.ndarray:
    """(count,): the number of each point's connected component."""
    graph = sparse.csr_array((np.ones(len(edges), bool), (edges[:, 0], edges[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def components_of_neighbours(neighbours: np.ndarray) -> np.ndarray:
    """The same for a (K, N) table of each point's neighbours, which needs no sorting."""
    starts = np.arange(0, neighbours.size + 1, len(neighbours), dtype=np.int32)
    graph = sparse.csr_array((np.ones(neighbours.size), neighbours.T.ravel(), starts), shape=2 * neighbours.shape[1:])
    return connected_components(graph, directed=False)[1]


def z_order(points: np.ndarray) -> np.ndarray:
    """(N,): the Morton order of points in [-1, 1]^3, in which neighbours in the list are neighbours in space."""
    cells = np.clip((points + 1) * 512, 0, 1023).astype(np.int64)
    code = sum(((cells >> bit) & 1) @ (np.array([1, 2, 4]) << 3 * bit) for bit in range(10))
    return np.argsort(code, kind="stable")


def farthest_points(points: np.ndarray, spacings: np.ndarray, count: int, first: int) -> tuple[list[int], float]:
    """`count` of the points, each the farthest from those before in units of its spacing; and how far the next is."""
    x, y, z = points.T.astype(np.float32, order="C")
    weight = (spacings**-2.0).astype(np.float32)
    gap, chosen = np.full(len(points), np.inf, np.float32), [first]
    for _ in range(min(count, len(points))):
        at = chosen[-1]
        np.minimum(gap, ((x - x[at]) ** 2 + (y - y[at]) ** 2 + (z - z[at]) ** 2) * weight, out=gap)
        chosen.append(int(gap.argmax()))
    return chosen[:-1], float(np.sqrt(gap.max()))


def links_between_pieces(points: np.ndarray, piece: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """(E, 2): points of different pieces that are nearer to each other than the `gaps` of both."""
    links = [np.empty((0, 2), np.int64)]
    piece = np.unique(piece, return_inverse=True)[1]
    # Any two pieces differ in some bit of their numbers, so a few searches cover all pairs of pieces.
    for bit in range(int(piece.max(initial=0)).bit_length()):
        one, other = (np.flatnonzero((piece >> bit & 1) == side) for side in (0, 1))
        distances, nearest = KDTree(points[other]).query(points[one], distance_upper_bound=gaps.max())
        pairs = np.stack([one, other[nearest.clip(max=len(other) - 1)]], axis=1)
        links.append(pairs[distances < gaps[pairs].min(axis=1)])
    return np.concatenate(links)
