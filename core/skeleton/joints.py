"""The springs of a skeleton: flesh between cells, ball joints and hinges, with the hinges' stops.

Stiffnesses are in the units of the patches' masses, so a trunk gives way to a limb much as it will in the full solve.
"""

import numpy as np
from scipy import sparse

from ..deformation.graph import tuning
from ..numerics.rotations import cross_matrices
from ..shape.graphs import components
from ..shape.mesh import lengths, sum_by, unit
from ..shape.volume_graph import VolumeGraph
from .bones import Bones, perpendicular
from .rigid_bodies import Stops, rows_of
from .segments import Segments

_MOST_BENT = np.radians(160)
_NEARLY_STRAIGHT = 0.5  # radians. A pushed limb bends as readily as if it were bent this far, so no knee locks


class Joints:
    """`form` is the quadratic form of all the springs, over bodies that turn about their `centers`."""

    def __init__(
        self, volume: VolumeGraph, bones: Bones, segments: Segments, held: np.ndarray, aligned: np.ndarray
    ) -> None:
        """`held` are the bodies that a handle is on, and `aligned` those whose rotation one states."""
        self._bones, count = bones, len(segments.owners)
        masses = tuning.SKIN * volume.areas + volume.volumes
        labels = segments.of_sample + 1
        sums = sum_by(labels, np.column_stack([volume.points, np.ones(len(labels))]), count + 1)[1:]
        self.centers = sums[:, :3] / sums[:, 3:].clip(1)
        self.centers[: len(bones)] = bones.ends.mean(axis=1)

        spans, per_limb = lengths(bones.vectors), np.bincount(bones.limbs)
        radii = np.bincount(bones.limbs, bones.radii.mean(axis=1)) / per_limb
        self.spans = np.bincount(bones.limbs, spans) / per_limb  # for each limb, its bones' mean length
        self.firmness = tuning.JOINT * np.pi * radii * (radii + 2 * tuning.SKIN) / self.spans

        self._inner = inner = np.setdiff1d(np.arange(len(bones)), bones.lasts)
        self._hinged = np.column_stack([inner, inner + 1])
        self.children = np.arange(len(bones)) + 1  # the body beyond each bone's tail
        self.children[bones.lasts] = segments.tips
        # Every joint, as the two bodies and the bone whose head or tail it is.
        ends = np.append(np.zeros(len(per_limb), int), np.ones(len(bones), int))
        bone = np.append(bones.firsts, np.arange(len(bones)))
        other = np.append(segments.roots, self.children)
        bone, other, ends = bone[other >= 0], other[other >= 0], ends[other >= 0]

        flesh, pairs = self._flesh(volume, segments, masses)
        pairs = np.concatenate([np.column_stack([bone, other]), pairs])
        part = components(count, pairs)
        self.driven = np.isin(part, part[held])  # the bodies that some handle has a say in
        is_tip = (ends == 1) & (other >= len(bones))
        locked = np.zeros(len(bone), bool)
        for joint in np.flatnonzero(is_tip):  # a hand continues its bone, unless a handle beyond the wrist turns it
            cut = components(count, np.delete(pairs, joint, axis=0))
            locked[joint] = cut[other[joint]] not in cut[aligned]

        firm, along = self.firmness[bones.limbs[bone]], unit(bones.vectors)[bone]
        stiff = firm * self.spans[bones.limbs[bone]] ** 2
        play = tuning.JOINT_PLAY * np.select([ends == 0, is_tip], tuning.ROOT_AND_TIP, 1)
        loose = stiff * np.where(locked, 1, play)
        twisting = np.where(is_tip & ~locked, tuning.WRIST_TWIST, 1.0) * loose / 2
        across = perpendicular(along)
        self.form = flesh + self._between(bone, other, bones.ends[bone, ends], firm, points=True)
        for directions, weights in (along, loose - twisting), (across, twisting), (np.cross(along, across), twisting):
            self.form += self._between(bone, other, directions, weights)

        before, after = unit(bones.vectors[inner]), unit(bones.vectors[inner + 1])
        self._is_hinge = bones.apexes[inner].any(axis=1)
        sides = np.where(
            self._is_hinge[:, None], bones.apexes[inner], perpendicular(bones.vectors[bones.firsts])[bones.limbs[inner]]
        )
        self._axes = unit(np.cross(sides, bones.vectors[inner] + bones.vectors[inner + 1]))
        self._stiff = (self.firmness * self.spans**2)[bones.limbs[inner]]
        self.form += self._between(inner, inner + 1, self._axes, self._stiff * self._is_hinge)
        # Hinges that point opposite ways fold together, like the pantograph of an animal's hind leg.
        zigzag = np.flatnonzero(_dots(bones.apexes[:-1], bones.apexes[1:]) < 0)
        weights = tuning.PANTOGRAPH * tuning.JOINT_PLAY * (self.firmness * self.spans**2)[bones.limbs[zigzag]]
        self.form += self._between(zigzag, zigzag + 2, unit(bones.vectors[zigzag]), weights)
        flat = [
            each - self._axes * _dots(each, self._axes)[:, None] * self._is_hinge[:, None] for each in (before, after)
        ]
        self._arms = np.stack([unit(flat[0]), unit(flat[1])])
        at_rest = self._angles(self._arms[0], self._arms[1], self._axes)
        self._stops = np.minimum(at_rest, 0), np.maximum(at_rest, _MOST_BENT)
        places = bones.ends[inner, 1]
        self._gaps = rows_of(self.centers, inner, places) - rows_of(self.centers, inner + 1, places)

    def hinges(self, placements: np.ndarray, predicted: np.ndarray) -> Stops:
        """The middle joints' limits, and the push that bends a straight limb."""
        inner, limbs = self._inner, self._bones.limbs[self._inner]
        before, after = (unit((self._arms[side, :, None] @ placements[inner + side, :3])[:, 0]) for side in (0, 1))
        axes = (self._axes[:, None] @ placements[inner, :3])[:, 0]
        if not self._is_hinge.all():
            axes = np.where(self._is_hinge[:, None], axes, np.cross(before, after) + 1e-3 * axes)
        axes = unit(axes)
        angles = self._angles(before, after, axes)
        excess = (angles - angles.clip(*self._stops)) * self._is_hinge
        push = self.firmness[limbs] * _dots(self._gaps @ predicted.reshape(-1, 3), before).clip(0)
        kick = push * self.spans[limbs] / 2 * (_NEARLY_STRAIGHT - angles).clip(0)
        stiffnesses = self._stiff * (np.abs(excess) > 1e-9)
        turns = np.zeros((len(inner), 2, 6))
        turns[:, 0, :3], turns[:, 1, :3] = -axes, axes
        return Stops(self._hinged, turns, kick - stiffnesses * excess, stiffnesses)

    @staticmethod
    def _angles(before: np.ndarray, after: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """From a quarter turn past straight to three quarters of a turn."""
        sines = _dots((cross_matrices(before) @ after[:, :, None])[:, :, 0], axes)
        return np.arctan2(-_dots(before, after), sines) + np.pi / 2

    def _flesh(
        self, volume: VolumeGraph, segments: Segments, masses: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Springs all over the face between two cells, which resist stretch and bending alike; and those cells."""
        cells = segments.of_sample[volume.edges]
        cut = (cells >= len(self._bones)).all(axis=1) & (cells[:, 0] != cells[:, 1])
        edges, (one, other) = volume.edges[cut], cells[cut].T
        sections = masses[edges].min(axis=1) / (4 * volume.reaches[edges].mean(axis=1))
        middles = volume.points[edges].mean(axis=1)
        spans = lengths(self.centers[one] - middles) + lengths(self.centers[other] - middles)
        form = self._between(one, other, middles, sections / spans, points=True)
        for axis in np.eye(3):  # a face of one edge still resists turning
            weights = sections / spans * volume.reaches[edges[:, 0]] ** 2
            form += self._between(one, other, np.tile(axis, (len(one), 1)), weights)
        return form, np.unique(cells[cut], axis=0)

    def _between(
        self, one: np.ndarray, other: np.ndarray, places: np.ndarray, weights: np.ndarray, points: bool = False
    ) -> sparse.csr_array:
        rows = rows_of(self.centers, one, places, points=points) - rows_of(self.centers, other, places, points=points)
        return (rows.T @ rows.multiply(weights[:, None])).tocsr()


def _dots(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", one, other)
