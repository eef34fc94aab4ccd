"""A flat figure that is posed in its plane stays in it, though curling out of it would take less energy."""

import numpy as np

from ...numerics.rotations import matrix_of
from ...shape.volume_graph import VolumeGraph
from ..solver import Constraints, Pose

_THICKEST = 0.12  # of its width
_LEAVING = 0.01  # how far handles may stray from the plane, as a length or in radians


def normal_if_flat(volume: VolumeGraph) -> np.ndarray | None:
    offsets = volume.points - volume.points.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1]
    thickness, width, _ = np.ptp(axes.T @ offsets.T, axis=1)
    return axes[:, 0] if thickness < _THICKEST * width else None


def posed_plane(normal: np.ndarray | None, constraints: Constraints, pose: Pose) -> np.ndarray | None:
    """The normal of the plane that all handles keep a flat shape in, if there is one."""
    if normal is None:
        return None
    normals = matrix_of(pose.turns) @ normal
    heights = (constraints.points + pose.shifts) @ normals[-1] - constraints.points @ normal
    tilts = np.abs(normals[:-1][constraints.oriented] - normals[-1])
    return normals[-1] if max(np.ptp(heights), tilts.max(initial=0)) < _LEAVING else None
