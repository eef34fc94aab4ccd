"""The springs that hold a skeleton together: flesh between cells, and a ball joint at each end of a bone.

Stiffnesses are in the units of the patches' masses, so a trunk gives way to a limb much as it will in the full solve.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..deformation.graph.tuning import SKIN
from ..limbs import STIFF
from ..shape.graphs import components
from ..shape.mesh import lengths, unit
from ..shape.volume_graph import VolumeGraph
from . import tuning
from .bones import Bones, perpendicular
from .rigid_bodies import direction_springs, point_springs
from .segments import Segments


def firmness(bones: Bones) -> np.ndarray:
    """For each bone, how firmly its limb's joints hold: as a rod of flesh and skin that is one bone long."""
    radii = bones.limb_means(bones.radii.mean(axis=1))
    section = np.pi * radii**2 + 2 * np.pi * radii * SKIN
    return tuning.JOINT * section / bones.spans


def turning_stiffness(bones: Bones) -> np.ndarray:
    """For each bone, that of a joint which is locked."""
    return firmness(bones) * bones.spans**2


@dataclass(frozen=True, eq=False)
class BallJoints:
    """A row for each joint. It is at an end of a bone, and ties that to another body."""

    bone: np.ndarray
    other: np.ndarray
    end: np.ndarray  # 0 at the bone's head, where the limb has its root, and 1 at its tail

    @classmethod
    def of(cls, bones: Bones, segments: Segments) -> "BallJoints":
        bone = np.append(bones.firsts, np.arange(len(bones)))
        other = np.append(segments.roots, segments.children)
        end = np.repeat([0, 1], [len(bones.firsts), len(bones)])
        exists = other >= 0
        return cls(bone[exists], other[exists], end[exists])

    @property
    def pairs(self) -> np.ndarray:
        return np.column_stack([self.bone, self.other])

    def form(self, bones: Bones, centers: np.ndarray, links: np.ndarray, aligned: np.ndarray) -> sparse.csr_array:
        """Each holds a point firmly, and resists bending and twisting a little.

        `links` are the other pairs of bodies that are joined, and `aligned` the bodies that a handle turns.
        """
        is_root, is_tip = self.end == 0, (self.end == 1) & (self.other >= len(bones))
        play = tuning.JOINT_PLAY * np.select([is_root, is_tip], [tuning.ROOT_PLAY, tuning.TIP_PLAY], 1)
        twist_share, stiffnesses = np.where(is_tip, tuning.WRIST_TWIST, 1.0), bones.stiffnesses[self.bone, self.end]
        play[stiffnesses >= STIFF], twist_share[stiffnesses >= STIFF] = tuning.JOINT_PLAY, 1  # wherever it is
        play *= stiffnesses
        for joint in np.flatnonzero(is_tip):  # a hand continues its bone, unless a handle beyond the wrist turns it
            part = components(len(centers), np.concatenate([np.delete(self.pairs, joint, axis=0), links]))
            if part[self.other[joint]] not in part[aligned]:
                play[joint] = twist_share[joint] = 1
        bending = play * turning_stiffness(bones)[self.bone]
        twisting = twist_share * bending

        # A twist moves both directions across the bone. A bend moves one of them, and the one along it.
        along = unit(bones.vectors)[self.bone]
        across = perpendicular(along)
        return (
            point_springs(centers, self.pairs, bones.ends[self.bone, self.end], firmness(bones)[self.bone])
            + direction_springs(centers, self.pairs, along, bending - twisting / 2)
            + direction_springs(centers, self.pairs, across, twisting / 2)
            + direction_springs(centers, self.pairs, np.cross(along, across), twisting / 2)
        )


def flesh_springs(volume: VolumeGraph, bones: Bones, segments: Segments) -> tuple[sparse.csr_array, np.ndarray]:
    """Springs all over the face between two cells, which resist stretch and bending alike; and those pairs of cells."""
    cells, centers = segments.of_sample[volume.edges], segments.centers
    is_cut = (cells >= len(bones)).all(axis=1) & (cells[:, 0] != cells[:, 1])
    edges, pairs = volume.edges[is_cut], cells[is_cut]
    masses = SKIN * volume.areas + volume.volumes
    sections = masses[edges].min(axis=1) / (4 * volume.reaches[edges].mean(axis=1))
    middles = volume.points[edges].mean(axis=1)
    spans = lengths(centers[pairs[:, 0]] - middles) + lengths(centers[pairs[:, 1]] - middles)
    stiffnesses = sections / spans
    form = point_springs(centers, pairs, middles, stiffnesses)
    for axis in np.eye(3):  # a face of one edge still resists turning
        directions = np.tile(axis, (len(pairs), 1))
        form += direction_springs(centers, pairs, directions, stiffnesses * volume.reaches[edges[:, 0]] ** 2)
    return form, np.unique(pairs, axis=0)
