"""Bone heat (Baran and Popović, Automatic Rigging and Animation of 3D Characters, 2007), over all shells at once."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..shape.graphs import components, links_between_pieces
from ..shape.mesh import area_vectors, lengths
from ..shape.proxy import Proxy
from ..shells.ownership import TOUCHING

_HEATING = 3.0  # a bone at the distance d heats the skin with this over d squared
_SHARPNESS = 16  # the power of the distance by which bones share a point. A step would show the samples
_HELD = 30.0  # times the heating, under a rigid shell
_LAYERS = 1.0  # the conductance between a point of cloth and the skin under it, as that of an edge
_SAME_FLESH = 1.5  # times the distance to its own nearest bone, within which each of the two has the other's


def diffused(proxy: Proxy, distances: np.ndarray, held_by: np.ndarray) -> np.ndarray:
    """(P, B) weights from (P, B) `distances`. A point is `held_by` one bone, or has -1 there."""
    least = distances.min(axis=1)
    sources = (least[:, None] / distances) ** _SHARPNESS
    sources /= sources.sum(axis=1, keepdims=True)
    is_held = held_by >= 0
    sources[is_held] = np.eye(distances.shape[1])[held_by[is_held]]

    areas = lengths(area_vectors(proxy.points, proxy.triangles))
    masses = np.bincount(proxy.triangles.ravel(), np.repeat(areas / 3, 3), len(least)) + 1e-3 * proxy.cells**2
    heating = _HEATING * masses / np.maximum(least, proxy.cells / 2) ** 2 * np.where(is_held, _HELD, 1)
    conductances = _along_the_surface(proxy, areas) + _between_layers(proxy, distances)
    conductances += conductances.T
    system = sparse.diags_array(conductances.sum(axis=1) + heating) - conductances
    factor = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factor.solve(heating[:, None] * sources)


def _along_the_surface(proxy: Proxy, areas: np.ndarray) -> sparse.csr_array:
    """Cotangent weights, none of them negative, so that no skin weight is."""
    corners = proxy.points[proxy.triangles]
    products = np.einsum("tci,tci->tc", np.roll(corners, 1, axis=1) - corners, np.roll(corners, -1, axis=1) - corners)
    halves = (products / (4 * areas[:, None] + 1e-30)).clip(-5, 5)
    pairs = np.sort([np.roll(proxy.triangles, step, axis=1).ravel() for step in (1, -1)], axis=0)
    shape = len(proxy.points), len(proxy.points)
    summed = sparse.csr_array((halves.ravel(), pairs), shape)
    return summed.maximum(sparse.csr_array((np.full(len(proxy.edges), 0.01), proxy.edges.T), shape))


def _between_layers(proxy: Proxy, distances: np.ndarray) -> sparse.csr_array:
    """Where shells touch and lie on the same bones: a shirt and a chest, but not two boots."""
    count, bones, least = len(distances), distances.argmin(axis=1), distances.min(axis=1)
    one, other = links_between_pieces(proxy.points, components(count, proxy.edges), np.full(count, TOUCHING)).T
    ratios = np.minimum(distances[one, bones[other]] / least[one], distances[other, bones[one]] / least[other])
    kept = ratios < _SAME_FLESH
    return sparse.csr_array((np.full(kept.sum(), _LAYERS), (one[kept], other[kept])), (count, count))
