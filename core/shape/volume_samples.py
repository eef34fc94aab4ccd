"""Builds the volume graph: a proxy's points, a grid of inner ones, and the edges between them."""

import numpy as np
from scipy.spatial import KDTree

from .frame import bounds
from .graphs import components, links_between_pieces
from .mesh import lengths, unique_edges
from .parts import Parts
from .proxy import Proxy
from .volume_graph import VolumeGraph
from .winding_solid import WindingSolid

_INNER_POINTS = 5000
_MOST_PROBES = 40_000
_TOUCHING = 0.025  # pieces this close, such as clothes on a figure, move as one. It shrinks with the proxy's cells
_MOST_PIECES = 100
_REACH = 0.7  # of a sample, in cells

_Columns = dict[str, np.ndarray]  # VolumeGraph's arrays by name


def make_volume_graph(solid: WindingSolid, vertices: np.ndarray, parts: Parts | None = None) -> VolumeGraph:
    """Samples each group of shells alone, joins those that touch, and gives each of (V, 3) vertices its sample."""
    proxy, step = solid.proxy, _inner_step(solid)
    parts = parts or Parts.one(proxy)
    sample_of_point = np.full(len(proxy.points) + 1, -1, np.int32)  # the last is for the point -1
    count, groups, solids = 0, [], parts.solids()
    for number in range(solids.max() + 1):
        members = np.flatnonzero(solids == number)
        part = proxy.part(solids == number) if solids.any() else proxy
        if len(part.triangles):
            columns = _solid_samples(solid if part is proxy else WindingSolid(part), step)
        else:
            columns = _wire_samples(part)
        sample_of_point[members] = count + np.arange(len(members))
        renumbered = {name: columns[name] + count for name in ("edges", "triangles")}
        groups.append(columns | renumbered | {"sources": members[columns["sources"]]})
        count += len(columns["points"])
    joined = {name: np.concatenate([columns[name] for columns in groups]) for name in groups[0]}
    points, reaches = joined["points"], joined["reaches"]
    sources, edges = joined["sources"], joined.pop("edges")

    gaps, bodies = max(_TOUCHING / proxy.cell, 1.2) * proxy.cells[sources], parts.bodies[sources]
    touching = links_between_pieces(points, components(count, edges), gaps)
    edges = np.concatenate([edges, touching[parts.sticking(sources[touching])]])
    crowding = _between_small_components(points, edges)
    edges = unique_edges(np.concatenate([edges, crowding[parts.sticking(sources[crowding])]]))
    slides = np.not_equal(*bodies[edges.T])

    samples = sample_of_point[proxy.point_of_vertex]
    loose = samples < 0
    distances = lengths(vertices - points.take(samples, axis=0))
    beyond = np.flatnonzero((distances > reaches[samples]) & ~loose)
    np.maximum.at(reaches, samples[beyond], distances[beyond])
    if loose.any():
        samples[loose] = KDTree(points).query(vertices[loose], workers=-1)[1]
    return VolumeGraph(
        **joined,
        separate_ids=parts.separate_ids[sources],
        bodies=bodies,
        edges=edges[~slides],
        sliding=edges[slides],
        sample_of_vertex=samples,
        is_loose=loose,
    )


def _solid_samples(solid: WindingSolid, step: float) -> _Columns:
    """The solid's own points, then inner ones `step` apart, and their edges."""
    skin, count = solid.points, len(solid.points)
    inner, depths, triangles = _inner_samples(solid, step)
    points, corners = np.concatenate([skin, inner]), triangles[:, 0]

    thicknesses, behind = solid.thickness()
    thin, buried = np.flatnonzero(thicknesses < 2.5 * step), np.flatnonzero(solid.buried)
    # Where a shell touches itself, the nearest skin may be that of the other side.
    shallow = np.flatnonzero((depths < 1.6 * step) & ~solid.self_touching[triangles].any(axis=1))
    edges = [
        solid.proxy.edges,
        np.stack([thin, behind[thin]], axis=1),
        np.stack([count + shallow, corners[shallow]], axis=1),
        count + KDTree(inner).query_pairs(1.01 * step, output_type="ndarray"),
    ]
    hosts = np.flatnonzero(np.append(~solid.buried, np.ones(len(inner), bool)))
    if len(buried) and len(hosts):
        edges.append(np.stack([buried, hosts[KDTree(points[hosts]).query(skin[buried])[1]]], axis=1))

    def with_inner(on_skin: np.ndarray, inside: float = 0) -> np.ndarray:
        return np.concatenate([on_skin, np.full((len(inner), *on_skin.shape[1:]), inside, on_skin.dtype)])

    areas = solid.areas * ~solid.buried
    return {
        "points": points,
        "normals": with_inner(solid.normals),
        "areas": with_inner(areas),
        "volumes": with_inner(areas * ~solid.on_sheet * np.minimum(thicknesses, step) / 2, step**3),
        "depths": np.concatenate([np.where(solid.buried, step, 0.0), depths]),
        "thicknesses": with_inner(thicknesses, np.inf),
        "on_sheet": with_inner(solid.on_sheet),
        "reaches": _REACH * with_inner(solid.proxy.cells, step),
        "sources": np.append(np.arange(count), corners),
        "triangles": solid.triangles,
        "edges": np.concatenate(edges),
    }


def _wire_samples(proxy: Proxy) -> _Columns:
    """For a group too small or thin to have any triangle in the proxy."""
    count = len(proxy.points)
    return {
        "points": proxy.points,
        "normals": np.zeros((count, 3)),
        "areas": proxy.cells**2,
        "volumes": np.zeros(count),
        "depths": np.zeros(count),
        "thicknesses": proxy.cells,
        "on_sheet": np.ones(count, bool),
        "reaches": _REACH * proxy.cells,
        "sources": np.arange(count),
        "triangles": proxy.triangles,
        "edges": proxy.edges,
    }


def _inner_step(solid: WindingSolid) -> float:
    low, high = bounds(solid.points)
    box = float(np.prod(high - low))
    volume = box * solid.contains(np.random.default_rng(0).uniform(low, high, (1500, 3))).mean()
    return float(max(np.cbrt(volume / _INNER_POINTS), np.cbrt(box / _MOST_PROBES), solid.proxy.cell, 0.01))


def _inner_samples(solid: WindingSolid, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Grid points so deep that no skin passes between two of them, their depths, and the nearest triangle."""
    low, high = bounds(solid.points)
    counts = (high - low) // step + 1
    axes = [mid + step * (np.arange(n) - (n - 1) / 2) for mid, n in zip((low + high) / 2, counts, strict=True)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    inner = grid[solid.contains(grid)]
    depths, corners = solid.skin.nearest(inner)
    deep = depths > step / 2
    return inner[deep], depths[deep], corners[deep]


def _between_small_components(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Edges that join the smallest of very many pieces to their neighbours: there is not a node for each."""
    piece = components(len(points), edges)
    _, first, size = np.unique(piece, return_index=True, return_counts=True)
    small = np.argsort(-size, kind="stable")[_MOST_PIECES:]
    if not len(small):
        return edges[:0]
    hosts = np.append(first[small], np.flatnonzero(~np.isin(piece, small)))
    nearest = hosts[KDTree(points[hosts]).query(points[first[small]], 6)[1]]
    return np.stack([np.repeat(first[small], 6), nearest.ravel()], axis=1)
