"""Cuts a volume graph into the few rigid bodies that the skeleton is solved on: bones, and cells of flesh."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial.distance import cdist

from ..deformation.solver import Constraints
from ..shape.graphs import farthest_points
from ..shape.mesh import lengths, sum_by, unit
from ..shape.volume_graph import VolumeGraph
from .bones import Bones

_CELLS = 14
_MOST_OWN_CELLS = 48
_ANCHORS = np.linspace(0.04, 0.96, 12)
_WIDTH, _PATH = 2.0, 3.5  # in radii: how far a bone's flesh may be from it, in a line and through the volume
_JUNCTION = 0.9  # radii
_MAINLY = 0.2  # a handle that holds this share off the bones is one of the trunk, or of a hand


@dataclass(frozen=True, eq=False)
class Segments:
    """Bodies are numbered with the bones first. -1 is none."""

    of_sample: np.ndarray
    roots: np.ndarray  # for each limb, the body that it hangs on
    children: np.ndarray  # for each bone, the body beyond its tail
    owners: np.ndarray  # for each body, the handle whose own cell it is
    centers: np.ndarray  # (bodies, 3), about which they turn


def segment(volume: VolumeGraph, bones: Bones, constraints: Constraints, rigid: np.ndarray) -> Segments:
    """`rigid` says of each handle whether all that it holds moves as one."""
    labels, nearest = _on_bones(volume, bones)
    siblings = _siblings(bones)
    for first in bones.firsts[siblings.sum(axis=1) > 1]:  # where limbs grow from one place, that is flesh
        labels[lengths(volume.points - bones.ends[first, 0]) < _JUNCTION * bones.radii[first, 0]] = -1
    owned = _own_cells(labels, bones, constraints, rigid)
    for samples in owned.values():
        labels[samples] = -1
    root_samples, tip_samples = _beyond_ends(volume, bones, labels, nearest, siblings)

    flesh = np.flatnonzero(labels < 0)
    piece = np.full(len(labels), -1)
    piece[flesh] = connected_components(volume.graph[flesh][:, flesh], directed=False)[1]
    joined = np.append(root_samples, tip_samples)
    is_cell = (piece >= 0) & np.isin(piece, piece[joined[joined >= 0]])
    _attach_to_bones(volume, labels, np.where(is_cell, -1, piece))

    owned = {handle: samples[is_cell[samples]] for handle, samples in owned.items() if is_cell[samples].any()}
    cell_owners = np.empty(0, int)
    if len(flesh := np.flatnonzero(is_cell)):
        cells, cell_owners = _cells(volume, flesh, piece[flesh], owned)
        labels[flesh] = len(bones) + cells
    owners = np.append(np.full(len(bones), -1), cell_owners)

    roots, tips = (np.where(samples >= 0, labels[samples], -1) for samples in (root_samples, tip_samples))
    children = np.arange(len(bones)) + 1
    children[bones.lasts] = tips
    sizes = np.bincount(labels + 1, minlength=len(owners) + 1).clip(1)
    centers = (sum_by(labels + 1, volume.points, len(owners) + 1) / sizes[:, None])[1:]
    centers[: len(bones)] = bones.ends.mean(axis=1)
    return Segments(labels, roots, children, owners, centers)


def _siblings(bones: Bones) -> np.ndarray:
    """(L, L): whether two limbs start in one place, as the collarbones and the neck do."""
    roots, radii = bones.ends[bones.firsts, 0], bones.radii[bones.firsts, 0]
    return cdist(roots, roots) < _JUNCTION * (radii[:, None] + radii)


def _cells(
    volume: VolumeGraph, flesh: np.ndarray, pieces: np.ndarray, owned: dict[int, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The cell of each sample of the `flesh`, and the handle that owns each cell. Every piece gets one at least."""
    farthest = farthest_points(volume.points[flesh], np.ones(len(flesh)), _CELLS, 0)[0]
    numbers, firsts = np.unique(pieces, return_index=True)
    spread = np.append(farthest, firsts[~np.isin(numbers, pieces[farthest])])
    seeds = np.full(len(volume.points), -1)
    seeds[flesh[spread]] = len(owned) + np.arange(len(spread))
    for number, samples in enumerate(owned.values()):
        seeds[samples] = number
    graph, starts = volume.graph[flesh][:, flesh], np.flatnonzero(seeds[flesh] >= 0)
    sources = dijkstra(graph, indices=starts, min_only=True, return_predecessors=True)[2]
    used_seeds, cells = np.unique(seeds[flesh[sources]], return_inverse=True)
    return cells, np.array([*owned, -1])[used_seeds.clip(max=len(owned))]


def _on_bones(volume: VolumeGraph, bones: Bones) -> tuple[np.ndarray, np.ndarray]:
    """The bone that each sample is the flesh of, and the one that is near it through the volume, if any."""
    anchors = volume.tree.query(bones.ends[:, :1] + _ANCHORS[:, None] * bones.vectors[:, None])[1]
    bone_at = np.full(len(volume.points), -1)
    bone_at[anchors] = np.arange(len(bones))[:, None]
    paths, sources = volume.spread(np.unique(anchors))
    bone = bone_at[sources.clip(0)]
    offsets, vectors = volume.points - bones.ends[bone, 0], bones.vectors[bone]
    along = np.einsum("ni,ni->n", offsets, vectors) / lengths(vectors) ** 2
    between = along.clip(0, 1)
    radii = bones.radii[bone, 0] * (1 - between) + bones.radii[bone, 1] * between
    near = paths < _PATH * radii + 0.1 * lengths(vectors) + 2 * volume.reaches
    beyond = np.isin(bone, bones.firsts) & (along < 0) | np.isin(bone, bones.lasts) & (along > 1)
    around = near & ~beyond & (lengths(offsets - between[:, None] * vectors) < _WIDTH * radii + volume.reaches)
    return np.where(around, bone, -1), np.where(near, bone, -1)


def _own_cells(labels: np.ndarray, bones: Bones, constraints: Constraints, rigid: np.ndarray) -> dict[int, np.ndarray]:
    """The samples of each handle that gets a cell. A ball around a wrist holds some forearm, yet it is the hand's."""
    sizes = np.bincount(labels + 1, minlength=len(bones) + 1)
    counts = np.bincount(constraints.owners, minlength=len(rigid)) * (rigid & constraints.oriented)
    owned, ends = {}, np.concatenate([bones.ends[bones.firsts, 0], bones.ends[bones.lasts, 1]])
    for handle in np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_OWN_CELLS)]:
        rows = constraints.owners == handle
        samples, points = np.unique(constraints.samples[rows]), constraints.points[rows]
        held, middle = np.bincount(labels[samples] + 1, minlength=len(sizes)), points.mean(axis=0)
        at_an_end = lengths(ends - middle).min() < lengths(points - middle).max()
        if at_an_end or held[0] >= _MAINLY * len(samples):
            is_mostly_free = 2 * held < sizes  # a bone that the handle holds most of stays whole
            owned[int(handle)] = samples[(labels[samples] < 0) | is_mostly_free[labels[samples] + 1]]
    return owned


def _beyond_ends(
    volume: VolumeGraph, bones: Bones, labels: np.ndarray, nearest: np.ndarray, siblings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each limb, a sample of what is behind its first joint and one of the flesh beyond its last."""
    found = np.full((2, len(bones.firsts)), -1)
    limb_of_sample = np.append(bones.limbs, -1)[labels]
    for limb, (first, last) in enumerate(zip(bones.firsts, bones.lasts, strict=True)):
        choices = ~np.append(siblings[limb], False)[limb_of_sample], (labels < 0) & (nearest == last)
        for end, bone in enumerate((first, last)):
            radius, outwards = bones.radii[bone, end], unit(bones.vectors[bone]) * (2 * end - 1)
            if len(samples := np.flatnonzero(choices[end])):
                gaps = lengths(volume.points[samples] - bones.ends[bone, end] - 0.7 * radius * outwards)
                if gaps.min() < _WIDTH * radius + volume.reaches[samples[gaps.argmin()]]:
                    found[end, limb] = samples[gaps.argmin()]
    return found[0], found[1]


def _attach_to_bones(volume: VolumeGraph, labels: np.ndarray, piece: np.ndarray) -> None:
    """Gives each piece of flesh that hangs on no joint, such as a calf's bulge, to the bone that it touches most."""
    one, other = np.concatenate([volume.edges, volume.edges[:, ::-1]]).T
    touching = (piece[one] >= 0) & (labels[other] >= 0)
    if touching.any():
        places = piece[one[touching]], labels[other[touching]] + 1
        contacts = sparse.csr_array((np.ones(touching.sum()), places), shape=(piece.max() + 1, labels.max() + 2))
        labels[piece >= 0] = (contacts.argmax(axis=1) - 1)[piece[piece >= 0]]
