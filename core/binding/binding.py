"""Handles bound to a shape: where they pin it, and where a pose takes the constraints and the held vertices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..body.body import Body
from ..deformation.solver import Constraints, Pose
from ..errors import warn
from ..handles import Handle
from ..limbs import GRAZING, Limb, centers, joint_name, limb_error, scaled_limb
from ..numerics import rotations
from ..shape.fitted import FittedShape
from ..shape.mesh import lengths, sum_by
from ..shells.rigidity import NO_LEADER, Rigidity
from ..skeleton.articulation import SkeletonPose
from ..skeleton.skeleton import Skeleton
from .regions import HandleRegion, is_turned, region_of, vertex_region
from .rigid_shells import RigidShells

_DISAGREEMENT = 2e-4  # between two handles about one vertex, in the engine's frame
_FARTHEST = 1e4
_LARGEST_SCALE = 1000
_MOST_NAMES = 8
_MASK_ADDED_MASS = 0.5  # eases the deformation in from the mask's border
_BASIS = np.eye(4, 3)
_MASK = Handle(name="the mask", vertices=[0])


@dataclass(frozen=True, eq=False)
class BoundPose:
    pose: Pose  # of the handles and the bones
    of_handles: Pose
    skeleton_pose: SkeletonPose | None
    motions: np.ndarray | None = None  # of the leaders of rigid shells


class Binding:
    def __init__(
        self,
        shape: FittedShape,
        handles: list[Handle],
        limbs: Sequence[Limb],
        mask: np.ndarray | None,
        contact: bool = False,
        rigidity: Rigidity | None = None,
    ) -> None:
        self._shape, self._handles = shape, handles
        self._fleshless = fleshless = np.empty(0, int) if rigidity is None else rigidity.fleshless
        self._regions = [region_of(handle, shape, number not in fleshless) for number, handle in enumerate(handles)]
        if rigidity is not None:
            self._regions = _off_others_shells(self._regions, rigidity.leaders[shape.volume.sources], shape)
        self.mask = _without_idle_parts(mask, self._regions, shape)
        if self.mask is not None and (fixed := self.mask == 0).any():  # that is one more region, which pins
            fixed_samples = shape.volume.per_sample(fixed) > 0.5
            self._regions = [region.without(fixed, fixed_samples) for region in self._regions]
            self._regions.append(replace(vertex_region(np.flatnonzero(fixed), shape), added_mass=_MASK_ADDED_MASS))
            rigidity = None if rigidity is None else rigidity.with_gap(len(handles))
        pairs = self._pairs(handles)
        self.constraints = self._of_handles = _constraints(pairs, len(shape.volume.points))
        self._skeleton = None
        if limbs:
            framed = [scaled_limb(limb, shape.frame.scale, shape.frame.center) for limb in limbs]
            _require_inside(shape, framed)
            rigid = np.array([handle.points is None for handle, _ in pairs])
            fleshless = fleshless if rigidity is None else rigidity.fleshless
            self._skeleton = Skeleton(shape.volume, framed, self.constraints, rigid, fleshless, contact)
            self.constraints = self._skeleton.constraints
        self._shells = None if rigidity is None else RigidShells(shape, rigidity, self.constraints)
        if self._shells is not None:
            self.constraints = self._shells.constraints
        in_turn = np.concatenate([region.vertices for region in self._regions])
        distinct, self._slots = np.unique(in_turn, return_inverse=True)
        self.held = in_turn if len(distinct) == len(in_turn) else distinct
        self._held_points = [shape.vertices[region.vertices] for region in self._regions]

    def fits(self, handles: list[Handle]) -> bool:
        """Whether the tiny ones of these handles are turned, or not, as they were when bound."""
        return all(
            region.oriented == is_turned(handle)
            for handle, region in self._pairs(handles)
            if region.is_tiny and len(region.points)
        )

    def pose(self, handles: list[Handle], previous: BoundPose | None = None, quick: bool = False) -> BoundPose:
        """Limbs go on from the `previous` pose, and a `quick` one takes them only a few steps further."""
        pose = self._pose_of_handles(handles, previous.of_handles if previous else None)
        extended, skeleton_pose, motions = pose, None, None
        if self._skeleton is not None:
            extended, skeleton_pose = self._skeleton.extended(pose, previous.skeleton_pose if previous else None, quick)
        if self._shells is not None:
            motions, pivots = self._motions(self._shells.leaders, handles, skeleton_pose)
            extended = self._shells.extended(extended, motions, pivots)
        return BoundPose(extended, pose, skeleton_pose, motions)

    def harden(
        self,
        displacements: np.ndarray,
        only: np.ndarray | None,
        pose: BoundPose,
        displacements_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> None:
        """Makes the rigid shells exactly so, in the `displacements` of all vertices or of `only` some."""
        if self._shells is not None and pose.motions is not None:
            self._shells.harden(displacements, only, pose.pose, pose.motions, displacements_at)

    def limb_motions(self, pose: BoundPose) -> list[np.ndarray]:
        """Those of `Skeleton`, in the mesh's own coordinates."""
        if self._skeleton is None or pose.skeleton_pose is None:
            return []
        frame, into = self._shape.frame, np.eye(4)
        into[:3] = frame.scale * np.column_stack([np.eye(3), -frame.center])
        return [np.linalg.inv(into) @ motions @ into for motions in self._skeleton.limb_motions(pose.skeleton_pose)]

    @property
    def is_rigid(self) -> np.ndarray:
        """(V,): whether a vertex is on a rigid shell."""
        return np.zeros(len(self._shape.vertices), bool) if self._shells is None else self._shells.is_rigid

    def _motions(
        self, leaders: np.ndarray, handles: list[Handle], skeleton_pose: SkeletonPose | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (L, 4, 3) motions of these handles and limbs' bones, and their pivots."""
        own = leaders[leaders < len(handles)]
        pairs = [(handles[number], self._regions[number]) for number in own]
        motions = np.reshape([self._shifts(handle, region, _BASIS, None) for handle, region in pairs], (-1, 4, 3))
        motions[:, :3] -= motions[:, 3:]
        pivots = np.reshape([region.pivot for _, region in pairs], (-1, 3))
        if self._skeleton is None or skeleton_pose is None:
            return motions, pivots
        bones = leaders[len(own) :] - len(self._regions)
        of_bones, middles = self._skeleton.motions(skeleton_pose)
        return np.concatenate([motions, of_bones[bones]]), np.concatenate([pivots, middles[bones]])

    def _pose_of_handles(self, handles: list[Handle], previous: Pose | None) -> Pose:
        """A rotation that is only implied by targets takes its whole turns from the `previous` pose."""
        pairs = self._pairs(handles)
        shifts = [self._shifts(handle, region, region.points, region.point_rows) for handle, region in pairs]
        # The last row of these two is for the shape as a whole.
        turns = np.array([handle.turn for handle, _ in pairs] + [np.zeros(3)])
        log_scales = np.log([np.linalg.det(handle.stretch) for handle, _ in pairs] + [1.0]) / 3
        guide = next((handle.turn for handle, region in pairs if region.oriented and handle.targets is None), None)
        for number, (handle, region) in enumerate(pairs):
            is_masked = self.mask is not None and not len(region.points) and number not in self._fleshless
            if is_masked and self._shifts(handle, region, region.pivot + np.eye(3), slice(None)).any():
                warn(f"Handle {handle.name!r} is outside the mask, so it moves nothing. Add what it holds to the mask.")
            if np.abs(shifts[number]).max(initial=0) > _FARTHEST:
                raise handle.error("is moved thousands of times the shape's size. Check its units.")
            if abs(log_scales[number]) > np.log(_LARGEST_SCALE):
                raise handle.error(f"is scaled up or down more than {_LARGEST_SCALE} times. Scale the mesh instead.")
            if region.oriented and handle.targets is not None:
                turn = _best_rotation(region.points, shifts[number])
                guide = turn if guide is None else guide
                turns[number] = rotations.wound_like(turn, guide if previous is None else previous.turns[number])
        if self._of_handles.oriented.any():
            first = np.argmax(self._of_handles.oriented)
            turns[-1], log_scales[-1] = turns[first], log_scales[first]
        else:
            turn = _best_rotation(self._of_handles.points, np.concatenate(shifts))
            turns[-1] = turn if previous is None else rotations.wound_like(turn, previous.turns[-1])
        scale_shifts = [(region.points - region.pivot) @ (handle.stretch - np.eye(3)).T for handle, region in pairs]
        return Pose(np.concatenate(shifts), turns, log_scales, np.concatenate(scale_shifts))

    def held_shifts(self, handles: list[Handle]) -> np.ndarray:
        """(H, 3): how far each of the `held` vertices should move. Where handles overlap, their mean."""
        pairs = self._pairs(handles)
        each = zip(pairs, self._held_points, strict=True)
        shifts = [self._shifts(handle, region, rest, region.vertex_rows) for (handle, region), rest in each]
        wanted = np.concatenate(shifts)
        if len(wanted) == len(self.held):
            return wanted
        means = sum_by(self._slots, wanted, len(self.held)) / np.bincount(self._slots)[:, None]
        owners = np.repeat(np.arange(len(pairs)), list(map(len, shifts)))
        if len(at_odds := np.unique(owners[lengths(wanted - means[self._slots]) > _DISAGREEMENT])):
            warn(
                f"Handles {_names([pairs[number][0] for number in at_odds])} hold the same surface and move it "
                "differently, so it goes in between. Make them smaller, or bind them further apart."
            )
        return means

    def warn_of_overlap(self, sunk: np.ndarray) -> None:
        """Names the handles that are geodesically nearest to the samples that are `sunk` in another part."""
        volume, constraints = self._shape.volume, self._of_handles
        own = constraints.owners < len(self._handles)
        if len(sunk) and own.any():
            owner = np.zeros(len(volume.points), int)
            owner[constraints.samples[own]] = constraints.owners[own]
            nearest = volume.spread(constraints.samples[own])[1][sunk]
            counts = np.bincount(owner[nearest[nearest >= 0]], minlength=len(self._handles))
            names = _names([self._handles[number] for number in np.flatnonzero(counts >= 0.1 * counts.max())])
            warn(f"Handles {names} force one part into another, so those overlap. Move the handles further apart.")

    def _pairs(self, handles: list[Handle]) -> list[tuple[Handle, HandleRegion]]:
        return list(zip([*handles, _MASK], self._regions, strict=False))

    def _shifts(self, handle: Handle, region: HandleRegion, points: np.ndarray, rows: Any) -> np.ndarray:
        """How far the handle moves (N, 3) points. For one with targets, those are these `rows` of its own."""
        scale = self._shape.frame.scale
        if handle.targets is not None:
            return (handle.targets - handle.points)[rows] * scale
        offset = 0.0 if handle.translate is None else handle.translate * scale
        change = (handle.linear - np.eye(3)).T
        return points @ change + (offset - region.pivot @ change)


def _require_inside(shape: FittedShape, limbs: Sequence[Limb]) -> None:
    """The samples are too coarse to refuse a joint in a thin part or among shells, so the mesh has the last word."""
    body = None
    for limb in limbs:
        points, radii = centers(limb), np.array([joint.radius for joint in limb.joints])
        for number in np.flatnonzero(shape.volume.outside(points, radii)):
            body = body or Body(shape.vertices, shape.triangles)
            if body.distances_outside(points[[number]])[0] > GRAZING * radii[number]:
                where = f"has its joint {joint_name(limb, number)} outside the mesh"
                raise limb_error(limb, f"{where}. Move it into the middle of the flesh, in the mesh's own coordinates.")


def _off_others_shells(regions: list[HandleRegion], leaders: np.ndarray, shape: FittedShape) -> list[HandleRegion]:
    """Each handle lets go of the rigid shells that another leads. If it has no more, it can still aim a limb."""
    kept = []
    for number, region in enumerate(regions):
        foreign = (leaders != NO_LEADER) & (leaders != number)
        if foreign[region.samples].any():
            region = region.without(foreign[shape.volume.sample_of_vertex], foreign & ~foreign[region.samples].all())
        kept.append(region)
    return kept


def _without_idle_parts(mask: np.ndarray | None, regions: list[HandleRegion], shape: FittedShape) -> np.ndarray | None:
    """The (V,) mask, with zeros on the separate parts that no handle is on."""
    ids = shape.volume.separate_ids
    held = np.concatenate([region.samples for region in regions] + [np.flatnonzero(shape.volume.bodies >= 0)])
    has_handle = np.isin(ids, ids[held])
    if has_handle.all():
        return mask
    return has_handle[shape.volume.sample_of_vertex] * (np.float32(1) if mask is None else mask)


def _constraints(pairs: list[tuple[Handle, HandleRegion]], sample_count: int) -> Constraints:
    handles, regions = zip(*pairs, strict=True)
    samples = np.concatenate([region.samples for region in regions])
    owners = np.repeat(np.arange(len(regions)), [len(region.points) for region in regions])
    added_mass = np.zeros(sample_count)
    for region in regions:
        added_mass[region.weighted] = np.maximum(added_mass[region.weighted], region.added_mass)
    return Constraints(
        points=np.concatenate([region.points for region in regions]),
        samples=samples,
        owners=owners,
        soft=np.concatenate([np.isin(region.samples, region.core) for region in regions]),
        on_bone=np.array([handle.bone is not None for handle in handles])[owners],
        oriented=np.array([region.oriented for region in regions]),
        added_mass=added_mass,
        attached=samples[np.array([handle.attached for handle in handles], bool)[owners]],
    )


def _names(handles: list[Handle]) -> str:
    more = f" and {len(handles) - _MOST_NAMES} more" if len(handles) > _MOST_NAMES else ""
    return ", ".join(repr(handle.name) for handle in handles[:_MOST_NAMES]) + more


def _best_rotation(points: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Kabsch's rotation vector for (N, 3) points and their shifts; the smallest such for points in a line."""
    offsets = points - points.mean(axis=0)
    return rotations.vector_of(rotations.best_rotations((offsets + shifts - shifts.mean(axis=0)).T @ offsets))
