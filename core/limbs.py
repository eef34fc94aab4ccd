"""A limb: a chain of joints inside the flesh, with rigid bones between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from . import limits
from .errors import InputError
from .values import NUMBER, VECTOR, checked_numbers, equal_fields

_SHORTEST = 1e-3  # bone, in radii of its joints
STIFF = 2.5  # a joint as stiff as this bends like a spine: it never folds, so its flesh is not slack
GRAZING = 1 / 3  # of its radius: this far a joint may be outside the mesh
_STIFFEST = 1000
_ALONG = 0.05  # the sine of the angle to the limb below which an apex names no side


@dataclass(frozen=True, eq=False, kw_only=True)
class Joint:
    """A `center` inside the flesh, and the limb's `radius` there.

    apex: the way the joint points when it bends, such as forwards for a knee. That makes it a hinge, which never bends
    past straight. Without one it is a ball joint, as the first and the last of a limb always are.
    pole: the way that a hinge comes to point as it folds, fixed in the trunk, such as downwards for an elbow.
    stiffness: how many times harder than usual it is to turn. Joints in a row share a bend by it.
    """

    center: Any
    radius: Any
    apex: Any = None
    pole: Any = None
    stiffness: Any = 1.0
    name: str = ""

    def __post_init__(self) -> None:
        for field, form in ("center", VECTOR), ("radius", NUMBER), ("stiffness", NUMBER):
            object.__setattr__(self, field, checked_numbers(getattr(self, field), field, form, self._error))
        for field in "apex", "pole":
            if getattr(self, field) is not None:
                object.__setattr__(self, field, checked_numbers(getattr(self, field), field, VECTOR, self._error))
        if self.radius <= 0:
            raise self._error("has no thickness. Give it a radius above 0.")
        if not 1 / _STIFFEST <= self.stiffness <= _STIFFEST:
            raise self._error(f"has a stiffness of {self.stiffness:g}. Give one from {1 / _STIFFEST} to {_STIFFEST}.")
        if self.apex is not None and not self.apex.any():
            raise self._error("has an apex of length 0. Give it a direction, or leave it out for a ball joint.")

    def _error(self, complaint: str) -> InputError:
        return InputError(f"Joint {self.name!r} {complaint}" if self.name else f"A joint {complaint}")


@dataclass(frozen=True, eq=False, kw_only=True)
class Limb:
    """Two or more `joints`, from the trunk outwards. The handle beyond the last one places the limb."""

    joints: Sequence[Joint]
    name: str = ""

    def __post_init__(self) -> None:
        joints = tuple(self.joints) if isinstance(self.joints, Iterable) else (self.joints,)
        if not all(isinstance(joint, Joint) for joint in joints):
            raise limb_error(self, "has joints that are not Joint objects. Make them with Joint(...).")
        object.__setattr__(self, "joints", joints)
        if len(joints) < 2:
            raise limb_error(self, "has fewer than two joints, so it has no bone. Add the next joint, or remove it.")
        for number, (head, tail) in enumerate(pairwise(joints)):
            if np.linalg.norm(tail.center - head.center) <= _SHORTEST * max(head.radius, tail.radius):
                ends = f"{joint_name(self, number)} to {joint_name(self, number + 1)}"
                raise limb_error(self, f"has a bone of length 0, from joint {ends}. Move or remove one of the two.")
        for number, joint in enumerate(joints[1:-1], 1):
            if joint.apex is not None and _is_along(joint.apex, joints[number + 1].center - joints[number - 1].center):
                where = f"along the limb at joint {joint_name(self, number)}"
                raise limb_error(self, f"has an apex that points {where}. Point it to one side.")


def _is_along(apex: np.ndarray, chord: np.ndarray) -> bool:
    return bool(np.linalg.norm(np.cross(chord, apex)) <= _ALONG * np.linalg.norm(chord) * np.linalg.norm(apex))


def limb_error(limb: Limb, complaint: str) -> InputError:
    return InputError(f"Limb {limb.name!r} {complaint}" if limb.name else f"A limb {complaint}")


def joint_name(limb: Limb, number: int) -> str:
    return repr(limb.joints[number].name or f"#{number + 1}")


def centers(limb: Limb) -> np.ndarray:
    return np.array([joint.center for joint in limb.joints])


def checked_limbs(limbs: Iterable[Limb] | None) -> list[Limb]:
    """`limbs` as a list, each with a name for messages to use."""
    limbs = () if limbs is None else limbs
    listed = list(limbs) if isinstance(limbs, Iterable) else [limbs]
    if not all(isinstance(limb, Limb) for limb in listed):
        raise InputError("The limbs are not Limb objects. Make them with Limb(...) or load_limbs(path).")
    joints = sum(len(limb.joints) for limb in listed)
    limits.require_at_most(joints, limits.MAX_JOINTS, "joints", "Leave out those that need not bend.")
    return [limb if limb.name else replace(limb, name=f"#{n}") for n, limb in enumerate(listed, 1)]


def same_limbs(first: Sequence[Limb], second: Sequence[Limb]) -> bool:
    """Equal but for their names."""
    return [len(limb.joints) for limb in first] == [len(limb.joints) for limb in second] and all(
        equal_fields(one, other, ("center", "radius", "apex", "pole", "stiffness"))
        for limb, counterpart in zip(first, second, strict=True)
        for one, other in zip(limb.joints, counterpart.joints, strict=True)
    )


def scaled_limb(limb: Limb, scale: float, origin: Any = 0.0) -> Limb:
    """The limb in coordinates that start at `origin` and have `scale` units in each of its own."""
    joints = [replace(j, center=(j.center - origin) * scale, radius=j.radius * scale) for j in limb.joints]
    return replace(limb, joints=joints)
