"""From weights on a proxy to the vertices, by moving least squares. So a dense mesh shows none of the proxy's cells."""

import numpy as np
from scipy import sparse

from ..shape.mesh import chunks, lengths
from ..shape.proxy import Proxy

_NEIGHBOURS = 16
_REACH = 1.7  # cells
_FLAT = 0.15  # cells: along a direction in which the neighbours spread less, no slope is fitted
_AT_ONCE = 1 << 13


def at_vertices(proxy: Proxy, weights: sparse.csr_array, vertices: np.ndarray, points: np.ndarray) -> sparse.csr_array:
    """(V, B) from (P, B) `weights`, for `vertices` that belong with these `points`."""
    table, is_real = _neighbours(proxy)
    offsets = (proxy.points[table] - proxy.points[:, None]) / proxy.cells[:, None, None]
    around = np.ascontiguousarray(offsets.swapaxes(1, 2), np.float32)  # (P, 3, K)
    parts = []
    for own, places in zip(chunks(points, _AT_ONCE), chunks(vertices, _AT_ONCE), strict=True):
        places = (places - proxy.points[own]) / proxy.cells[own, None]
        places /= lengths(places).clip(min=1)[:, None]  # a loose vertex may be anywhere
        shares = _shape_functions(around[own] - places[:, :, None].astype(np.float32), is_real[own])
        starts = _NEIGHBOURS * np.arange(len(own) + 1, dtype=np.int32)
        parts.append(sparse.csr_array((shares.ravel(), table[own].ravel(), starts), (len(own), len(table))) @ weights)
    return sparse.vstack(parts, format="csr")


def _shape_functions(offsets: np.ndarray, is_real: np.ndarray) -> np.ndarray:
    """(N, K) shares that sum to one and reproduce a linear function, from (N, 3, K) offsets of the neighbours."""
    kernel = (1 - np.square(offsets).sum(axis=1) / _REACH**2).clip(min=0)
    kernel *= kernel * kernel * is_real
    kernel /= kernel.sum(axis=1, keepdims=True)
    means = offsets @ kernel[:, :, None]
    offsets = offsets - means
    spreads = (offsets * kernel[:, None]) @ offsets.swapaxes(1, 2) + _FLAT**2 * np.eye(3, dtype=np.float32)
    return kernel * (1 - (np.linalg.solve(spreads, means).swapaxes(1, 2) @ offsets)[:, 0])


def _neighbours(proxy: Proxy) -> tuple[np.ndarray, np.ndarray]:
    """(P, K) twice: each point's nearest within two edges, so never across a gap; and which are more than padding."""
    count = len(proxy.points)
    ring = sparse.csr_array((np.ones(len(proxy.edges), bool), proxy.edges.T), (count, count))
    ring = ring + ring.T + sparse.eye_array(count, dtype=bool)
    rows, columns = (ring @ ring).nonzero()
    order = np.lexsort([lengths(proxy.points[rows] - proxy.points[columns]), rows])
    rows, columns = rows[order], columns[order]
    places = np.arange(len(rows)) - np.searchsorted(rows, rows)
    table, kept = np.full((count, _NEIGHBOURS), -1, np.int32), places < _NEIGHBOURS
    table[rows[kept], places[kept]] = columns[kept]
    return np.where(table < 0, table[:, :1], table), table >= 0
