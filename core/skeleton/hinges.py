"""What a limb's middle joints have beyond a ball joint: a hinge's axis, stops and pole, and a push that bends them."""

import numpy as np

from ..limbs import STIFF
from ..shape.mesh import lengths, unit
from . import tuning
from .bones import Bones, perpendicular
from .joints import firmness, turning_stiffness
from .rigid_bodies import Stops, direction_springs, mapped, point_rows

_FOLDED = 1.0  # radians, at which a pole has its full say
_MOST_BENT = np.radians(160)
_NEARLY_STRAIGHT = 0.5  # radians. A pushed limb bends as readily as if it were bent this far, so no knee locks


class Hinges:
    """A row for each middle joint. One without an apex is no hinge, and has only the push."""

    def __init__(self, bones: Bones, centers: np.ndarray, roots: np.ndarray) -> None:
        """`roots` are the bodies that the limbs hang on."""
        before = bones.inner
        after = before + 1
        self._pairs = np.column_stack([before, after])
        self._is_hinge = bones.apexes[before].any(axis=1)
        self._stiffnesses = turning_stiffness(bones)[before]
        self._push_torques = (firmness(bones) * bones.spans / 2 * (bones.stiffnesses[:, 1] < STIFF))[before]

        any_side = perpendicular(bones.vectors[bones.firsts])[bones.limbs[before]]
        sides = np.where(self._is_hinge[:, None], bones.apexes[before], any_side)
        self._axes = unit(np.cross(sides, bones.vectors[before] + bones.vectors[after]))
        self._arms = [self._in_hinge_plane(unit(bones.vectors[bone])) for bone in (before, after)]
        at_rest = _bend_angles(self._arms[0], self._arms[1], self._axes)
        self._least, self._most = np.minimum(at_rest, 0), np.maximum(at_rest, _MOST_BENT)
        self._at_rest, self._trunks = at_rest, roots[bones.limbs[before]]
        self._poles = bones.poles[before] * (self._trunks >= 0)[:, None]
        self._lengths = lengths(bones.vectors)[self._pairs]
        places = bones.ends[before, 1]
        self._gaps = point_rows(centers, before, places) - point_rows(centers, after, places)

        # The two bones of a hinge share its axis.
        self.form = direction_springs(centers, self._pairs, self._axes, self._stiffnesses * self._is_hinge)
        # Hinges that point opposite ways fold together, like the pantograph of an animal's hind leg.
        zigzag = np.flatnonzero(_dots(bones.apexes[:-1], bones.apexes[1:]) < 0)
        weights = tuning.PANTOGRAPH * tuning.JOINT_PLAY * turning_stiffness(bones)[zigzag]
        parallel = np.column_stack([zigzag, zigzag + 2])
        self.form += direction_springs(centers, parallel, unit(bones.vectors[zigzag]), weights)

    def stops(self, placements: np.ndarray, predicted: np.ndarray) -> list[Stops]:
        first, second = placements[self._pairs[:, 0], :3], placements[self._pairs[:, 1], :3]
        before, after = unit(mapped(self._arms[0], first)), unit(mapped(self._arms[1], second))
        axes = mapped(self._axes, first)
        if not self._is_hinge.all():
            axes = np.where(self._is_hinge[:, None], axes, np.cross(before, after) + 1e-3 * axes)
        axes = unit(axes)
        angles = _bend_angles(before, after, axes)

        excess = (angles - angles.clip(self._least, self._most)) * self._is_hinge
        stiffnesses = self._stiffnesses * (np.abs(excess) > 1e-9)
        compression = _dots(self._gaps @ predicted.reshape(-1, 3), before).clip(0)
        push = self._push_torques * compression * (_NEARLY_STRAIGHT - angles).clip(0)
        stops = [Stops.of_torques(self._pairs, -axes, push - stiffnesses * excess, stiffnesses)]
        if self._poles.any():
            chords = unit(self._lengths[:, :1] * before + self._lengths[:, 1:] * after)
            stops.append(self._swings(placements, chords, np.cross(chords, axes), angles - self._at_rest))
        return stops

    def _swings(self, placements: np.ndarray, chords: np.ndarray, apexes: np.ndarray, folds: np.ndarray) -> Stops:
        """Torques about each limb's chord that turn its apex to its pole, the more so the further it has folded."""
        poles = mapped(self._poles, placements[self._trunks, :3])
        weights = tuning.POLE * tuning.JOINT_PLAY * self._stiffnesses * (folds / _FOLDED).clip(0, 1)
        torques = weights * np.linalg.det(np.stack([apexes, poles, chords], axis=1))
        return Stops.of_torques(np.column_stack([self._pairs[:, 0], self._trunks]), chords, torques, weights)

    def _in_hinge_plane(self, directions: np.ndarray) -> np.ndarray:
        along_axes = _dots(directions, self._axes) * self._is_hinge
        return unit(directions - along_axes[:, None] * self._axes)


def _bend_angles(before: np.ndarray, after: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """From a quarter turn past straight to three quarters of a turn."""
    sines, cosines = np.linalg.det(np.stack([before, after, axes], axis=1)), _dots(before, after)
    return np.arctan2(-cosines, sines) + np.pi / 2


def _dots(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", one, other)
