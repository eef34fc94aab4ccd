"""Mirrored weights, wherever both the bones and the vertices are mirror images of each other."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..anatomy.mirror import Plane
from ..shape.mesh import lengths, subsample, unit

_SAME_VERTEX, _SAME_BONE = 1e-4, 0.03  # in the engine's frame
_CANDIDATES, _PROBES = 12, 1000
_LEAST = 0.3  # of the vertices have an image, on a symmetric figure that carries things
_WHOLE = 0.9  # of a symmetric shell's vertices


def symmetrized(
    weights: sparse.csr_array, vertices: np.ndarray, shells: np.ndarray, is_rigid: np.ndarray, ends: np.ndarray
) -> sparse.csr_array:
    """Each of the (V, B) `weights` meets its image halfway. Rigid shells keep one bone: that of either side."""
    if not (planes := _candidates(ends)):
        return weights
    tree, probes = KDTree(vertices, balanced_tree=False, compact_nodes=False), subsample(vertices, _PROBES)
    matches = [(_images(tree, plane, probes) >= 0).mean() for plane in planes]
    if max(matches) < _LEAST:
        return weights
    plane = planes[np.argmax(matches)]
    images = _images(tree, plane, vertices)
    has_image = (np.bincount(shells, images >= 0) >= _WHOLE * np.bincount(shells))[shells] & (images >= 0)
    images = np.where(has_image & has_image[images], images, np.arange(len(images)))
    swap = _twins(plane, ends)
    mirrored = (weights @ swap)[images]
    paired = mirrored.sum(axis=1)

    # Weight on a bone without a twin, such as a weapon's, stays where it is.
    shares = 0.5 * (weights @ swap.sum(axis=1)) * (has_image & has_image[images])
    if (is_hard := is_rigid | is_rigid[images]).any():
        sides = np.bincount(shells, plane.heights(vertices))[shells]
        follows = is_rigid[images] & (shells != shells[images]) & (~is_rigid | (sides < sides[images]))
        is_copied = np.bincount(shells, follows & (paired > 0.999)) == np.bincount(shells)
        shares[is_hard] = is_copied[shells[is_hard]]
    own, theirs = (sparse.diags_array(each.astype(np.float32)) for each in (1 - shares * paired, shares))
    return (own @ weights + theirs @ mirrored).tocsr()


def _candidates(ends: np.ndarray) -> list[Plane]:
    """The planes that most pairs of heads agree on."""
    first, second = ends[np.array(np.triu_indices(len(ends), 1)), 0]
    is_apart = lengths(first - second) > _SAME_BONE
    middles, normals = (first + second)[is_apart] / 2, unit(first - second)[is_apart]
    normals *= np.sign(normals @ [1, np.e, np.pi])[:, None]
    keys = np.round(np.column_stack([normals, (middles * normals).sum(axis=1)]) / (10 * _SAME_VERTEX)) + 0.0
    _, rows, votes = np.unique(keys, axis=0, return_index=True, return_counts=True)
    return [Plane(middles[row], normals[row]) for row in rows[np.argsort(-votes, kind="stable")[:_CANDIDATES]]]


def _images(tree: KDTree, plane: Plane, points: np.ndarray) -> np.ndarray:
    gaps, rows = tree.query(plane.mirrored(points), distance_upper_bound=_SAME_VERTEX, workers=-1)
    return np.where(np.isfinite(gaps), rows, -1)


def _twins(plane: Plane, ends: np.ndarray) -> sparse.csr_array:
    """(B, B): takes each bone to its mirror image. Tails count for less, as a leaf's is a guess."""
    gaps = lengths(plane.mirrored(ends)[:, None] - ends) @ [1, 0.2]
    rows, twins = np.arange(len(ends)), gaps.argmin(axis=1)
    is_paired = (twins[twins] == rows) & (gaps[rows, twins] < _SAME_BONE)
    return sparse.csr_array((is_paired.astype(np.float32), (rows, twins)), gaps.shape)
