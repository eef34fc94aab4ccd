"""Rigid shells in a pose: the constraints that they add, and the exact motions that their vertices get."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..deformation.solver import Constraints, Pose
from ..numerics.rotations import best_rotations
from ..shape.fitted import FittedShape
from ..shape.mesh import chunks, sum_by
from ..shells.rigidity import NO_LEADER, Rigidity

_PIN_EVERY, _STUCK_EVERY = 8, 2  # samples
_AT_A_JOINT = 1.0  # radii, within which flesh has to fold, whatever lies on it
_PROBES = 16  # vertices, by which a rider finds its motion


class RigidShells:
    """A motion is (4, 3), and takes [x, 1] to the displacement of x."""

    def __init__(self, shape: FittedShape, rigidity: Rigidity, free: Constraints) -> None:
        """`free` are the constraints of the handles and the bones, whose owners the leaders are."""
        volume, self._shape = shape.volume, shape
        leaders, stuck_to = rigidity.leaders[volume.sources], rigidity.stuck_to[volume.sources]
        stuck = np.flatnonzero((stuck_to != NO_LEADER) & (volume.areas > 0))[::_STUCK_EVERY]
        stuck = stuck[shape.sizing.from_joints(volume.points[stuck]) > _AT_A_JOINT]
        stuck = np.setdiff1d(stuck, free.samples[~free.on_bone])
        led = np.flatnonzero(volume.bodies >= 0)
        firsts = led[np.unique(volume.pieces[led], return_index=True)[1]]
        pins = np.union1d(led[::_PIN_EVERY], firsts)
        samples, self._owners = np.append(pins, stuck), np.append(leaders[pins], stuck_to[stuck])
        self._points = volume.points[samples]

        on_shell = leaders[free.samples]
        self._kept = kept = (on_shell == NO_LEADER) | (on_shell == free.owners)
        owners = np.append(free.owners[kept], self._owners)
        counts = np.bincount(owners, minlength=len(free.oriented))
        self.constraints = Constraints(
            points=np.concatenate([free.points[kept], self._points]),
            samples=np.append(free.samples[kept], samples),
            owners=owners,
            soft=np.append(free.soft[kept], np.zeros(len(samples), bool)),
            on_bone=np.append(free.on_bone[kept], np.ones(len(samples), bool)),
            oriented=free.oriented & (counts > 0) | np.isin(np.arange(len(counts)), self._owners),
            added_mass=free.added_mass,
            attached=free.attached[leaders[free.attached] == NO_LEADER],
        )

        # Each rigid vertex gets the number of its motion: those of the leaders come first, then the riders'.
        self.leaders, numbers = np.unique(leaders, return_inverse=True)
        numbers -= np.count_nonzero(self.leaders == NO_LEADER)
        self.leaders = self.leaders[self.leaders != NO_LEADER]
        self._motion_of_pin = np.searchsorted(self.leaders, self._owners)
        riders = np.where(leaders == NO_LEADER, rigidity.riders[volume.sources], -1)[volume.sample_of_vertex]
        riding = np.flatnonzero(riders >= 0)
        rider_of = np.unique(riders[riding], return_inverse=True)[1]
        self._motion_of_vertex = numbers.astype(np.int32)[volume.sample_of_vertex]
        self._motion_of_vertex[riding] = len(self.leaders) + rider_of
        rows = _some_of_each(rider_of)
        self._probes, self._rider_of_probe = riding[rows], rider_of[rows]

    @property
    def is_rigid(self) -> np.ndarray:
        """(V,)"""
        return self._motion_of_vertex >= 0

    def extended(self, pose: Pose, motions: np.ndarray, pivots: np.ndarray) -> Pose:
        """The pose of `constraints`, from a motion and a pivot for each of the `leaders`."""
        shifts = _moved(self._points, motions[self._motion_of_pin])
        scale_shifts = (self._points - pivots[self._motion_of_pin]) * np.expm1(pose.log_scales[self._owners, None])
        return replace(
            pose,
            shifts=np.concatenate([pose.shifts[self._kept], shifts]),
            scale_shifts=np.concatenate([pose.scale_shifts[self._kept], scale_shifts]),
        )

    def harden(
        self,
        displacements: np.ndarray,
        only: np.ndarray | None,
        pose: Pose,
        motions: np.ndarray,
        displacements_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> None:
        """Overwrites the `displacements` of the rigid ones among all vertices, or among `only` some."""
        shape = self._shape
        if len(self._probes):
            probes, samples = shape.vertices[self._probes], shape.volume.sample_of_vertex[self._probes]
            moved = displacements[self._probes] if only is None else displacements_at(probes, samples)
            scale = np.exp(pose.common_log_scale(self.constraints.oriented))
            motions = np.concatenate([motions, _best_motions(probes, moved, self._rider_of_probe, scale)])
        numbers = self._motion_of_vertex if only is None else self._motion_of_vertex[only]
        for rows in chunks(np.flatnonzero(numbers >= 0)):
            displacements[rows] = _moved(shape.vertices[rows if only is None else only[rows]], motions[numbers[rows]])


def _moved(points: np.ndarray, motions: np.ndarray) -> np.ndarray:
    return np.einsum("ni,nij->nj", points, motions[:, :3]) + motions[:, 3]


def _some_of_each(groups: np.ndarray) -> np.ndarray:
    """The rows of about _PROBES members of each group."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    places = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[groups[order]]
    return order[places % (sizes // _PROBES).clip(1)[groups[order]] == 0]


def _best_motions(points: np.ndarray, shifts: np.ndarray, groups: np.ndarray, scale: float) -> np.ndarray:
    """For each group of points, the rigid motion at this `scale` that is nearest to their `shifts`."""
    sizes = np.bincount(groups)[:, None]
    centers, means = (sum_by(groups, rows, len(sizes)) / sizes for rows in (points, shifts))
    offsets = points - centers[groups]
    products = (offsets + shifts - means[groups])[:, :, None] * offsets[:, None]
    covariances = sum_by(groups, products.reshape(-1, 9), len(sizes)).reshape(-1, 3, 3)
    changes = scale * best_rotations(covariances).swapaxes(1, 2) - np.eye(3)
    return np.concatenate([changes, means[:, None] - centers[:, None] @ changes], axis=1)
