"""A collarbone rises with its arm, by a share of the arm's own rise: the scapulohumeral rhythm.

It is a limb's first bone, if a ball joint follows it and then a hinge with a pole. Up is against that pole.
"""

import numpy as np

from ..shape.mesh import unit
from . import tuning
from .bones import Bones
from .joints import turning_stiffness
from .rigid_bodies import Stops, mapped

_LOWEST = -0.2  # the sine of the arm's elevation at which it begins


class Collarbones:
    def __init__(self, bones: Bones, roots: np.ndarray) -> None:
        """`roots` are the bodies that the limbs hang on."""
        firsts = np.intersect1d(bones.firsts[roots >= 0], bones.inner)
        own = firsts[~bones.apexes[firsts].any(axis=1) & bones.poles[firsts + 1].any(axis=1)]
        self._pairs, self._arms = np.column_stack([own, roots[bones.limbs[own]]]), unit(bones.vectors[own + 1])
        self._axes = unit(np.cross(bones.poles[own + 1], bones.vectors[own]))
        self._ups = unit(np.cross(self._axes, bones.vectors[own]))
        self._starts = np.einsum("ni,ni->n", self._arms, self._ups).clip(_LOWEST)
        play = tuning.JOINT_PLAY * bones.stiffnesses[own, 0]
        self._torques = tuning.SHRUG * play * turning_stiffness(bones)[own]

    def stops(self, placements: np.ndarray) -> list[Stops]:
        if not len(self._pairs):
            return []
        arms, trunks = placements[self._pairs[:, 0] + 1, :3], placements[self._pairs[:, 1], :3]
        elevations = np.einsum("ni,ni->n", unit(mapped(self._arms, arms)), unit(mapped(self._ups, trunks)))
        torques = self._torques * (elevations - self._starts).clip(0)
        return [Stops.of_torques(self._pairs, unit(mapped(self._axes, trunks)), torques, 0 * torques)]
