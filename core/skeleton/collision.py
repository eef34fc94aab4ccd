"""Keeps bones out of other limbs and of the trunk, with a few spheres that stand for each. The flesh does the rest."""

import numpy as np
from scipy.spatial.distance import cdist

from ..deformation.graph import tuning
from ..shape.graphs import farthest_points
from ..shape.mesh import lengths
from ..shape.volume_graph import VolumeGraph
from .bones import Bones
from .joints import Joints
from .rigid_bodies import Stops, rows_of
from .segments import Segments

_ALONG = np.linspace(0.1, 1, 7)
_FLESH_SPHERES = 300
_AT_A_ROOT = 3.0  # radii, within which a limb and its trunk fold into each other


class Spheres:
    def __init__(self, volume: VolumeGraph, bones: Bones, segments: Segments, joints: Joints) -> None:
        bone, along = np.repeat(np.arange(len(bones)), len(_ALONG)), np.tile(_ALONG, len(bones))
        inner = np.flatnonzero((segments.of_sample >= len(bones)) & (volume.areas == 0))
        if len(inner):
            inner = inner[farthest_points(volume.points[inner], volume.depths[inner] ** -0.5, _FLESH_SPHERES, 0)[0]]
        centers = np.concatenate([bones.ends[bone, 0] + along[:, None] * bones.vectors[bone], volume.points[inner]])
        radii = np.append(bones.radii[bone, 0] * (1 - along) + bones.radii[bone, 1] * along, volume.depths[inner])
        self._bodies = np.append(bone, segments.of_sample[inner])
        self._rows = rows_of(joints.centers, self._bodies, centers)

        limb = np.append(bones.limbs[bone], np.full(len(inner), -1))
        near_root = cdist(bones.ends[bones.firsts, 0], centers) < _AT_A_ROOT * bones.radii[bones.firsts, :1]
        folding = (near_root[:, : len(bone)] & (limb[: len(bone)] == np.arange(len(near_root))[:, None])).any(axis=0)
        apart = (limb[: len(bone), None] != limb) & ~folding[:, None] & ~np.append(folding, limb[len(bone) :] >= 0)
        apart &= self._bodies != segments.tips[limb[: len(bone)], None]
        sums = tuning.BONE_CLEARANCE * (radii[: len(bone), None] + radii)
        self._clearances = np.triu(apart * np.minimum(sums, 0.95 * cdist(centers[: len(bone)], centers)), 1)
        self._stiffnesses = tuning.BONE_CONTACT * joints.firmness[bones.limbs[bone]]

    def stops(self, placements: np.ndarray) -> Stops:
        """One for each pair of spheres that overlap."""
        centers = self._rows @ placements.reshape(-1, 3)
        one, other = np.nonzero(cdist(centers[: len(self._clearances)], centers) < self._clearances)
        gaps = lengths(offsets := centers[one] - centers[other])
        pairs, normals = np.column_stack([one, other]), offsets / (gaps[:, None] + 1e-12)
        pushes = normals[:, None] * np.array([1, -1])[:, None]
        torques = np.cross(centers[pairs] - placements[self._bodies[pairs], 3], pushes)
        depths, stiffnesses = self._clearances[one, other] - gaps, self._stiffnesses[one]
        return Stops(self._bodies[pairs], np.concatenate([torques, pushes], axis=2), stiffnesses * depths, stiffnesses)
