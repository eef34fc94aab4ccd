"""How far each point of the skin is from each bone, when the way must lead through the flesh."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..shape.mesh import segment_distances
from ..shape.volume_graph import VolumeGraph

_STATIONS = np.linspace(0.02, 0.98, 17)
_ZIGZAG = 2.0  # by how much a path along the graph's edges may exceed a straight line
_FACING = 1.0  # skin that faces a bone is another part's, and counts as this much further away
_GIRTH = 0.3  # the power of its radius by which a thick bone reaches further, so that a thigh leaves the belly alone


def flesh_distances(volume: VolumeGraph, skin: np.ndarray, ends: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """(N, B), for the samples `skin` and bones with (B, 2, 3) `ends`. No line of sight is needed."""
    points, normals = volume.points[skin], volume.normals[skin] * ~volume.on_sheet[skin, None]
    straight = segment_distances(points, ends).clip(min=1e-6)
    paths = _path_lengths(volume, ends)[:, skin].T
    paths = np.where(np.isfinite(paths).any(axis=1, keepdims=True), paths, straight)

    heads, ways = ends[:, 0], ends[:, 1] - ends[:, 0]
    along = ((points @ ways.T - (heads * ways).sum(axis=1)) / np.square(ways).sum(axis=1)).clip(0, 1)
    towards = (normals @ heads.T + along * (normals @ ways.T) - (points * normals).sum(axis=1)[:, None]) / straight
    distances = np.maximum(straight * (1 + _FACING * towards.clip(0, 1)), paths / _ZIGZAG)
    return distances * (np.median(radii) / radii) ** _GIRTH


def _path_lengths(volume: VolumeGraph, ends: np.ndarray) -> np.ndarray:
    """(B, S). Each bone is one more node of the graph, with edges to the soft samples that are nearest to it."""
    count, soft = len(volume.points), np.flatnonzero(volume.bodies < 0)
    stations = ends[:, :1] + _STATIONS[:, None] * (ends[:, 1:] - ends[:, :1])
    tree, entries = KDTree(volume.points[soft]), np.zeros((len(ends), count))
    gaps, nearest = tree.query(stations)
    entries[np.arange(len(ends))[:, None], soft[nearest]] = gaps + 1e-9
    graph = sparse.vstack([volume.joined.graph, sparse.csr_array(entries)], format="csr")
    graph.resize(count + len(ends), count + len(ends))
    return dijkstra(graph, indices=count + np.arange(len(ends)))[:, :count]
