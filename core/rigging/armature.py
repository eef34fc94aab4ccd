"""One whole hierarchy of bones, made from limbs. A bone starts at each joint."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..anatomy.mirror import Plane
from ..anatomy.result import SPINE
from ..body.body import Body
from ..errors import InputError
from ..handles import Handle
from ..limbs import Limb, centers, checked_limbs, limb_error
from ..numerics import affine
from ..shape.mesh import lengths, unit
from . import bone_names, leaves
from .pins import gaps

_TRUNK = "Hips"
_LONGEST_END = 6.0  # in radii of the last joint, if the bone before is shorter: a hand ends before its sword does
_LIMB_WIDTH = 2.5  # in radii: flesh that is further from all limbs is the trunk's
_WING = 0.5  # of the way from its root: a limb may also be that wide
_SAME = 0.01  # of a radius
_LEAST_TRUNK = 0.1  # of the surface
_TRUNK_SPREAD = 1.3  # standard deviations of its flesh, either way


@dataclass(frozen=True, eq=False)
class Armature:
    """A row for each bone, parents first."""

    names: list[str]
    parents: list[int]  # the first has -1
    ends: np.ndarray  # (B, 2, 3)
    radii: np.ndarray
    hinges: np.ndarray  # (B, 3): local X. A positive turn about it bends a limb's first hinge
    places: list[tuple[int, int]]  # the limb, and the row among that one's motions

    @property
    def rests(self) -> np.ndarray:
        """(B, 4, 4), with Y along each bone."""
        ways = unit(self.ends[:, 1] - self.ends[:, 0])
        axes = np.stack([self.hinges, ways, np.cross(self.hinges, ways)], axis=2)
        return np.array([affine.compose(own, head) for own, head in zip(axes, self.ends[:, 0], strict=True)])

    @property
    def handles(self) -> list[Handle]:
        rows = zip(self.names, self.ends, self.radii, strict=True)
        return [Handle(name=name, bone=ends, radius=radius) for name, ends, radius in rows]

    def motions(self, of_limbs: Sequence[np.ndarray]) -> np.ndarray:
        """(B, 4, 4), from each limb's: of what it hangs on, of its bones, and of what is beyond it."""
        return np.array([of_limbs[limb][row] for limb, row in self.places])


@dataclass(eq=False)
class _Bone:
    name: str
    ends: np.ndarray
    radius: float
    place: tuple[int, int]
    hinge: np.ndarray  # zero if its limb has none
    parent: "_Bone | None" = None


def build_armature(body: Body, limbs: Sequence[Limb]) -> Armature:
    """Its root is the first bone of the limb named Spine, or else a bone in the flesh that no limb has."""
    if not (limbs := checked_limbs(limbs)):
        raise InputError("The figure has no limbs to make bones from. Add limbs to it.")
    for limb in limbs:
        _require_inside(body, limb)
    chains = [_chain(limb, number) for number, limb in enumerate(limbs)]
    spine = next((chain for chain, limb in zip(chains, limbs, strict=True) if limb.name == SPINE), None)
    _grow_ends(body, chains)
    _mirror_ends(dict(zip([limb.name for limb in limbs], chains, strict=True)))
    trunk = spine or _trunk(body, chains, _left(limbs)) or max(chains, key=lambda chain: chain[0].radius)
    bones = _joined(trunk, chains, limbs)
    for chain in chains:
        _aim_at_children(chain[-1], bones)
    parents = [-1 if bone.parent is None else bones.index(bone.parent) for bone in bones]
    ends = np.array([bone.ends for bone in bones])
    return Armature(
        names=bone_names.distinct([bone.name for bone in bones]),
        parents=parents,
        ends=ends,
        radii=np.array([bone.radius for bone in bones]),
        hinges=_x_axes(unit(ends[:, 1] - ends[:, 0]), [bone.hinge for bone in bones], parents, _left(limbs)),
        places=[bone.place for bone in bones],
    )


def _require_inside(body: Body, limb: Limb) -> None:
    points, radii = centers(limb), np.array([joint.radius for joint in limb.joints])
    if np.mean(body.distances_outside(points) > 2 * radii) > 0.5:
        raise limb_error(limb, "lies outside the mesh. Move its joints into the flesh.")


def _chain(limb: Limb, number: int) -> list[_Bone]:
    """Its last bone goes straight on for a radius."""
    points, radii = centers(limb), [float(each.radius) for each in limb.joints]
    points = np.vstack([points, points[-1] + radii[-1] * unit(points[-1] - points[-2])])
    axes = {
        row: unit(np.cross(joint.apex, points[row + 1] - points[row - 1]))
        for row, joint in enumerate(limb.joints[1:-1], 1)
        if joint.apex is not None
    }
    chain: list[_Bone] = []
    first = hinge = next(iter(axes.values()), np.zeros(3))
    for row, name in enumerate(bone_names.names_in(limb)):
        hinge = np.copysign(1, axes[row] @ first) * axes[row] if row in axes else hinge
        radius = float(np.mean(radii[row : row + 2]))
        chain.append(_Bone(name, points[row : row + 2].copy(), radius, (number, row + 1), hinge, *chain[-1:]))
    return chain


def _grow_ends(body: Body, chains: list[list[_Bone]]) -> None:
    """Takes each last bone through the flesh beyond its head: a hand, a foot, a skull."""
    bones = [bone for chain in chains for bone in chain]
    ends = np.array([bone.ends for bone in bones])
    is_last = np.array([bone is chain[-1] for chain in chains for bone in chain])
    found = leaves.nearest_flesh(
        body, ends[:, 0], (ends[:, 1] - ends[:, 0]) * np.where(is_last, 0.01, 1)[:, None], is_last
    )
    for chain, flesh in zip(chains, found, strict=True):
        last, before = chain[-1], chain[-2].ends[1] - chain[-2].ends[0]
        longest = max(lengths(before), _LONGEST_END * last.radius)
        is_near = lengths(flesh.offsets) < longest
        near = leaves.Flesh(flesh.offsets[is_near], flesh.areas[is_near])
        if last.name.startswith("Hand."):  # it goes straight on, whatever it holds
            way = near.reach(unit(before)) * unit(before)
        else:
            way = near.way(1e-3 * before * ("Foot" not in last.name))
        if lengths(way) > last.radius:
            last.ends[1] = last.ends[0] + way
            last.radius = max(last.radius, min(flesh.width(unit(way)), float(lengths(way)) / 2))


def _mirror_ends(named: dict[str, list[_Bone]]) -> None:
    """Where a left and a right limb are mirror images, so are their last bones."""
    for name, left in named.items():
        right = named.get(name[:-1] + "R", []) if name.endswith(".L") else []
        if len(right) != len(left):
            continue
        own, other = (np.array([bone.ends[0] for bone in chain]) for chain in (left, right))
        plane = Plane((own[-1] + other[-1]) / 2, unit(own[-1] - other[-1]))
        if lengths(plane.mirrored(other) - own).max() < _SAME * left[-1].radius:
            left[-1].ends[1] = (left[-1].ends[1] + plane.mirrored(right[-1].ends[1])) / 2
            right[-1].ends[1] = plane.mirrored(left[-1].ends[1])
            left[-1].radius = right[-1].radius = (left[-1].radius + right[-1].radius) / 2


def _trunk(body: Body, chains: list[list[_Bone]], left: np.ndarray) -> list[_Bone]:
    """One bone, or none if the limbs leave next to no flesh."""
    bones = [bone for chain in chains for bone in chain]
    points, _, areas, _ = leaves.surface_samples(body)
    to_roots = lengths(points[:, None] - [chain[0].ends[0] for chain in chains for _ in chain])
    widths = np.maximum(_LIMB_WIDTH * np.array([bone.radius for bone in bones]), _WING * to_roots)
    is_trunk = (gaps(points, np.array([bone.ends for bone in bones])) > widths).all(axis=1)
    if areas[is_trunk].sum() < _LEAST_TRUNK * areas.sum() and len(chains) == 1:
        return []
    thickest = max((chain[0] for chain in chains), key=lambda bone: bone.radius)
    if np.count_nonzero(is_trunk) < 10:  # the limbs meet, as a starfish's do
        middle = np.mean([chain[0].ends[0] for chain in chains], axis=0)
        ends = middle + np.outer([0, thickest.radius], unit(thickest.ends[0] - thickest.ends[1]))
        return [_Bone(_TRUNK, ends, thickest.radius, (thickest.place[0], 0), np.zeros(3))]
    points, areas = points[is_trunk], areas[is_trunk]
    across = (points - np.average(points, axis=0, weights=areas)) @ left
    ends = leaves.Flesh(points - np.outer(across, left), areas).core()
    ends = ends.mean(axis=0) + _TRUNK_SPREAD * (ends - ends.mean(axis=0))
    ends = ends[np.argsort(lengths(ends - thickest.ends[0]))]
    radius = float(np.median(gaps(points, ends[None])))
    return [_Bone(_TRUNK, ends, min(radius, 3 * thickest.radius), (thickest.place[0], 0), np.zeros(3))]


def _joined(trunk: list[_Bone], chains: list[list[_Bone]], limbs: list[Limb]) -> list[_Bone]:
    """All bones, with parents. A limb hangs where its name says, or else on the nearest bone that it can grow from."""
    named = {limb.name: chain for limb, chain in zip(limbs, chains, strict=True)}
    usual = {}
    for number, limb in enumerate(limbs):
        name, row = bone_names.usual_host(limb)
        if name in named:
            usual[number] = named[name][row]
    bones, waiting = list(trunk), [number for number, chain in enumerate(chains) if chain is not trunk]
    while waiting:
        ends, roots = np.array([bone.ends for bone in bones]), np.array([chains[each][0].ends[0] for each in waiting])
        # Of another limb's first bone only the outer half counts, or two legs would hang on each other.
        is_first = np.array([bone.place[1] == 1 and bone not in trunk for bone in bones])
        ends[is_first, 0] = ends[is_first].mean(axis=1)
        costs = gaps(roots, ends) - [bone.radius for bone in bones]
        for row, number in enumerate(waiting):
            if number in usual:
                costs[row] = [-np.inf if bone is usual[number] else np.inf for bone in bones]
        row, host = divmod(int(costs.argmin()), len(bones))
        chain = chains[waiting.pop(row)]
        chain[0].parent = bones[host]
        bones += chain
    return bones


def _aim_at_children(last: _Bone, bones: list[_Bone]) -> None:
    """A chest ends at the neck, and a hand at the knuckles."""
    onward = unit(last.parent.ends[1] - last.parent.ends[0]) if last.parent else np.zeros(3)
    children = [bone for bone in bones if bone.parent is last]
    ways = np.reshape([bone.ends[0] - last.ends[0] for bone in children], (-1, 3))
    is_neck = np.array([bone.name == "Neck" for bone in children], bool)
    ways = ways[is_neck] if is_neck.any() else ways[unit(ways) @ onward > 0.5]
    if len(ways) and lengths(ways.mean(axis=0)) > last.radius / 4:
        last.ends[1] = last.ends[0] + ways.mean(axis=0)


def _left(limbs: list[Limb]) -> np.ndarray:
    """From the roots of the right limbs to those of the left. Zero without such pairs."""
    roots = {limb.name: limb.joints[0].center for limb in limbs}
    pairs = [(name, name[:-1] + "R") for name in roots if name.endswith(".L")]
    across = sum((roots[left] - roots[right] for left, right in pairs if right in roots), np.zeros(3))
    return unit(across)


def _x_axes(ways: np.ndarray, hinges: list[np.ndarray], parents: list[int], left: np.ndarray) -> np.ndarray:
    """A bone without a hinge takes its parent's roll along by the least turn, which keeps mirror images alike."""
    axes = np.zeros_like(ways)
    for row, (way, parent) in enumerate(zip(ways, parents, strict=True)):
        carried = left
        if parent >= 0:
            halfway = unit(way + ways[parent])
            carried = axes[parent] - 2 * (axes[parent] @ halfway) * halfway
        options = np.array([hinges[row], carried, *np.eye(3)])
        options -= np.outer(options @ way, way)
        axes[row] = unit(options[np.argmax(lengths(options) > 0.2)])
    return axes
