"""The handles' motions that stand a biped in a T-pose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..handles import Handle, carried_along
from ..limbs import Joint, Limb
from ..numerics import rotations
from ..shape.mesh import lengths, unit
from .lines import rejection
from .result import CHEST, PELVIS, SIDES
from .stance import squared

_ARM, _LEG = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle")
_SQUARE = np.cos(np.radians(10))  # shoulders and hips this near an axis are meant to be along it
_LEVEL = 0.02  # of a leg's length: feet that are mirror images to within this stand flat already


def t_pose(handles: Sequence[Handle], limbs: Sequence[Limb]) -> list[Handle]:
    """The same handles, each with its whole motion from rest: arms level and straight, legs straight and parallel.

    It goes by the names that `find_skeleton` gives. The lower foot stays at its height.
    """
    joints = {joint.name: joint for limb in limbs for joint in limb.joints}
    rest = {handle.name: replace(handle, translate=None, rotate=None, scale=None) for handle in handles}
    missing = [name + side for name in (*_ARM, *_LEG) for side in SIDES if name + side not in joints]
    ends = [PELVIS, CHEST, *(name + side for name in ("Hand", "Foot") for side in SIDES)]
    if missing := [name for name in ends if name not in rest or rest[name].center is None] + missing:
        raise InputError(f"A T-pose needs a biped's skeleton, and this has no {missing[0]}. Find it anew as a biped.")
    arms, legs = ([[joints[name + side] for name in names] for side in SIDES] for names in (_ARM, _LEG))
    roots = np.array([[limb[0].center for limb in pair] for pair in (arms, legs)])
    left = unit((roots[:, 0] - roots[:, 1]).sum(axis=0))
    left = np.round(left) if np.abs(left).max() > _SQUARE else left
    up = squared(unit((roots[0] - roots[1]).sum(axis=0)), left)
    left = unit(rejection(left, up))
    front = np.cross(left, up)

    lift = up * (min(leg[2].center @ up for leg in legs) - min(leg[0].center @ up - _length(leg) for leg in legs))
    stands = np.abs((legs[0][2].center - legs[1][2].center) @ np.transpose([up, front])).max() < _LEVEL * _length(
        legs[0]
    )
    moved = {name: handle if handle.follows else _moved(handle, np.eye(3), 0, lift) for name, handle in rest.items()}
    for (side, sign), arm, leg in zip(SIDES.items(), arms, legs, strict=True):
        for name, limb, way, apex in (f"Hand{side}", arm, sign * left, -front), (f"Foot{side}", leg, -up, front):
            turn = np.eye(3) if limb is leg and stands else _turn(limb, way, apex)
            end = limb[2].center
            moved[name] = _moved(rest[name], turn, end, limb[0].center + lift + _length(limb) * way - end)
    return carried_along([moved[handle.name] for handle in handles])


def _length(limb: list[Joint]) -> float:
    return float(lengths(np.diff([joint.center for joint in limb], axis=0)).sum())


def _turn(limb: list[Joint], way: np.ndarray, apex: np.ndarray) -> np.ndarray:
    """Of the lower bone, when the limb lies straight along `way` and its hinge points to `apex`."""
    root, middle, end = (joint.center for joint in limb)
    axis = np.cross(end - root, apex if limb[1].apex is None else limb[1].apex)
    before, after = _frame(unit(end - middle), axis), _frame(way, np.cross(way, apex))
    return after.T @ before


def _frame(along: np.ndarray, axis: np.ndarray) -> np.ndarray:
    axis = unit(rejection(axis, along))
    return np.array([along, axis, np.cross(along, axis)])


def _moved(handle: Handle, turn: np.ndarray, pivot: np.ndarray | float, shift: np.ndarray) -> Handle:
    if handle.targets is not None:
        return replace(handle, targets=handle.points + shift)
    vector = rotations.vector_of(turn)
    offset = np.zeros(3) if handle.center is None else handle.center - pivot
    return replace(
        handle, translate=shift + turn @ offset - offset, rotate=[np.degrees(lengths(vector)), *unit(vector)]
    )
