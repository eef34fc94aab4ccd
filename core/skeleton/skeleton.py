"""Adds the limbs' bones to the handles' constraints and poses, each as one more handle."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..deformation.solver import Constraints, Pose
from ..limbs import Limb
from ..numerics.rotations import matrix_of
from ..shape.mesh import lengths, sum_by, unit
from ..shape.volume_graph import VolumeGraph
from .articulation import Articulation, SkeletonPose
from .bones import Bones, spindle
from .rigid_bodies import point_rows


class Skeleton:
    def __init__(
        self,
        volume: VolumeGraph,
        limbs: Sequence[Limb],
        handles: Constraints,
        rigid: np.ndarray,
        fleshless: np.ndarray,
        contact: bool,
    ) -> None:
        """`limbs` are in the engine's frame. `rigid` says of each handle whether all that it holds moves as one.

        The bones that are `fleshless`, by their numbers after the handles', have only rigid shells around them.
        """
        self._bones = bones = Bones.of(limbs)
        self._articulation = articulation = Articulation(volume.joined, bones, handles, rigid, contact)
        spindles = [spindle(ends, radii) for ends, radii in zip(bones.ends, bones.radii, strict=True)]
        points, along = map(np.concatenate, zip(*spindles, strict=True))
        owners = np.repeat(np.arange(len(bones)), len(along) // len(bones))
        radii = bones.radii[owners].max(axis=1)
        samples, inside = volume.in_flesh(points, radii)
        # Where a handle holds the flesh, it has the say. A loose part that none holds follows what is around it.
        held = handles.samples[handles.oriented[handles.owners]]
        free = ~np.isin(samples, held) & articulation.driven[owners]
        if (volume.bodies >= 0).any():  # a rigid limb still hangs on a soft trunk
            roots = bones.firsts[articulation.segments.roots >= len(bones)]
            is_near = (volume.bodies[samples] < 0) & (lengths(points - volume.points[samples]) < 2 * radii)
            is_root = np.isin(owners, roots) & (along == 0) & is_near
            free &= inside & ~np.isin(len(handles.oriented) + owners, fleshless) | is_root
        self._points, self._along, self._owners = points[free], along[free], owners[free]
        self._kept = kept = ~articulation.aiming
        added_mass = handles.added_mass * (articulation.segments.of_sample >= len(bones))
        self.constraints = Constraints(
            points=np.concatenate([handles.points[kept], self._points]),
            samples=np.append(handles.samples[kept], samples[free]),
            owners=np.append(handles.owners[kept], len(handles.oriented) + self._owners),
            soft=np.append(handles.soft[kept], np.zeros(free.sum(), bool)),
            on_bone=np.append(handles.on_bone[kept], np.ones(free.sum(), bool)),
            oriented=np.append(handles.oriented, np.bincount(self._owners, minlength=len(bones)) > 2),
            added_mass=added_mass,
            attached=handles.attached,
        )
        segments, firsts, lasts = articulation.segments, bones.firsts, bones.lasts
        roots, tips = segments.roots, segments.children[lasts]
        self._root_rows = point_rows(segments.centers, np.where(roots >= 0, roots, firsts), bones.ends[firsts, 0])
        self._tip_rows = point_rows(segments.centers, np.where(tips >= 0, tips, lasts), bones.ends[lasts, 1])
        # Row b sums over the bones that come before b in its limb.
        self._before = np.tril(bones.limbs[:, None] == bones.limbs, -1).astype(np.float64)
        self._twist_shares = bones.twist_shares
        self._shares = lengths(bones.vectors) / np.bincount(bones.limbs, lengths(bones.vectors))[bones.limbs]

    def extended(self, pose: Pose, earlier: SkeletonPose | None, quick: bool) -> tuple[Pose, SkeletonPose]:
        """The pose of `constraints`. A `quick` one takes only a few steps from the `earlier` one."""
        skeleton_pose = self._articulation.solve(pose, earlier, quick)
        bones, owners, maps = self._bones, self._owners, skeleton_pose.placements[: len(self._bones), :3]
        heads, vectors = self._posed_bones(skeleton_pose)
        along, rest_vectors = self._along[:, None], bones.vectors[owners]
        offsets = self._points - bones.ends[owners, 0] - along * rest_vectors
        at_head, at_tail = (self._twist_shares * skeleton_pose.twists)[owners].T[..., None]
        twisted = matrix_of((at_head + along * (at_tail - at_head)) * unit(rest_vectors)) @ offsets[:, :, None]
        targets = heads[owners] + along * vectors[owners] + (twisted.swapaxes(1, 2) @ maps[owners])[:, 0]
        log_scales = np.log(skeleton_pose.scales[: len(bones)])
        scale_shifts = (self._points - bones.ends[owners].mean(axis=1)) * np.expm1(log_scales[owners, None])
        extended = replace(
            pose,
            shifts=np.concatenate([pose.shifts[self._kept], targets - self._points]),
            turns=np.concatenate([pose.turns[:-1], skeleton_pose.turns, pose.turns[-1:]]),
            log_scales=np.concatenate([pose.log_scales[:-1], log_scales, pose.log_scales[-1:]]),
            scale_shifts=np.concatenate([pose.scale_shifts[self._kept], scale_shifts]),
        )
        return extended, skeleton_pose

    def motions(self, skeleton_pose: SkeletonPose) -> tuple[np.ndarray, np.ndarray]:
        """For each bone, the (4, 3) map from [x, 1] to the displacement of what is rigid on it; and its middle."""
        bones, (heads, vectors) = self._bones, self._posed_bones(skeleton_pose)
        middle_twists = (self._twist_shares * skeleton_pose.twists).mean(axis=1, keepdims=True)
        half_twists = matrix_of(middle_twists * unit(bones.vectors))
        maps, middles = half_twists.swapaxes(1, 2) @ skeleton_pose.placements[: len(bones), :3], bones.ends.mean(axis=1)
        offsets = (heads + vectors / 2)[:, None] - middles[:, None] @ maps
        return np.concatenate([maps - np.eye(3), offsets], axis=1), middles

    def limb_motions(self, skeleton_pose: SkeletonPose) -> list[np.ndarray]:
        """For each limb of J joints, (J + 1, 4, 4) matrices: of what it hangs on, its bones, and what is beyond it."""
        bones, segments, placements = self._bones, self._articulation.segments, skeleton_pose.placements
        pivots, places = segments.centers.copy(), placements[:, 3].copy()
        pivots[: len(bones)], places[: len(bones)] = bones.ends[:, 0], self._posed_bones(skeleton_pose)[0]
        matrices = np.tile(np.eye(4), (len(placements), 1, 1))
        matrices[:, :3, :3] = placements[:, :3].swapaxes(1, 2)
        matrices[:, :3, 3] = places - (pivots[:, None] @ placements[:, :3])[:, 0]
        found = []
        for first, last, root in zip(bones.firsts, bones.lasts, segments.roots, strict=True):
            tip = segments.children[last]
            found.append(matrices[[root if root >= 0 else first, *range(first, last + 1), tip if tip >= 0 else last]])
        return found

    def _posed_bones(self, skeleton_pose: SkeletonPose) -> tuple[np.ndarray, np.ndarray]:
        """Their heads and vectors. What the joints gave under a pull becomes an even stretch of the limb."""
        bones, stacked = self._bones, skeleton_pose.placements.reshape(-1, 3)
        roots = self._root_rows @ stacked
        vectors = (bones.vectors[:, None] @ skeleton_pose.placements[: len(bones), :3])[:, 0]
        gaps = self._tip_rows @ stacked - roots - sum_by(bones.limbs, vectors, len(roots))
        vectors += self._shares[:, None] * gaps[bones.limbs]
        return roots[bones.limbs] + self._before @ vectors, vectors
