"""A limb has no bone in its hand, nor in the flesh that it grows from. These stand in, to ask whose a shell is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..handles import Handle
from ..limbs import Limb
from ..shape.mesh import lengths, segment_distances, unit
from ..skeleton.bones import Bones

_LENGTH, _REACH = 2.5, 8.0  # of a hand at least, and to its handle at most, in radii of the wrist
_ROOT_REACH, _LIMB_WIDTH = 5.0, 1.5  # the flesh that a limb grows from is between these radii of it
_ON_JOINT = 1.0  # radii


class Hold(NamedTuple):
    """A handle on the surface. All is in the engine's frame."""

    number: int
    middle: np.ndarray  # of what it holds
    center: np.ndarray
    radius: float  # 0 unless it is a ball
    is_base: bool

    def covers(self, point: np.ndarray) -> bool:
        return bool(lengths(point - self.center) < self.radius)


class End(NamedTuple):
    ends: np.ndarray  # (2, 3)
    hold: Hold | None
    bone: int | None  # that it continues. None for a trunk, which bends


def is_aim(handle: Handle, limbs: Sequence[Limb]) -> bool:
    """Whether it only places a point on a middle joint. Then it aims the limb, and holds no skin."""
    if not handle.position_only or handle.center is None:
        return False
    joints = (joint for limb in limbs for joint in limb.joints[1:-1])
    return any(lengths(handle.center - joint.center) < _ON_JOINT * joint.radius for joint in joints)


def limb_ends(bones: Bones, holds: list[Hold], skin: np.ndarray) -> list[End]:
    found = []
    for first, last in zip(bones.firsts, bones.lasts, strict=True):
        found += [_tip(bones, last, holds), *_root(bones, first, holds, skin)]
    return found


def _tip(bones: Bones, last: int, holds: list[Hold]) -> End:
    wrist, radius, outwards = bones.ends[last, 1], bones.radii[last, 1], unit(bones.vectors[last])
    vector, own, nearest = _LENGTH * radius * outwards, None, _REACH * radius
    for hold in holds:
        offset = hold.middle - wrist
        is_ahead = offset @ outwards > -radius and (not hold.is_base or hold.covers(wrist))
        if is_ahead and (gap := lengths(offset - radius * outwards)) < nearest:
            nearest, own = gap, hold
            vector = unit(offset + radius * outwards) * max(lengths(offset), _LENGTH * radius)
    # A chest ends where the neck starts, and a palm at the fingers.
    offsets = bones.ends[bones.firsts[bones.limbs[bones.firsts] != bones.limbs[last]], 0] - wrist
    shares = offsets @ vector / (vector @ vector)
    is_in_line = lengths(offsets - shares[:, None] * vector) < radius
    return End(np.stack([wrist, wrist + vector * shares[is_in_line & (shares > 0.1)].min(initial=1)]), own, int(last))


def _root(bones: Bones, first: int, holds: list[Hold], skin: np.ndarray) -> list[End]:
    """None where that flesh is another limb's. A pelvis has a handle."""
    root, radius, others = bones.ends[first, 0], bones.radii[first, 0], bones.limbs != bones.limbs[first]
    if (segment_distances(root[None], bones.ends[others]) < bones.radii[others].max(axis=1)).any():
        return []
    if own := next((hold for hold in holds if hold.covers(root)), None):
        return [End(np.stack([root, root - radius * unit(bones.vectors[first])]), own, None)]
    near = skin[lengths(skin - root) < _ROOT_REACH * radius]
    trunk = near[segment_distances(near, bones.ends[~others]).min(axis=1) > _LIMB_WIDTH * radius]
    way = trunk.mean(axis=0) - root if len(trunk) else -bones.vectors[first]
    return [End(np.stack([root, root + unit(way) * _LENGTH * radius]), None, None)]
