"""A coarser copy of a dense mesh, by vertex clustering (Rossignac and Borrel, 1993)."""

import numpy as np

from ..shape.mesh import area_vectors, lengths, subsample, sum_by

_HASH = np.array([1, 1 << 21, 1 << 42])


def clustered(vertices: np.ndarray, triangles: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The mesh itself if it has at `most` so many triangles, or else one with about half of that."""
    if len(triangles) <= most:
        return vertices, triangles
    sample = subsample(triangles, 50_000)
    area = lengths(area_vectors(vertices, sample)).mean() * len(triangles)
    cells = np.floor((vertices - vertices[sample[0, 0]]) / np.sqrt(6 * area / most)).clip(-1e15, 1e15).astype(np.int64)
    _, clusters, counts = np.unique(cells @ _HASH, return_inverse=True, return_counts=True)
    first, second, third = merged = clusters.astype(np.int32)[triangles.T]
    is_kept = (first != second) & (second != third) & (third != first)
    return sum_by(clusters, vertices, len(counts)) / counts[:, None], merged.T[is_kept]
