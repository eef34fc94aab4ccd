"""Puts held vertices exactly on their targets, and fades that small step out over the surface around them."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..shape.fitted import FittedShape
from ..tune import tune

_WIDTH = tune("fade", 0.06)
_NEIGHBOURS = 6


class Correction:
    def __init__(self, shape: FittedShape, held: np.ndarray) -> None:
        body, self._held = shape.body, held
        is_free = np.ones(len(shape.vertices), bool)
        is_free[held] = False
        slack = 3 * float(np.median(body.reaches))
        self._ring = np.flatnonzero(is_free & body.within(body.sample_of_vertex[held], _WIDTH + slack)[body.sample_of_vertex])
        border = np.flatnonzero(body.within(body.sample_of_vertex[self._ring], _WIDTH)[body.sample_of_vertex[held]])
        self._spread = sparse.csr_array((len(self._ring), len(held)))
        if len(border):
            count = min(_NEIGHBOURS, len(border))
            tree = KDTree(shape.vertices[held[border]], balanced_tree=False)
            distances, found = tree.query(shape.vertices[self._ring], list(range(1, count + 1)), distance_upper_bound=_WIDTH)
            distances = np.clip(distances / _WIDTH, 1e-9, 1)
            shares = np.square(1 / distances - 1 / distances[:, -1:] * (count > 1) * 0.9)
            fade = np.square(1 - distances[:, :1]) * (1 + 2 * distances[:, :1])
            weights = fade * shares / shares.sum(axis=1, keepdims=True)
            parts = weights.ravel(), border.take(found.ravel(), mode="clip"), count * np.arange(len(self._ring) + 1)
            self._spread = sparse.csr_array(parts, shape=self._spread.shape)

    def apply(self, displacements: np.ndarray, wanted: np.ndarray) -> None:
        displacements[self._ring] += self._spread @ (wanted - displacements[self._held])
        displacements[self._held] = wanted
