"""Mirror modifiers that complete half a mesh, and the plane about which a whole one is symmetric."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.numerics import affine
from . import spaces

_PROBES, _MOST_POINTS = 200, 20_000
_SYMMETRIC = 0.02  # of the diagonal: the most by which mirror images may miss the mesh, on average


@dataclass(frozen=True, eq=False)
class Mirror:
    reflection: np.ndarray  # 4x4, in the mesh's space
    seam: np.ndarray  # indices of the vertices that the modifier merges

    def keep_seam(self, offsets: np.ndarray) -> None:
        """Let the seam's vertices move only within the plane, so that the modifier still merges them."""
        offsets[self.seam] = (offsets[self.seam] + offsets[self.seam] @ self.reflection[:3, :3].T) / 2


def axis_reflection(axis: int) -> np.ndarray:
    return np.diag(1.0 - 2 * np.eye(4)[axis])


def x_reflection(points: np.ndarray) -> np.ndarray:
    """Across x = 0, unless the points are clearly symmetric about their own middle instead."""
    extent = np.ptp(points, axis=0)
    middle = points[:, 0].min() + extent[0] / 2
    shifted = affine.compose(axis_reflection(0)[:3, :3], np.array([2 * middle, 0, 0]))
    cloud, probes = points[:: len(points) // _MOST_POINTS + 1], points[:: len(points) // _PROBES + 1]

    def miss(reflection: np.ndarray) -> float:
        return float(
            np.mean([np.linalg.norm(cloud - image, axis=1).min() for image in affine.apply(reflection, probes)])
        )

    is_off_centre = abs(middle) > 0.01 * extent[0]
    if is_off_centre and miss(shifted) < min(miss(axis_reflection(0)) / 2, _SYMMETRIC * float(np.linalg.norm(extent))):
        return shifted
    return axis_reflection(0)


def mirrors_of(obj: bpy.types.Object, points: np.ndarray) -> list[Mirror]:
    """The planes of the object's Mirror modifiers that have all of `points` on one side."""
    mirrors = []
    for modifier in obj.modifiers:
        if modifier.type != "MIRROR" or not modifier.show_viewport:
            continue
        to_plane = spaces.relative(obj, modifier.mirror_object) if modifier.mirror_object else np.eye(4)
        for axis in np.flatnonzero(modifier.use_axis).tolist():
            height = affine.apply(to_plane, points)[:, axis]
            slack = max(modifier.merge_threshold, 0.01 * np.ptp(height))
            if height.min() > -slack or height.max() < slack:
                reflection = affine.inverse(to_plane) @ axis_reflection(axis) @ to_plane
                mirrors.append(Mirror(reflection, np.flatnonzero(2 * np.abs(height) <= modifier.merge_threshold)))
    return mirrors
