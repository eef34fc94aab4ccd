"""Moving, comparing and naming limbs."""

from dataclasses import replace

import numpy as np

from ..anatomy.names import FOOT, HAND
from ..limbs import Joint, Limb, centers
from ..numerics import affine
from ..shape.mesh import lengths, unit
from .joints import bend

_KINDS = {FOOT: ("Leg", "Hip", "Knee", "Ankle"), HAND: ("Arm", "Shoulder", "Elbow", "Wrist")}


def transformed(limb: Limb, matrix: np.ndarray) -> Limb:
    return replace(limb, joints=[moved(joint, matrix) for joint in limb.joints])


def moved(joint: Joint, matrix: np.ndarray) -> Joint:
    apex, pole = (None if way is None else unit(matrix[:3, :3] @ way) for way in (joint.apex, joint.pole))
    radius = joint.radius * affine.mean_scale(matrix)
    return replace(joint, center=affine.apply(matrix, joint.center), radius=radius, apex=apex, pole=pole)


def aligned(joints: list[Joint]) -> list[Joint]:
    """With each hinge turned into the plane in which the limb is bent there. It keeps its side."""
    result = list(joints)
    for number, (before, joint, after) in enumerate(zip(joints, joints[1:], joints[2:], strict=False), 1):
        if joint.apex is not None and (bent := bend(before.center, joint, after.center)) is not None:
            result[number] = replace(joint, apex=bent if bent @ joint.apex > -0.5 else -bent)
    return result


def coincide(one: Limb, other: Limb) -> bool:
    """Whether the two run through the same flesh: most bones of the one have their middle in the other."""
    middles = (centers(one)[1:] + centers(one)[:-1]) / 2
    vectors = np.diff(centers(other), axis=0)
    radii = np.array([joint.radius for joint in other.joints])
    offsets = middles[:, None] - centers(other)[:-1]
    along = (offsets * vectors).sum(axis=2) / (vectors * vectors).sum(axis=1)
    gaps = lengths(offsets - along[:, :, None] * vectors)
    within = (along >= 0) & (along <= 1) & (gaps < radii[:-1] + along * np.diff(radii))
    return bool(within.any(axis=1).mean() > 0.5)


def named_after(limb: Limb, end: str) -> Limb:
    """The limb that ends in Auto Handles' Foot.L is Leg.L, and its joints are Hip, Knee and Ankle."""
    tip = next((tip for tip in _KINDS if tip in end), None)
    if tip is None or "(" in end:  # a mirror image's name tells the other side
        return replace(limb, name="Limb")
    kind, *parts = _KINDS[tip]
    joints = list(limb.joints)
    if len(joints) == len(parts) and end.startswith(tip):
        for number, part in enumerate(parts):
            if joints[number].name.startswith("Joint "):
                joints[number] = replace(joints[number], name=part)
    return Limb(name=end.replace(tip, kind), joints=joints)
