"""Between (B, 4, 4) poses in an armature's space and local poses, each relative to its bone's rest on its parent.

`parents` has -1 for a root, and each parent comes before its children.
"""

import numpy as np

from ..numerics import affine


def local_poses(rests: np.ndarray, poses: np.ndarray, parents: list[int]) -> np.ndarray:
    motions = [*(poses @ np.linalg.pinv(rests)), np.eye(4)]
    carried = [motions[parent] @ rest for parent, rest in zip(parents, rests, strict=True)]
    return np.array([affine.inverse(frame) for frame in carried]).reshape(-1, 4, 4) @ poses


def global_poses(rests: np.ndarray, local: np.ndarray, parents: list[int]) -> np.ndarray:
    motions = rests @ local @ np.linalg.pinv(rests)
    for bone, parent in enumerate(parents):
        if parent >= 0:
            motions[bone] = motions[parent] @ motions[bone]
    return motions @ rests
