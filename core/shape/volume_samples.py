"""Builds the volume graph: a proxy's points, a grid of inner ones, and the edges between them."""

from dataclasses import fields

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
_TOUCHING = 0.025  # pieces this close, such as clothes on a body, move as one. It shrinks with the proxy's cells
_MOST_PIECES = 100

_Columns = dict[str, np.ndarray]


def make_volume_graph(solid: WindingSolid, vertices: np.ndarray, parts: Parts | None = None) -> VolumeGraph:
    proxy, step = solid.proxy, _inner_step(solid)
    parts = parts or Parts.one(proxy)
    # Each sample's `source` is the proxy point that it is, or for an inner one the nearest.
    count, groups = 0, []
    for group in range(parts.groups.max() + 1):
        members = parts.groups == group
        columns = _samples(solid if members.all() else proxy.part(members), step)
        columns["source"] = np.flatnonzero(members)[columns["source"]]
        columns["edges"], columns["triangles"] = columns["edges"] + count, columns["triangles"] + count
        count += len(columns["points"])
        groups.append(columns)
    joined = {name: np.concatenate([columns[name] for columns in groups]) for name in groups[0]}
    points, source, on_proxy = joined["points"], joined["source"], np.flatnonzero(joined["on_proxy"])

    gaps = max(_TOUCHING / proxy.cell, 1.2) * proxy.cells[source]
    touching = links_between_pieces(points, components(count, joined["edges"]), gaps)
    edges = np.concatenate([joined["edges"], touching[parts.may_stick(source[touching])]])
    crowding = _between_small_components(points, edges)
    joined["edges"] = unique_edges(np.concatenate([edges, crowding[parts.may_stick(source[crowding])]]))

    sample_of_point = np.full(len(proxy.points) + 1, -1, np.int32)
    sample_of_point[source[on_proxy]] = on_proxy
    samples = joined["sample_of_vertex"] = sample_of_point[proxy.point_of_vertex]
    loose = joined["is_loose"] = samples < 0
    distances = lengths(vertices - points.take(samples, axis=0))
    beyond = np.flatnonzero((distances > joined["reaches"][samples]) & ~loose)
    np.maximum.at(joined["reaches"], samples[beyond], distances[beyond])
    if loose.any():
        samples[loose] = KDTree(points).query(vertices[loose], workers=-1)[1]
    joined["separate_ids"] = parts.bonds[source]
    return VolumeGraph(**{field.name: joined[field.name] for field in fields(VolumeGraph)})


def _samples(shape: WindingSolid | Proxy, step: float) -> _Columns:
    """The samples of one group of shells, and their edges."""
    if isinstance(shape, Proxy) and not len(shape.triangles):
        return _wire_samples(shape)
    solid = shape if isinstance(shape, WindingSolid) else WindingSolid(shape)
    skin, count = solid.points, len(solid.points)
    inner, depths, triangles = _inner_samples(solid, step)
    points, corners = np.concatenate([skin, inner]), triangles[:, 0]

    thicknesses, behind = solid.thickness()
    thin, buried = np.flatnonzero(thicknesses < 2.5 * step), np.flatnonzero(solid.buried)
    # Where flesh is pressed into flesh of the same shell, the nearest skin may be the other's.
    shallow = np.flatnonzero((depths < 1.6 * step) & ~(solid.pressed & ~solid.buried)[triangles].any(axis=1))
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
        "reaches": 0.7 * with_inner(solid.proxy.cells, step),
        "on_proxy": np.arange(len(points)) < count,
        "source": np.append(np.arange(count), corners),
        "triangles": solid.triangles,
        "edges": np.concatenate(edges),
    }


def _wire_samples(proxy: Proxy) -> _Columns:
    """For a group too small or thin to have any triangle in the proxy."""
    zeros = np.zeros(len(proxy.points))
    return {
        **dict.fromkeys(("volumes", "depths"), zeros),
        "points": proxy.points,
        "normals": 0 * proxy.points,
        "areas": proxy.cells**2,
        "thicknesses": proxy.cells,
        "on_sheet": zeros == 0,
        "reaches": 0.7 * proxy.cells,
        "on_proxy": zeros == 0,
        "source": np.arange(len(zeros)),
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
    axes = [
        (a + b) / 2 + step * (np.arange(n) - (n - 1) / 2)
        for a, b, n in zip(low, high, (high - low) // step + 1, strict=True)
    ]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    inner = grid[solid.contains(grid)]
    depths, corners = solid.skin.nearest(inner)
    deep = depths > step / 2
    return inner[deep], depths[deep], corners[deep]


def _between_small_components(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Edges that join the smallest of very many pieces to their neighbours: there is not a node for each."""
    _, first, piece, size = np.unique(components(len(points), edges), True, True, True)
    small = np.argsort(-size, kind="stable")[_MOST_PIECES:]
    if not len(small):
        return edges[:0]
    hosts = np.append(first[small], np.flatnonzero(~np.isin(piece, small)))
    nearest = hosts[KDTree(points[hosts]).query(points[first[small]], 6)[1]]
    return np.stack([np.repeat(first[small], 6), nearest.ravel()], axis=1)
