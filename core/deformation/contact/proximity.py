"""Pairs the places of the skin that a small move could push into each other. It is far quicker than a full search."""

import numpy as np
from scipy.spatial import KDTree

from ...shape.mesh import unit, vertex_normals
from ...shape.volume_graph import VolumeGraph
from .penalty import Contacts

_NEIGHBOURS = 24
_OTHER_SIDE = 0.7  # the cosine between two normals


def close_pairs(volume: VolumeGraph, posed: np.ndarray, among: np.ndarray, reach: float) -> Contacts:
    """Each of the samples `among` with the nearest that faces it within `reach`, and in a crotch with a second."""
    normals, skin = vertex_normals(posed, volume.triangles), np.flatnonzero(volume.areas > 0)
    own, farthest = among[volume.areas[among] > 0], reach + 2 * np.median(volume.reaches)
    gaps, rows = KDTree(posed[skin], balanced_tree=False).query(posed[own], _NEIGHBOURS, distance_upper_bound=farthest)
    others, each = skin[rows.clip(max=len(skin) - 1)], np.arange(len(own))
    faces = np.isfinite(gaps) & (np.einsum("ni,nki->nk", normals[own], normals[others]) < 0)
    first = others[each, faces.argmax(axis=1)]
    likeness = np.where(faces, np.einsum("ni,nki->nk", normals[first], normals[others]), 1)
    second = others[each, likeness.argmin(axis=1)]

    exists = np.append(faces.any(axis=1), likeness.min(axis=1) < _OTHER_SIDE)
    samples = np.column_stack([np.tile(own, 2), np.append(first, second)])[exists]
    apart = unit(normals[samples[:, 1]] - normals[samples[:, 0]])
    return Contacts(volume.points[samples], samples, apart, volume.areas[samples[:, 0]], np.ones(len(samples)))
