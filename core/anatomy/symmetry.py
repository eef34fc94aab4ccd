"""The plane about which a shape is symmetric."""

import numpy as np

from ..body.voxels import Voxels
from ..numerics import affine
from ..shape.mesh import lengths, subsample

_PROBES, _MOST_POINTS = 200, 20_000
_SYMMETRIC = 0.02  # of the diagonal: the most by which mirror images may miss the mesh, on average


def asymmetry(voxels: Voxels, normal: np.ndarray) -> float:
    """The share of the flesh that has no mirror image across the plane through its centre of mass."""
    offsets = (voxels.centers - voxels.centers.mean(axis=0)) / (2 * voxels.size)
    images = offsets - 2 * np.outer(np.einsum("ni,i->n", offsets, normal), normal)
    own, mirrored = (np.floor(points).astype(int) @ [1 << 20, 1 << 10, 1] for points in (offsets, images))
    return 1 - float(np.isin(mirrored, own).mean())


def x_reflection(points: np.ndarray) -> np.ndarray:
    """4x4: across x = 0, unless the points are clearly symmetric about their own middle instead."""
    extent = np.ptp(points, axis=0)
    middle = points[:, 0].min() + extent[0] / 2
    plain, shifted = affine.reflection(0), affine.reflection(0, middle)
    cloud, probes = subsample(points, _MOST_POINTS), subsample(points, _PROBES)

    def miss(reflection: np.ndarray) -> float:
        return float(np.mean([lengths(cloud - image).min() for image in affine.apply(reflection, probes)]))

    is_off_centre = abs(middle) > 0.01 * extent[0]
    return shifted if is_off_centre and miss(shifted) < min(miss(plain) / 2, _SYMMETRIC * lengths(extent)) else plain
