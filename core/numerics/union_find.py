"""Connected components with numpy alone, for what also runs in Blender. The worker has SciPy's."""

import numpy as np


def roots(parents: np.ndarray) -> np.ndarray:
    """Where following `parents` ends, for each node of a forest."""
    while (parents != (above := parents[parents])).any():
        parents = above
    return parents


def lowest_connected(count: int, edges: np.ndarray) -> np.ndarray:
    """For each of `count` nodes, the lowest node that (E, 2) `edges` connect it to."""
    labels = np.arange(count, dtype=edges.dtype)
    one, other = edges.T
    while len(one):
        np.minimum.at(labels, np.maximum(one, other), np.minimum(one, other))
        labels = roots(labels)
        one, other = labels[one], labels[other]
        is_apart = one != other
        one, other = one[is_apart], other[is_apart]
    return labels
