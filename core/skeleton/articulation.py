"""Inverse kinematics for all limbs at once, with the trunk as a few elastic cells that their roots ride on."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..deformation.ramp import Ramp
from ..deformation.solver import Constraints, Pose
from ..numerics.rotations import vector_of, wound_like
from ..shape.graphs import components
from ..shape.mesh import lengths, unit
from ..shape.volume_graph import VolumeGraph
from . import tuning
from .bones import Bones
from .collarbones import Collarbones
from .collision import Spheres
from .hinges import Hinges
from .joints import BallJoints, firmness, flesh_springs
from .rigid_bodies import RigidBodies, point_rows
from .segments import segment

_STAGE_STEPS, _MOST_STAGES, _MOST_STEPS = 4, 12, 80
_AT_REST = 1e-5  # a step below this, in radians or lengths, ends the solve
_NEAR = 0.1  # likewise
_QUICK_STEPS, _QUICK_ENOUGH = 20, 0.008  # a preview's most steps, and the size of one that is enough
_HOLD = 1e3  # a handle's springs, against the firmest joint
_ON_JOINT = 2.0  # radii
_AIM_REACH = 0.25  # of a bone: an aiming handle that is further off pulls no harder


@dataclass(frozen=True, eq=False)
class SkeletonPose:
    """One pose of the skeleton. Angles keep their whole turns."""

    placements: np.ndarray  # (bodies, 4, 3)
    predicted: np.ndarray  # the same, as the last linear step had them
    scales: np.ndarray  # (bodies,)
    turns: np.ndarray  # (bones, 3)
    twists: np.ndarray  # (bones, 2), about each bone: of what lies before it, and beyond it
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

        centers, joints = segments.centers, BallJoints.of(bones, segments)
        flesh_form, links = flesh_springs(volume, bones, segments)
        hinges = Hinges(bones, centers, segments.roots)
        form = flesh_form + joints.form(bones, centers, links, aligned) + hinges.form
        self._hinges, self._spheres = hinges, Spheres(volume, bones, segments) if contact else None
        parents = np.arange(len(bones)) - 1
        parents[bones.firsts] = segments.roots
        self._twisting = np.where(bones.twist_shares > 0, np.column_stack([parents, segments.children]), -1)
        self._collarbones = Collarbones(bones, segments.roots)
        part = components(len(centers), np.concatenate([joints.pairs, links]))
        held, aimed = bodies[pulling], aimed[self.aiming]
        self.driven = np.isin(part, part[np.append(held, aimed)])  # the bodies that some handle has a say in

        pulls = point_rows(centers, held, constraints.points[pulling])
        pull_weights = _HOLD * firmness(bones).max() / np.bincount(held)[held]
        self._loading = pulls.multiply(pull_weights[:, None]).T.tocsr()
        self._aims = point_rows(centers, aimed, constraints.points[self.aiming])
        self._aim_loading = self._aims.multiply(tuning.AIM * firmness(bones)[aimed, None]).T.tocsr()
        self._aim_reaches = _AIM_REACH * bones.spans[aimed]
        self._bodies = RigidBodies((form + self._loading @ pulls + self._aim_loading @ self._aims).tocsr())

    def solve(self, pose: Pose, earlier: SkeletonPose | None, quick: bool) -> SkeletonPose:
        """Goes on from an `earlier` pose, so that no limb flips, unless rest is nearer."""
        if earlier is None or _spread(pose.shifts) <= _spread(pose.shifts - earlier.shifts):
            earlier, quick = self._walked_from_rest(pose), False
        elif earlier.settled and np.array_equal(pose.shifts, earlier.shifts):
            return earlier
        steps, enough = (_QUICK_STEPS, _QUICK_ENOUGH) if quick else (_MOST_STEPS, _AT_REST)
        return self._relaxed(earlier, self._constraints.points + pose.shifts, self._scales(pose), steps, enough)

    def _walked_from_rest(self, pose: Pose) -> SkeletonPose:
        """Up to the last stage before `pose`."""
        ramp = Ramp(self._constraints, pose)
        walked, stages = self._rigid(ramp.rigid, pose), min(ramp.stages, _MOST_STAGES)
        for stage in range(1, stages):
            targets = ramp.at(stage / stages) @ ramp.rigid[:, :3].T + ramp.rigid[:, 3]
            walked = self._relaxed(walked, targets, self._scales(pose) ** (stage / stages), _STAGE_STEPS, _AT_REST)
        return walked

    def _aimed_bones(self, constraints: Constraints, bodies: np.ndarray) -> np.ndarray:
        """For each constraint that is a lone point on a middle joint, the bone before that joint; else -1."""
        bones, aimed = self.bones, np.full(len(bodies), -1)
        is_alone = np.bincount(constraints.owners)[constraints.owners] == 1
        if len(lone := np.flatnonzero(is_alone & (bodies >= 0) & (bodies < len(bones)))):
            gaps = cdist(constraints.points[lone], bones.ends[:, 1]) / bones.radii[:, 1]
            gaps[bones.limbs[bodies[lone], None] != bones.limbs] = np.inf
            on_joint = np.isin(gaps.argmin(axis=1), bones.inner) & (gaps.min(axis=1) < _ON_JOINT)
            aimed[lone[on_joint]] = gaps.argmin(axis=1)[on_joint]
        return aimed

    def _rigid(self, motion: np.ndarray, pose: Pose) -> SkeletonPose:
        placements = np.tile(motion.T, (len(self.segments.centers), 1, 1))
        placements[:, 3] += self.segments.centers @ motion[:, :3].T
        turns, count = np.tile(pose.turns[-1], (len(self.bones), 1)), len(placements)
        return SkeletonPose(placements, placements, np.ones(count), turns, np.zeros((len(turns), 2)), 0 * pose.shifts)

    def _scales(self, pose: Pose) -> np.ndarray:
        """A handle's own cell has its scale. The rest grows only as far as all handles do."""
        common = pose.common_log_scale(self._constraints.oriented)
        return np.exp(np.where(self.segments.owners >= 0, pose.log_scales[self.segments.owners], common))

    def _relaxed(
        self, start: SkeletonPose, targets: np.ndarray, scales: np.ndarray, steps: int, enough: float
    ) -> SkeletonPose:
        points, placements, predicted = self._constraints.points, start.placements.copy(), start.predicted
        placements[:, :3] *= (scales / start.scales)[:, None, None]
        loads = self._loading @ targets[self._pulling]
        earlier_loads = self._loading @ (points + start.shifts)[self._pulling]
        largest = np.inf
        for _ in range(steps):
            aims = self._aim_loads(placements, targets) if self.aiming.any() else 0.0
            stops = self._hinges.stops(placements, predicted) + self._collarbones.stops(placements)
            stops += [self._spheres.stops(placements)] if self._spheres else []
            both_loads = loads + aims, earlier_loads + aims
            placements, predicted, move = self._bodies.step(placements, predicted, both_loads, stops, largest < _NEAR)
            earlier_loads, largest = loads, float(np.abs(move).max())
            if largest < enough:
                break
        turns, twists = self._angles(placements[:, :3] / scales[:, None, None], start)
        return SkeletonPose(placements, predicted, scales, turns, twists, targets - points, largest < _AT_REST)

    def _aim_loads(self, placements: np.ndarray, targets: np.ndarray) -> np.ndarray:
        now = self._aims @ placements.reshape(-1, 3)
        wanted = targets[self.aiming] - now
        within_reach = wanted / np.maximum(lengths(wanted) / self._aim_reaches, 1)[:, None]
        return self._aim_loading @ (now + within_reach)

    def _angles(self, transposed: np.ndarray, earlier: SkeletonPose) -> tuple[np.ndarray, np.ndarray]:
        """Each bone's rotation vector, and the twists at its ends, on the branches nearest to the `earlier` ones."""
        own, neighbours = transposed[: len(self.bones)], self._twisting
        relative = own[:, None] @ transposed[neighbours].swapaxes(2, 3)
        # The quaternion's scalar part, and its part along the bone, both times four times the former.
        scalar = 1 + np.trace(relative, axis1=2, axis2=3)
        skew = (relative - relative.swapaxes(2, 3))[..., [2, 0, 1], [1, 2, 0]]
        twists = 2 * np.arctan2(np.einsum("nei,ni->ne", skew, unit(self.bones.vectors)), scalar) * (neighbours >= 0)
        twists += 2 * np.pi * np.round((earlier.twists - twists) / (2 * np.pi))
        return wound_like(vector_of(own.swapaxes(1, 2)), earlier.turns), twists


def _spread(shifts: np.ndarray) -> float:
    """The sum of their squares, once their mean is taken off."""
    sums = np.ones(len(shifts)) @ shifts
    return float(np.vdot(shifts, shifts) - sums @ sums / len(shifts))
