"""What handles, limbs and the artist's marks make of a mesh's shells: which are one solid, and which are rigid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..handles import Handle
from ..limbs import Limb, centers, scaled_limb
from ..shape.mesh import index_mask, lengths, segment_distances, unit
from ..shape.parts import find_parts
from ..shape.sampler import Sampler
from ..shells.ownership import NO_BONE, Given, find_ownership
from ..shells.rigidity import NO_LEADER, Rigidity, owned_rigidity
from ..skeleton.bones import Bones
from .holding import held_vertices, in_ball
from .limb_ends import Hold, is_aim, limb_ends
from .refinement import framed

_MOST = 0.5  # of a shell. The one handle that holds so much of it leads it
_NEARLY_ALL = 0.75
_AIMED_AT = 0.25  # of what a handle holds. With so much on a shell that it does not lead, it is meant to bend that
_ON_BONE = 2.5  # radii


@dataclass(frozen=True, eq=False)
class Marks:
    """What the artist says of each vertex. A shell takes a mark from any of its own."""

    separate: np.ndarray | None = None
    rigid: np.ndarray | None = None
    soft: np.ndarray | None = None


def part_shells(
    mesh: Sampler, handles: list[Handle], limbs: Sequence[Limb], mask: np.ndarray | None, marks: Marks, may_harden: bool
) -> Rigidity | None:
    """Has the sampler settle on its solids. Returns None if every shell is soft, as each is unless it `may_harden`."""
    if not mesh.shells.any() and marks.rigid is None:
        return None
    holds = _Holds(mesh, handles, [scaled_limb(limb, mesh.frame.scale, mesh.frame.center) for limb in limbs])
    rigidity = holds.rigidity(mask, marks) if may_harden else None
    parts = find_parts(mesh.proxy, mesh.shells, holds.chains(), marks.separate)
    if rigidity is None or not rigidity.is_rigid.any():
        mesh.divide(parts)
        return None
    mesh.divide(replace(parts, bodies=rigidity.bodies.astype(np.int32)))
    return rigidity


class _Holds:
    """The shells that each handle is on. Everything is in the engine's frame."""

    def __init__(self, mesh: Sampler, handles: list[Handle], limbs: list[Limb]) -> None:
        self._mesh, self._handles, self._limbs = mesh, handles, limbs
        self._shells, self._tree = mesh.shells, KDTree(mesh.proxy.points)
        self._count = int(mesh.shells.max()) + 1
        self._points = [self._under(handle) for handle in handles]
        self._is_bone = np.array([handle.bone is not None for handle in handles])
        self._turns = np.array([h.bone is None and h.points is None and not h.position_only for h in handles])
        bones = [handle.bone for handle in handles if handle.bone is not None]
        self._bones = mesh.frame.into(np.reshape(bones, (-1, 3))).reshape(-1, 2, 3)

        # (H, shells) twice: how many points each handle holds of each shell, and the share of the shell that is.
        self._held = np.array([np.bincount(self._shells[own], minlength=self._count) for own in self._points])
        at_vertices = index_mask(len(self._shells) + 1, mesh.proxy.point_of_vertex)[:-1]
        sizes = np.bincount(self._shells), np.bincount(self._shells, at_vertices).clip(1)
        self._shares = self._held / np.array([sizes[h.vertices is not None or h.connected] for h in handles])
        self._bases = self._find_bases()

    def chains(self) -> list[np.ndarray]:
        """The points that each handle and limb ties together. All bones count as one, as do attached handles."""
        chains = [self._along(self._bones[:, 0], self._bones[:, 1])]
        for limb in self._limbs:  # half a radius longer at both ends, so that it ties the trunk and the hand too
            points = centers(limb)
            start = points[0] + unit(points[0] - points[1]) * limb.joints[0].radius / 2
            end = points[-1] + unit(points[-1] - points[-2]) * limb.joints[-1].radius / 2
            chains.append(self._along(np.vstack([start, points]), np.vstack([points, end])))
        attached = [chains[0][:0]]
        for number, (handle, points) in enumerate(zip(self._handles, self._points, strict=True)):
            own = points[np.isin(self._bases[self._shells[points]], (NO_LEADER, number))]
            (attached if handle.attached and number not in self._bases else chains).append(own)
        return [*chains, np.concatenate(attached)]

    def rigidity(self, mask: np.ndarray | None, marks: Marks) -> Rigidity:
        is_marked = self._with_any(marks.rigid)
        is_soft = self._with_any(marks.soft) | self._with_any(None if mask is None else mask < 1)
        is_marked &= ~is_soft
        if self._limbs or len(self._bones):
            rigidity = self._by_bones(is_marked, is_soft, self._with_any(marks.separate))
        else:
            leaders = np.where(is_marked, self._sole_holders(np.ones(len(self._handles), bool)), NO_LEADER)
            rides = (is_marked & (leaders == NO_LEADER))[self._shells]
            riders = np.where(rides, self._shells, -1)
            rigidity = replace(Rigidity.none(len(rides)), leaders=leaders[self._shells], riders=riders, is_stiff=rides)
        bases = self._bases[self._shells]
        is_base = bases != NO_LEADER
        leaders, bodies = np.where(is_base, bases, rigidity.leaders), np.where(is_base, -1, rigidity.bodies)
        return replace(rigidity, leaders=leaders, bodies=bodies)

    def _by_bones(self, is_marked: np.ndarray, is_soft: np.ndarray, is_separate: np.ndarray) -> Rigidity:
        ends, leaders, on_ends = self._segments()
        is_other = ~np.isin(np.arange(len(self._handles)), [*leaders, *on_ends.values()])
        holders = self._sole_holders(is_other)
        leads = (holders != NO_LEADER) & (is_marked | (self._shares[holders, np.arange(self._count)] >= _MOST))
        is_soft = is_soft | self._are_aimed_at(is_other) & ~leads & ~is_marked

        # After the bones come the handles, and last comes nobody.
        numbered = np.concatenate([leaders, np.arange(len(self._handles)), [NO_LEADER]])
        has_handle = self._held[is_other].any(axis=0)
        known = np.select([leads & ~is_soft, is_soft & has_handle], [len(ends) + holders, len(numbered) - 1], NO_BONE)
        given = Given(known, is_soft, is_marked)
        ownership = find_ownership(self._mesh.proxy, self._shells, ends, leaders == NO_LEADER, given)
        # A skull goes around some of the neck, and a glove around the wrist. Yet they are the handle's.
        has_more = np.count_nonzero(ownership.holds, axis=0) > 2
        for end, handle in on_ends.items():
            is_own = ownership.holds[end] & (self._shares[handle] >= _NEARLY_ALL) & ~has_more & ~is_soft
            ownership.is_soft[is_own], ownership.bones[is_own] = False, end
        hangs = ~ownership.holds.any(axis=0) & ~leads
        ownership.is_soft[is_separate & hangs & ~is_marked] = True
        return owned_rigidity(self._mesh.proxy, self._shells, ownership, numbered, is_marked)

    def _segments(self) -> tuple[np.ndarray, np.ndarray, dict[int, int]]:
        """The (B, 2, 3) ends of all bones, their leaders, and the handle on each of a limb's ends that has one.

        Whether that handle turns its hand only changes the leader, so a first drag finds the same solids.
        """
        ends, leaders, on_ends = list(self._bones), list(np.flatnonzero(self._is_bone)), {}
        if self._limbs:
            bones, first_bone = Bones.of(self._limbs), len(self._handles)
            ends += list(bones.ends)
            leaders += list(first_bone + np.arange(len(bones)))
            for end in limb_ends(bones, self._holds(), self._mesh.proxy.points):
                if end.hold:
                    on_ends[len(ends)] = end.hold.number
                otherwise = NO_LEADER if end.bone is None else first_bone + end.bone
                leaders.append(end.hold.number if end.hold and self._turns[end.hold.number] else otherwise)
                ends.append(end.ends)
        return np.array(ends), np.array(leaders), on_ends

    def _holds(self) -> list[Hold]:
        found = []
        for number, (handle, points) in enumerate(zip(self._handles, self._points, strict=True)):
            if handle.points is None and len(points):
                middle, ball = self._mesh.proxy.points[points].mean(axis=0), framed(handle, self._mesh.frame)
                center = middle if ball.center is None else ball.center
                found.append(Hold(number, middle, center, ball.radius or 0.0, number in self._bases))
        return found

    def _sole_holders(self, among: np.ndarray) -> np.ndarray:
        """For each shell, the handle that is on it, if that is the only one and turns it."""
        is_on = (self._held > 0) & among[:, None]
        holders = is_on.argmax(axis=0)
        return np.where((is_on.sum(axis=0) == 1) & self._turns[holders], holders, NO_LEADER)

    def _are_aimed_at(self, among: np.ndarray) -> np.ndarray:
        """For each shell, whether one of these handles is meant for it. A point on a limb is meant for the bone."""
        is_aimed_at = np.zeros(self._count, bool)
        bones = Bones.of(self._limbs) if self._limbs else None
        for number in np.flatnonzero(among & self._held.any(axis=1)):
            points = self._mesh.proxy.points[self._points[number]]
            if bones and self._handles[number].position_only:
                reaches = _ON_BONE * bones.radii.max(axis=1)
                if (segment_distances(points[:1], bones.ends) < reaches).any():
                    continue
            is_aimed_at |= self._held[number] >= _AIMED_AT * len(points)
            is_aimed_at[self._shells[self._points[number][lengths(points - points.mean(axis=0)).argmin()]]] = True
        return is_aimed_at

    def _find_bases(self) -> np.ndarray:
        """For each shell that a handle holds all of, such as a plinth, that handle, if others only graze the shell."""
        is_on, is_whole = self._held > 0, (self._shares >= 1) & self._turns[:, None]
        holds_no_more = (is_whole == is_on).all(axis=1) & is_on.any(axis=1)
        has_more = (is_on & ~is_whole.any(axis=0)).any(axis=1)
        pins = is_on & holds_no_more[:, None]
        is_grazed = (is_on & ~pins).any(axis=0) & (has_more[:, None] | pins | ~is_on).all(axis=0)
        return np.where((pins.sum(axis=0) == 1) & is_grazed, pins.argmax(axis=0), NO_LEADER)

    def _with_any(self, marked: np.ndarray | None) -> np.ndarray:
        """For each shell, whether a vertex of it is `marked`."""
        points = self._mesh.proxy.point_of_vertex[[] if marked is None else marked > 0]
        return index_mask(self._count, self._shells[points[points >= 0]])

    def _along(self, heads: np.ndarray, tails: np.ndarray) -> np.ndarray:
        places = heads + np.linspace(0.1, 0.9, 5)[:, None, None] * (tails - heads)
        return self._tree.query(places.reshape(-1, 3))[1]

    def _under(self, handle: Handle) -> np.ndarray:
        """The proxy's points that a handle is on; none for a bone or an aim."""
        mesh, proxy = self._mesh, self._mesh.proxy
        if handle.bone is not None:
            return np.empty(0, int)
        if handle.points is not None:
            return np.unique(self._tree.query(mesh.frame.into(handle.points))[1])
        handle = framed(handle, mesh.frame)
        if is_aim(handle, self._limbs):
            return np.empty(0, int)
        points = proxy.point_of_vertex[held_vertices(handle, mesh.vertices, mesh.triangles)]
        if handle.radius is not None and not (handle.connected and len(points)):
            points = np.append(points, in_ball(proxy.points, handle.center, handle.radius))
        points = np.unique(points[points >= 0])
        if handle.position_only and not handle.attached and handle.center is not None and len(points):
            return points[[lengths(proxy.points[points] - handle.center).argmin()]]
        return points
