"""A small stand-in for a mesh of any size and quality, by vertex clustering (Rossignac and Borrel, 1993).

Only vertices that are connected inside a cell merge, so parts that are close stay apart. Cells are even, but for
where a sizing field asks for smaller ones, and where a part is too thin to keep its surface.
"""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from . import mesh
from .graphs import components, components_of_neighbours
from .mesh import chunks, edge_keys, edge_lengths, index_mask, renumbering, sides
from .sizing import Sizing
from .welding import cell_keys, welded

CELLS_A_SPACING = 2.0  # the fewest between two nodes
_AREA_SAMPLE = 200_000
_SMALLEST_CELL = 0.002
_FEW = 0.02  # after so few new points, no merging is needed
_HALVINGS = 4  # of a cell, at most
_MOST_REFINED = 2.0  # times the points that were asked for


@dataclass(frozen=True, eq=False)
class Proxy:
    points: np.ndarray  # (P, 3)
    triangles: np.ndarray  # (T, 3): distinct, in no particular orientation
    edges: np.ndarray  # (E, 2): those of the triangles, and of parts so thin that they collapsed to a line
    cells: np.ndarray  # (P,): the size of each point's cell; hardly an edge is longer than two of these
    point_of_vertex: np.ndarray  # (V,): -1 where no face uses the vertex

    @property
    def cell(self) -> float:
        return float(self.cells.max())

    def part(self, chosen: np.ndarray) -> "Proxy":
        """The whole shells that a mask of points selects."""
        triangles, edges = (renumbering(chosen)[rows[chosen[rows[:, 0]]]] for rows in (self.triangles, self.edges))
        return Proxy(self.points[chosen], triangles, edges, self.cells[chosen], np.empty(0, np.int32))


def ordinary_cell(vertices: np.ndarray, triangles: np.ndarray, size: int) -> float:
    """The cell that gives about `size` points."""
    chosen = triangles
    if len(triangles) > _AREA_SAMPLE:
        chosen = triangles[np.sort(np.random.default_rng(0).integers(len(triangles), size=_AREA_SAMPLE))]
    area = float(mesh.lengths(mesh.area_vectors(vertices, chosen)).mean() * len(triangles))
    if area < 1e-10:
        raise InputError("The mesh's faces have no area. Give a mesh with a surface.")
    return max(float(np.sqrt(1.4 * area / size)), _SMALLEST_CELL)


def make_proxy(vertices: np.ndarray, triangles: np.ndarray, size: int, sizing: Sizing | None = None) -> Proxy:
    """A proxy of about `size` points, and up to as many more where it is finer."""
    cell, sizing = ordinary_cell(vertices, triangles, size), sizing or Sizing()
    points, triangles, point_of_vertex = welded(vertices, triangles)
    connected_only, halvings = True, _HALVINGS
    # Splitting alone multiplies slivers. Merging in between removes them as fast as they appear.
    for _ in range(40):
        if connected_only:
            cluster, cells, triangles, halvings = _clustered(points, triangles, cell, sizing, size, halvings)
        else:
            cluster = np.unique(cell_keys(points, cell), return_inverse=True)[1].astype(np.int32)
            cells, triangles = np.full(cluster.max() + 1, cell), _merged(triangles, cluster)
        points = _means(points, cluster)
        point_of_vertex = np.append(cluster, np.int32(-1))[point_of_vertex]
        if len(points) > 4 * size:  # a heap of loose pieces, or a tangle of wires
            cell *= 1.0 if connected_only else 1.5
            connected_only = False
            continue
        points, triangles = _split_long_sides(points, triangles, 2 * cells)
        longest = edge_lengths(points, sides(triangles)).max(initial=0)
        if len(points) < (1 + _FEW) * len(cells) and longest < 2.5 * cell:
            break
    cells = np.append(cells, np.full(len(points) - len(cells), cell))
    return Proxy(points, triangles[_is_whole(triangles)], mesh.unique_edges(sides(triangles)), cells, point_of_vertex)


def _clustered(
    points: np.ndarray, triangles: np.ndarray, cell: float, sizing: Sizing, size: int, halvings: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Each point's cluster, each cluster's cell, their triangles, and the `halvings` that there is room for."""
    cluster = _pieces_in_cells(cell_keys(points, cell), triangles)
    levels = np.zeros(cluster.max() + 1, int)  # how often each cluster's cell was halved; -1 once it is split up
    merged, finished = _merged(triangles, cluster), []
    for level in range(halvings):
        wanted = sizing.at(_means(points, cluster)) if len(sizing.radii) else np.inf
        too_coarse = wanted < CELLS_A_SPACING * cell / 2**level
        split = (levels == level) & (too_coarse | _collapsed(len(levels), merged))
        if not split.any():
            break
        # Only the points of those clusters, and the triangles at them, are looked at again.
        chosen = split.take(cluster)
        triangles = np.concatenate([part[chosen.take(part.T).any(axis=0)] for part in chunks(triangles)])
        keys = np.append(cell_keys(points[chosen], cell / 2 ** (level + 1)), -1)  # the last stands for all others
        pieces = _pieces_in_cells(keys, renumbering(chosen)[triangles] % len(keys))[:-1]
        finer_levels = np.append(np.where(split, -1, levels), np.full(pieces.max() + 1, level + 1))
        if np.count_nonzero(finer_levels >= 0) > _MOST_REFINED * size:
            halvings = level
            break
        finished.append(merged[~split[merged].any(axis=1)])
        cluster[chosen] = len(levels) + pieces
        levels, merged = finer_levels, _merged(triangles, cluster)
    number = renumbering(levels >= 0)
    return number[cluster], cell / 2.0 ** levels[levels >= 0], number[np.concatenate([*finished, merged])], halvings


def _means(points: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    members = np.bincount(cluster)
    return mesh.sum_by(cluster, points, len(members)) / members.clip(1)[:, None]


def _merged(triangles: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The distinct triangles between clusters. One that has collapsed to a line stays, since it still connects."""
    parts = [part[_is_more_than_a_point(part)] for part in map(cluster.take, chunks(triangles))]
    merged = np.concatenate([triangles[:0], *parts])
    ordered = np.sort(merged, axis=1)
    order = np.lexsort((ordered[:, 2], edge_keys(ordered[:, :2])))
    is_first = np.diff(ordered[order], axis=0, prepend=-1).any(axis=1)
    return merged[order[is_first]]


def _collapsed(count: int, triangles: np.ndarray) -> np.ndarray:
    """(count,): which points are on an edge that has no triangle left."""
    whole = _is_whole(triangles)
    lines = np.column_stack([triangles[~whole].min(axis=1), triangles[~whole].max(axis=1)])
    return index_mask(count, lines[~np.isin(edge_keys(lines), edge_keys(sides(triangles[whole])))])


def _pieces_in_cells(keys: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(N,): the number of the piece that edges connect each point to, without leaving the cell of its key."""
    # Two edges for each point find most of every piece, in a third of the time of a graph of all edges.
    own = np.arange(len(keys), dtype=np.int32)
    neighbours = np.stack([own, own])
    for first, second, third in map(np.transpose, chunks(triangles)):
        neighbours[0, first], neighbours[0, second], neighbours[1, third] = second, third, first
    rough = components_of_neighbours(np.where(keys[neighbours] == keys, neighbours, own))
    edges = np.concatenate([sides(part[_is_more_than_a_point(rough.take(part))]) for part in chunks(triangles)])
    edges = rough[edges[np.equal(*keys[edges].T)]]
    return components(rough.max() + 1, edges[edges[:, 0] != edges[:, 1]])[rough]


def _is_more_than_a_point(triangles: np.ndarray) -> np.ndarray:
    return (triangles[:, 0] != triangles[:, 1]) | (triangles[:, 0] != triangles[:, 2])


def _is_whole(triangles: np.ndarray) -> np.ndarray:
    first, second, third = triangles.T
    return (first != second) & (second != third) & (third != first)


def _split_long_sides(points: np.ndarray, triangles: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Halves every edge over the (N,) `limits` of both its ends, in all triangles that share it, longest side first."""
    edges = sides(triangles)
    keys = np.unique(edge_keys(edges[edge_lengths(points, edges) > np.maximum(*limits.take(edges.T))]))
    if not len(keys):
        return points, triangles
    ends, first_middle = mesh.edges_of_keys(keys), len(points)
    points = np.concatenate([points, points[ends].mean(axis=1)])
    touched = index_mask(first_middle, ends)[triangles].sum(axis=1) > 1
    others, triangles = triangles[~touched], triangles[touched]
    for _ in range(3):
        edges = sides(triangles)
        found = np.searchsorted(keys, edge_keys(edges)).clip(max=len(keys) - 1)
        length = (edge_lengths(points, edges) * (keys[found] == edge_keys(edges))).reshape(-1, 3)
        is_split = length.any(axis=1)
        rows, side = np.flatnonzero(is_split), length[is_split].argmax(axis=1)
        start, end, apex = (triangles[rows, (side + offset) % 3] for offset in range(3))
        middle = (first_middle + found[3 * rows + side]).astype(np.int32)
        halves = np.stack([start, middle, apex], axis=1), np.stack([middle, end, apex], axis=1)
        triangles = np.concatenate([triangles[~is_split], *halves])
    return points, np.concatenate([others, triangles])
