"""A coarser copy of a dense mesh, by vertex clustering (Rossignac and Borrel, 1993)."""

import numpy as np

from ..shape.mesh import area_vectors, index_mask, lengths, subsample, sum_by

_HASH = np.array([1, 1 << 21, 1 << 42])


def clustered(vertices: np.ndarray, triangles: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The mesh itself if it has at `most` so many triangles, or else one with about half of that."""
    if len(triangles) <= most:
        return vertices, triangles
    clusters, merged = _merged(vertices, triangles, most)
    counts = np.bincount(clusters)
    return sum_by(clusters, vertices, len(counts)) / counts[:, None], merged


def thinned(vertices: np.ndarray, triangles: np.ndarray, most: int) -> np.ndarray:
    """As `clustered`, but triangles between the mesh's own vertices, so that they follow its poses."""
    if len(triangles) <= most:
        return triangles
    clusters, merged = _merged(vertices, triangles, most)
    used = np.flatnonzero(index_mask(len(vertices), triangles))
    chosen = np.zeros(clusters.max() + 1, np.int32)
    chosen[clusters[used]] = used
    return chosen[merged]


def _merged(vertices: np.ndarray, triangles: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's cluster, and the triangles between clusters."""
    sample = subsample(triangles, 50_000)
    areas = lengths(area_vectors(vertices, sample))
    # A few large faces, such as a floor's, must not coarsen the rest.
    area = areas.clip(max=np.quantile(areas, 0.99)).mean() * len(triangles) or 1.0
    cells = np.floor((vertices - vertices[sample[0, 0]]) / np.sqrt(6 * area / most)).clip(-1e15, 1e15).astype(np.int64)
    clusters = np.unique(cells @ _HASH, return_inverse=True)[1].astype(np.int32)
    first, second, third = merged = clusters[triangles.T]
    return clusters, merged.T[(first != second) & (second != third) & (third != first)]
