"""Mirror modifiers that complete half a mesh."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.numerics import affine
from . import spaces


@dataclass(frozen=True, eq=False)
class Mirror:
    reflection: np.ndarray  # 4x4, in the mesh's space
    seam: np.ndarray  # indices of the vertices that the modifier merges

    def keep_seam(self, offsets: np.ndarray) -> None:
        """Let the seam's vertices move only within the plane, so that the modifier still merges them."""
        offsets[self.seam] = (offsets[self.seam] + offsets[self.seam] @ self.reflection[:3, :3].T) / 2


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
                reflection = affine.inverse(to_plane) @ affine.reflection(axis) @ to_plane
                mirrors.append(Mirror(reflection, np.flatnonzero(2 * np.abs(height) <= modifier.merge_threshold)))
    return mirrors
