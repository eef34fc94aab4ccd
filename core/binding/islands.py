"""Splits a mesh into the places that are posed, each at its own scale, and leaves out the strays.

Clusters are found on a coarse grid. One with next to no surface is a speck: it follows an island that is near, and
else stays where it is. So does a far-off cluster that no handle is on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ..handles import Handle
from ..limbs import Limb
from ..shape.frame import bounds
from ..shape.graphs import components
from ..shape.mesh import area_vectors, chunks, index_mask, lengths, renumbering, sides, subsample
from .holding import held_vertices

_GRID = 20
_SPECK = 0.01  # of the surface
_NEAR = 0.5  # of an island's size
_BACKDROP = 3.0  # a cluster without handles that is this many times an island's size is no part of it
_MOST_ISLANDS = 6
_MOST_PASSES = 8


@dataclass(frozen=True, eq=False)
class Island:
    triangles: np.ndarray  # (F, 3)
    handles: list[int]
    limbs: list[int]
    vertices: np.ndarray | None = None  # (V,): a mask of those that it moves; None for all


class Clusters:
    """A mesh's C clusters, of which handles make I islands. A box is its lowest and its highest corner."""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray) -> None:
        self._vertices, self._triangles = vertices, triangles
        self._labels = _cluster_labels(vertices, triangles)
        self._count = int(self._labels.max()) + 1

    def islands(self, handles: list[Handle], limbs: Sequence[Limb]) -> list[Island]:
        """Every handle and limb is on one of them."""
        whole = [Island(self._triangles, list(range(len(handles))), list(range(len(limbs))))]
        if self._count == 1:
            return whole
        held = [self._held_by(handle) for handle in handles]
        island, boxes, near = self._grown_from(held)
        if len(boxes) > _MOST_ISLANDS:
            island, boxes, near = island.clip(max=0), boxes[:1], near.any(axis=0, keepdims=True)
        if not island.any():
            return whole
        # Specks, hidden geometry and loose vertices follow the island that they are near.
        follows = (island < 0) & self._is_speck & near.any(axis=0)
        of_vertex = np.where(follows, near.argmax(axis=0), island)[self._labels]
        loose = self._vertices[self._labels < 0]
        of_vertex[self._labels < 0] = np.argmin([_gaps(box, (loose, loose)) for box in boxes], axis=0)
        of_triangle = island[self._labels[self._triangles[:, 0]]]
        roots = [limb.joints[0].center for limb in limbs]
        of_limb = [_gaps((root, root), boxes.swapaxes(0, 1)).argmin() for root in roots]
        return [
            Island(
                self._triangles[of_triangle == number],
                [handle for handle, clusters in enumerate(held) if island[clusters[0]] == number],
                [limb for limb, its_island in enumerate(of_limb) if its_island == number],
                of_vertex == number,
            )
            for number in range(len(boxes))
        ]

    def _grown_from(self, held: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cluster's island or -1, the islands' (I, 2, 3) boxes, and (I, C) whether a cluster is near one."""
        low, high = self._boxes
        links = [np.column_stack([clusters[:-1], clusters[1:]]) for clusters in held]
        kept = index_mask(self._count, np.concatenate(held))
        while True:
            group = components(self._count, np.concatenate(links))
            members = group == np.unique(group[kept])[:, None]
            boxes = np.array([(low[own].min(axis=0), high[own].max(axis=0)) for own in members])
            sizes = np.ptp(boxes, axis=1).max(axis=1, keepdims=True)
            near = np.array([_gaps(box, self._boxes) for box in boxes]) < _NEAR * sizes
            is_backdrop = (high - low).max(axis=1) >= _BACKDROP * sizes
            island, joining = np.nonzero(near & ~members & (kept | ~(self._is_speck | is_backdrop)))
            if not len(island):
                return np.where(kept, members.argmax(axis=0), -1), boxes, near
            kept[joining] = True
            links.append(np.column_stack([members.argmax(axis=1)[island], joining]))

    def _held_by(self, handle: Handle) -> np.ndarray:
        """The clusters that a handle holds, or else is nearest to. A speck counts only if it holds nothing else."""
        held = np.setdiff1d(self._labels[held_vertices(handle, self._vertices, self._triangles)], [-1])
        if not len(held):
            stated = (each for each in (handle.points, handle.bone, handle.center) if each is not None)
            places = np.atleast_2d(next(stated)) if handle.vertices is None else self._vertices[handle.vertices]
            smaller_first = 1e-9 * np.ptp(self._boxes, axis=0).max(axis=1)
            gaps = [_gaps((place, place), self._boxes) + smaller_first for place in subsample(places, 50)]
            held = np.unique(np.argmin(gaps, axis=1))
        return held if self._is_speck[held].all() else held[~self._is_speck[held]]

    @cached_property
    def _boxes(self) -> np.ndarray:
        """(2, C, 3)."""
        order = np.argsort(self._labels, kind="stable")
        starts = np.searchsorted(self._labels[order], np.arange(self._count))
        return np.stack([extreme.reduceat(self._vertices[order], starts) for extreme in (np.minimum, np.maximum)])

    @cached_property
    def _is_speck(self) -> np.ndarray:
        """(C,). The cluster with the most vertices sets the scale, and not a flat backdrop with more area."""
        areas = np.zeros(self._count)
        for part in chunks(self._triangles):
            areas += np.bincount(self._labels[part[:, 0]], lengths(area_vectors(self._vertices, part)), self._count)
        return areas < _SPECK * areas[np.bincount(self._labels[self._labels >= 0]).argmax()]


def _cluster_labels(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(V,): each vertex's cluster, or -1 if no face uses it."""
    used = index_mask(len(vertices), triangles)
    labels, chosen = used.astype(np.int32) - 1, used.copy()
    # A far speck makes the grid too coarse for what is left, so the largest cluster is looked at again.
    for _ in range(_MOST_PASSES):
        found = _on_a_grid(vertices, triangles, chosen)
        if found is None:
            break
        in_largest = found == np.bincount(found).argmax()
        labels[chosen] = np.where(in_largest, 0, labels.max() + 1 + found)
        chosen[chosen] = in_largest
    return renumbering(index_mask(labels.max() + 1, labels.clip(0)))[labels] if labels.max() else labels


def _on_a_grid(vertices: np.ndarray, triangles: np.ndarray, chosen: np.ndarray) -> np.ndarray | None:
    """The cluster of each `chosen` vertex: those in neighbouring cells or on one face are in one. None if all are."""
    points = vertices if chosen.all() else vertices[chosen]
    low, high = bounds(points)
    scale = (_GRID - 1e-6) / max((high - low).max(), 1e-300)
    strides = np.array([_GRID**2, _GRID, 1.0])
    cells = np.concatenate([(np.floor((part - low) * scale) @ strides).astype(np.int32) for part in chunks(points)])
    blobs, count = ndimage.label(index_mask(_GRID**3, cells).reshape(3 * [_GRID]), np.ones((3, 3, 3)))
    if count == 1:
        return None
    blob = np.zeros(len(vertices), np.int32)
    blob[chosen] = blobs.ravel()[cells]
    edges = sides(blob[triangles])
    found = components(count + 1, edges[edges[:, 0] != edges[:, 1]])[blob[chosen]]
    return found if np.ptp(found) else None


def _gaps(box: Any, others: Any) -> np.ndarray:
    """(N,): the distances of a (2, 3) box from (2, N, 3) others."""
    return lengths(np.maximum(others[0] - box[1], box[0] - others[1]).clip(0))
