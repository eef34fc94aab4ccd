"""The handles that aim elbows and knees. A hinge gets one at its first drag, which has a say until it is reset."""

from typing import NamedTuple

import bpy
import numpy as np

from ...core.limbs import Limb
from ...core.numerics import affine
from ...core.shape.mesh import lengths
from ..figure.figure import Figure
from ..handles import bindings, editing, following, placement
from ..handles.bindings import Binding

_ON_JOINT = 1.5  # radii. From 2 on, the engine would take the handle for one that pulls the skin
_AROUND = 1.3  # the ball's radius, in distances to the skin


class Hinge(NamedTuple):
    limb: Limb
    number: int  # of the joint

    @property
    def name(self) -> str:
        name = self.limb.joints[self.number].name
        return name[0].upper() + name[1:] if "." in name else f"{self.limb.name} {name}"


def hinges(limb: Limb) -> list[Hinge]:
    return [Hinge(limb, number) for number, joint in enumerate(limb.joints) if joint.apex is not None]


def is_on_hinge(point: np.ndarray, limbs: list[Limb]) -> bool:
    joints = [joint for limb in limbs for joint in limb.joints if joint.apex is not None]
    return any(lengths(point - joint.center) < _ON_JOINT * joint.radius for joint in joints)


def aim_of(figure: Figure, hinge: Hinge, bound: list[Binding]) -> Binding | None:
    joint = hinge.limb.joints[hinge.number]
    gaps = {one: lengths(bindings.rest_center(figure, one) - joint.center) for one in bound if one.is_aim}
    return min((one for one in gaps if gaps[one] < _ON_JOINT * joint.radius), key=gaps.__getitem__, default=None)


def has_say(aim: Binding, bound: list[Binding]) -> bool:
    return aim.empty.location != bindings.entry_of(aim).idle_at and following.own_motion(aim, bound).is_moved


def in_force(figure: Figure, limbs: list[Limb], bound: list[Binding]) -> list[Binding]:
    """The bindings that hold the surface, then the aims that are on a hinge and have a say."""
    holding, speaking = [one for one in bound if not one.is_aim], [one for one in bound if one.is_aim]
    if speaking := [aim for aim in speaking if has_say(aim, bound)]:
        on_hinges = {aim_of(figure, hinge, bound) for limb in limbs for hinge in hinges(limb)}
        speaking = [aim for aim in speaking if aim in on_hinges]
    return holding + speaking


def take(figure: Figure, hinge: Hinge, seen: np.ndarray) -> bpy.types.Object:
    """The hinge's aim, put on the world point where the joint is `seen`. It has no say until it leaves there."""
    joint, bound = hinge.limb.joints[hinge.number], bindings.stored([figure.lead])
    center, carrier = affine.apply(figure.to_world(), joint.center), placement.nearest_carrier(figure, hinge.limb)
    radius = _AROUND * max(joint.radius, figure.body.closest(joint.center).distance)
    empty = editing.place(
        figure,
        center,
        float(radius),
        affine.compose(np.eye(3), seen - center),
        name=hinge.name,
        parent=carrier,
        reuse=aim_of(figure, hinge, bound),
        is_aim=True,
        position_only=True,
    )
    editing.silence(figure.lead, empty)
    return empty


def drop_strays(figure: Figure, limbs: list[Limb]) -> None:
    """Remove the aims whose hinge is gone, unless the artist has built on them."""
    bound = bindings.stored([figure.lead])
    on_hinges = {aim_of(figure, hinge, bound) for limb in limbs for hinge in hinges(limb)}
    for aim in bound:
        if aim.is_aim and aim not in on_hinges and not editing.is_built_on(aim):
            editing.remove(aim)
