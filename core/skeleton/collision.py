"""Keeps bones out of other limbs and of the trunk, with a few spheres that stand for each. The flesh does the rest."""

import numpy as np
from scipy.spatial.distance import cdist

from ..shape.graphs import farthest_points
from ..shape.mesh import lengths
from ..shape.volume_graph import VolumeGraph
from . import tuning
from .bones import Bones
from .joints import firmness
from .rigid_bodies import Stops, point_rows
from .segments import Segments

_ALONG = np.linspace(0.1, 1, 7)
_FLESH_SPHERES = 300
_AT_A_ROOT = 3.0  # radii, within which a limb and its trunk fold into each other


class Spheres:
    def __init__(self, volume: VolumeGraph, bones: Bones, segments: Segments) -> None:
        bone, along = np.repeat(np.arange(len(bones)), len(_ALONG)), np.tile(_ALONG, len(bones))
        inner = np.flatnonzero((segments.of_sample >= len(bones)) & (volume.areas == 0))
        if len(inner):
            inner = inner[farthest_points(volume.points[inner], volume.depths[inner] ** -0.5, _FLESH_SPHERES, 0)[0]]
        centers = np.concatenate([bones.ends[bone, 0] + along[:, None] * bones.vectors[bone], volume.points[inner]])
        radii = np.append(bones.radii[bone, 0] * (1 - along) + bones.radii[bone, 1] * along, volume.depths[inner])
        self._bodies = np.append(bone, segments.of_sample[inner])
        self._rows = point_rows(segments.centers, self._bodies, centers)

        # Each sphere of a bone is tested against those of other limbs and of the flesh.
        limb, on_bones = bones.limbs[bone], centers[: len(bone)]
        root = bones.firsts[limb]
        folds = lengths(on_bones - bones.ends[root, 0]) < _AT_A_ROOT * bones.radii[root, 0]
        apart = limb[:, None] != np.append(limb, np.full(len(inner), -1))
        apart &= ~folds[:, None] & ~np.pad(folds, (0, len(inner)))
        apart &= self._bodies != segments.children[bones.lasts[limb], None]
        touching = tuning.BONE_CLEARANCE * (radii[: len(bone), None] + radii)
        self._clearances = np.triu(apart * np.minimum(touching, 0.95 * cdist(on_bones, centers)), 1)
        self._stiffnesses = tuning.BONE_CONTACT * firmness(bones)[bone]

    def stops(self, placements: np.ndarray) -> Stops:
        """One for each pair of spheres that overlap."""
        centers = self._rows @ placements.reshape(-1, 3)
        one, other = np.nonzero(cdist(centers[: len(self._clearances)], centers) < self._clearances)
        offsets = centers[one] - centers[other]
        gaps = lengths(offsets)
        pairs, normals = np.column_stack([one, other]), offsets / (gaps[:, None] + 1e-12)
        pushes = normals[:, None] * np.array([1, -1])[:, None]
        torques = np.cross(centers[pairs] - placements[self._bodies[pairs], 3], pushes)
        depths, stiffnesses = self._clearances[one, other] - gaps, self._stiffnesses[one]
        return Stops(self._bodies[pairs], np.concatenate([torques, pushes], axis=2), stiffnesses * depths, stiffnesses)
