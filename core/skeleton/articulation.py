"""Inverse kinematics for all limbs at once, with the trunk as a few elastic cells that their roots ride on."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ..deformation.graph import tuning
from ..deformation.ramp import Ramp
from ..deformation.solver import Constraints, Pose
from ..numerics.rotations import vector_of, wound_like
from ..shape.mesh import lengths, unit
from ..shape.volume_graph import VolumeGraph
from .bones import Bones
from .collision import Spheres
from .joints import Joints
from .rigid_bodies import RigidBodies, rows_of
from .segments import segment

_STAGE_STEPS, _MOST_STAGES, _MOST_STEPS = 4, 12, 80
_AT_REST = 1e-5  # a step below this, in radians or lengths, ends the solve
_QUICK = 5, 0.06  # a preview's most steps, and the size of one that is enough
_HOLD = 1e3  # a handle's springs, against the firmest joint
_ON_JOINT = 2.0  # radii
_AIM_REACH = 0.25  # of a bone: an aiming handle that is further off pulls no harder


@dataclass(frozen=True, eq=False)
class SkeletonPose:
    """One pose of the skeleton. Angles keep their whole turns."""

    placements: np.ndarray  # (bodies, 4, 3)
    predicted: np.ndarray
    scales: np.ndarray  # (bodies,)
    turns: np.ndarray  # (bones, 3)
    twists: np.ndarray  # (bones,), of what lies beyond each bone, about it
    shifts: np.ndarray  # those of the handles' pose
    settled: bool = False


class Articulation:
    def __init__(
        self, volume: VolumeGraph, bones: Bones, constraints: Constraints, rigid: np.ndarray, contact: bool
    ) -> None:
        self.bones, self._constraints = bones, constraints
        self.segments = segments = segment(volume, bones, constraints, rigid)
        bodies = segments.of_sample[constraints.samples]
        aimed = self._aimed_bones(constraints, bodies)
        self.aiming = aimed >= 0  # for each constraint
        self._pulling = pulling = np.flatnonzero((bodies >= 0) & ~self.aiming)
        # Some handle of points may be oriented as a whole, and have one point on each hand.
        pairs, counts = np.unique(np.column_stack([bodies, constraints.owners])[pulling], axis=0, return_counts=True)
        aligned = pairs[(counts > 2) & constraints.oriented[pairs[:, 1]], 0]
        held = np.append(bodies[pulling], aimed[self.aiming])
        self.joints = joints = Joints(volume, bones, segments, held, aligned)

        self._spheres = Spheres(volume, bones, segments, joints) if contact else None
        rows = rows_of(joints.centers, bodies[pulling], constraints.points[pulling])
        shares = 1 / np.bincount(bodies[pulling])[bodies[pulling]]
        self._loading = rows.multiply(_HOLD * joints.firmness.max() * shares[:, None]).T.tocsr()
        self._aims = rows_of(joints.centers, aimed[self.aiming], constraints.points[self.aiming])
        limbs = bones.limbs[aimed[self.aiming]]
        self._aim_loading = self._aims.multiply(tuning.AIM * joints.firmness[limbs, None]).T.tocsr()
        self._aim_reaches = _AIM_REACH * joints.spans[limbs]
        self._bodies = RigidBodies((joints.form + self._loading @ rows + self._aim_loading @ self._aims).tocsr())

    def solve(self, pose: Pose, earlier: SkeletonPose | None, quick: bool) -> SkeletonPose:
        """Goes on from an `earlier` stance, so that no limb flips. Without one, it walks there from rest."""
        points = self._constraints.points
        if earlier is None or _spread(pose.shifts) <= _spread(pose.shifts - earlier.shifts):
            ramp = Ramp(self._constraints, pose)
            earlier, stages, quick = self._rigid(ramp.rigid, pose), min(ramp.stages, _MOST_STAGES), False
            for stage in range(1, stages):
                targets = ramp.at(stage / stages) @ ramp.rigid[:, :3].T + ramp.rigid[:, 3]
                earlier = self._relaxed(
                    earlier, targets, self._scales(pose) ** (stage / stages), _STAGE_STEPS, _AT_REST
                )
        elif earlier.settled and np.array_equal(pose.shifts, earlier.shifts):
            return earlier
        return self._relaxed(
            earlier, points + pose.shifts, self._scales(pose), *(_QUICK if quick else (_MOST_STEPS, _AT_REST))
        )

    def _aimed_bones(self, constraints: Constraints, bodies: np.ndarray) -> np.ndarray:
        """For each constraint that is a lone point on a middle joint, the bone before that joint; else -1."""
        bones, inner = self.bones, np.setdiff1d(np.arange(len(self.bones)), self.bones.lasts)
        aimed = np.full(len(bodies), -1)
        lone = np.flatnonzero(
            (np.bincount(constraints.owners)[constraints.owners] == 1) & (bodies >= 0) & (bodies < len(bones))
        )
        if len(inner) and len(lone):
            gaps = cdist(constraints.points[lone], bones.ends[:, 1]) / bones.radii[:, 1]
            gaps[bones.limbs[bodies[lone], None] != bones.limbs] = np.inf
            on_joint = np.isin(gaps.argmin(axis=1), inner) & (gaps.min(axis=1) < _ON_JOINT)
            aimed[lone[on_joint]] = gaps.argmin(axis=1)[on_joint]
        return aimed

    def _rigid(self, motion: np.ndarray, pose: Pose) -> SkeletonPose:
        placements = np.tile(motion.T, (len(self.joints.centers), 1, 1))
        placements[:, 3] += self.joints.centers @ motion[:, :3].T
        turns, count = np.tile(pose.turns[-1], (len(self.bones), 1)), len(placements)
        return SkeletonPose(placements, placements, np.ones(count), turns, np.zeros(len(turns)), 0 * pose.shifts)

    def _scales(self, pose: Pose) -> np.ndarray:
        """A handle's own cell has its scale. The rest grows only as far as all handles do."""
        log_scales = pose.log_scales[:-1][self._constraints.oriented]
        common = np.clip(0, log_scales.min(), log_scales.max()) if len(log_scales) else 0.0
        return np.exp(np.where(self.segments.owners >= 0, pose.log_scales[self.segments.owners], common))

    def _relaxed(
        self, skeleton_pose: SkeletonPose, targets: np.ndarray, scales: np.ndarray, steps: int, enough: float
    ) -> SkeletonPose:
        placements, predicted, settled = skeleton_pose.placements.copy(), skeleton_pose.predicted, False
        placements[:, :3] *= (scales / skeleton_pose.scales)[:, None, None]
        loads, earlier_loads = (
            self._loading @ each[self._pulling] for each in (targets, self._constraints.points + skeleton_pose.shifts)
        )
        for step in range(steps):
            pulls = 0.0
            if self.aiming.any():
                now = self._aims @ placements.reshape(-1, 3)
                wanted = targets[self.aiming] - now
                pulls = self._aim_loading @ (now + wanted / np.maximum(lengths(wanted) / self._aim_reaches, 1)[:, None])
            stops = [self.joints.hinges(placements, predicted)]
            stops += [self._spheres.stops(placements)] if self._spheres else []
            both = loads + pulls, (loads if step else earlier_loads) + pulls
            placements, predicted, move = self._bodies.step(placements, predicted, both, stops)
            settled = bool((largest := np.abs(move).max()) < _AT_REST)
            if largest < enough:
                break
        turns, twists = self._angles(placements[:, :3] / scales[:, None, None], skeleton_pose)
        shifts = targets - self._constraints.points
        return replace(
            skeleton_pose,
            placements=placements,
            predicted=predicted,
            scales=scales,
            turns=turns,
            twists=twists,
            shifts=shifts,
            settled=settled,
        )

    def _angles(self, transposed: np.ndarray, earlier: SkeletonPose) -> tuple[np.ndarray, np.ndarray]:
        """Each bone's rotation vector, and the twist at its tail, on the branches nearest to the `earlier` ones."""
        own, children = transposed[: len(self.bones)], self.joints.children
        relative = own @ transposed[children].swapaxes(1, 2)
        along = unit(self.bones.vectors)
        # The quaternion's scalar part, and its part along the bone, both times four times the former.
        scalar = 1 + np.trace(relative, axis1=1, axis2=2)
        axial = np.einsum("ni,ni->n", (relative - relative.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]], along)
        twists = 2 * np.arctan2(axial, scalar) * ((children >= 0) & ~self.bones.apexes.any(axis=1))
        twists += 2 * np.pi * np.round((earlier.twists - twists) / (2 * np.pi))
        return wound_like(vector_of(own.swapaxes(1, 2)), earlier.turns), twists


def _spread(shifts: np.ndarray) -> float:
    sums = np.ones(len(shifts)) @ shifts
    return float(np.vdot(shifts, shifts) - sums @ sums / len(shifts))
