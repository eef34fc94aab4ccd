"""Puts held vertices exactly on their targets, and fades that small step out over the surface around them."""

import numpy as np
import torch
from scipy import sparse
from scipy.spatial import KDTree

from ..numerics.sparse_map import SparseMap
from ..numerics.threads import shared
from ..shape.fitted import FittedShape
from ..shape.mesh import chunks, index_mask, put_rows, renumbering

_WIDTH = 0.1
_SPACINGS = 2  # where the sizing field is fine, the width is this many of its spacings
_ANCHORS = 5  # held vertices that a free one takes its step from
_AT_ONCE = 1 << 15
_SLOPE_POINTS = 20  # enough to span two rows of long, thin triangles


class Correction:
    """The step goes on beyond a handle's border with the slope it has inside, or the border would show as a seam."""

    def __init__(self, shape: FittedShape, held: np.ndarray) -> None:
        volume, samples = shape.volume, shape.volume.sample_of_vertex
        slack = 3 * float(np.median(volume.reaches))
        self._held, on_faces = held, ~volume.is_loose[held]
        # The ring is the free vertices near held ones. The border is the rows of `held` that are near the ring.
        is_near = volume.within(samples[held[on_faces]], _WIDTH + slack)[samples]
        ring = np.flatnonzero(is_near & ~index_mask(len(samples), held))
        self._border = np.flatnonzero(volume.within(samples[ring], 2 * slack)[samples[held]] & on_faces)
        if not len(self._border):
            return
        tree = KDTree(shape.vertices[held[self._border]], balanced_tree=False)
        parts = [_anchored(tree, shape, some) for some in chunks(ring, _AT_ONCE)]
        is_anchor = index_mask(tree.n, np.concatenate([anchors for _, anchors, _ in parts]))
        self._slopes = _values_and_slopes(tree, np.flatnonzero(is_anchor))
        columns, width = 4 * renumbering(is_anchor)[:, None] + np.arange(4, dtype=np.int32), 4 * int(is_anchor.sum())
        self._blends = [(some, _rows(weights, columns[anchors], width)) for some, anchors, weights in parts]

    def apply(self, displacements: np.ndarray, wanted: np.ndarray) -> None:
        """Changes (V, 3) `displacements`, so that those of the held vertices are the (H, 3) `wanted` ones."""
        if len(self._border):
            steps = wanted.take(self._border, axis=0) - displacements.take(self._held[self._border], axis=0)
            slopes = self._slopes @ torch.from_numpy(steps.astype(np.float32))

            def fade(part: tuple[np.ndarray, SparseMap]) -> None:
                vertices, blend = part
                put_rows(displacements, vertices, displacements.take(vertices, axis=0) + (blend @ slopes).numpy())

            shared(fade, self._blends, on_cpu=True)
        put_rows(displacements, self._held, wanted)


def _anchored(tree: KDTree, shape: FittedShape, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `vertices` near the tree's points, their (N, A) anchors, and (N, A, 4) weights of value and slope."""
    places = shape.vertices.take(vertices, axis=0)
    distances, found = tree.query(places, range(1, _ANCHORS + 2), distance_upper_bound=_WIDTH, workers=-1)
    distances /= np.minimum(_SPACINGS * shape.sizing.at(places), _WIDTH)[:, None]
    near = distances[:, 0] < 1
    found = found[near, :-1].clip(max=tree.n - 1).astype(np.int32)
    # A weight reaches zero just as its anchor drops out of the nearest few, which keeps the blend continuous.
    distances = np.clip(distances[near], 1e-9, 1)
    shares = np.square(1 / distances[:, :-1] - 0.999 / distances[:, -1:]) * (distances[:, :-1] < 1)
    fade = (1 - distances[:, :1]) ** 3 * (1 + 3 * distances[:, :1])
    entries = np.ones((*found.shape, 4), np.float32)
    entries[..., 1:] = places[near, None] - tree.data.take(found, axis=0)
    entries *= (fade * shares / shares.sum(axis=1, keepdims=True)).astype(np.float32)[..., None]
    return vertices[near], found, entries


def _values_and_slopes(tree: KDTree, anchors: np.ndarray) -> SparseMap:
    """(4A, N): takes values on the tree's points to the value and least-squares gradient at each anchor."""
    found = tree.query(tree.data[anchors], range(1, min(_SLOPE_POINTS, tree.n) + 1))[1]
    offsets = tree.data[found] - tree.data[anchors, None]
    squares = np.square(offsets).sum(axis=2, keepdims=True)
    weighted = (offsets * (squares < _WIDTH**2) / (squares + 1e-7) ** 2).swapaxes(1, 2)  # the nearest count most
    covariances = weighted @ offsets
    ridges = 0.01 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] + 1e-3
    slopes = np.linalg.solve(covariances + ridges * np.eye(3), weighted)
    slopes[:, :, 0] -= slopes.sum(axis=2)  # of differences from the anchor, which is its own nearest point
    values = np.zeros_like(slopes[:, :1])
    values[:, :, 0] = 1
    entries = np.concatenate([values, slopes], axis=1).reshape(-1, found.shape[1])
    return _rows(entries, np.repeat(found, 4, axis=0), tree.n)


def _rows(entries: np.ndarray, columns: np.ndarray, width: int) -> SparseMap:
    """The sparse map whose row i has `entries[i]` in `columns[i]`."""
    starts = np.arange(len(entries) + 1, dtype=np.int32) * int(np.prod(entries.shape[1:]))
    parts = entries.ravel().astype(np.float32, copy=False), columns.ravel(), starts
    return SparseMap(sparse.csr_array(parts, shape=(len(entries), width)), torch.device("cpu"))
