"""Making and changing limbs. Each change is checked before anything is stored."""

import re
from dataclasses import replace

import bpy
import numpy as np

from ...core import limits
from ...core.binding.holding import held_vertices, in_ball
from ...core.errors import InputError
from ...core.handles import Handle
from ...core.limbs import Joint, Limb
from ...core.numerics import affine
from ..anatomy import names
from ..figure import obstacles, selection
from ..figure.figure import Figure
from ..handles import bindings, conversion, editing, symmetry
from ..handles.bindings import Binding
from . import flesh, joints, limbs
from .flesh import unit
from .stored import touch
from .tracking import Tracker

_FEWEST_HELD = 8
_END_RAYS = 96
_END_REACH = 4.0  # in radii of the last joint: how far a hand or a foot is looked into
_KINDS = {names.FOOT: ("Leg", "Hip", "Knee", "Ankle"), names.HAND: ("Arm", "Shoulder", "Elbow", "Wrist")}


def add(figure: Figure, limb: Limb) -> str:
    """Returns what was done, in words. The end gets a handle if it has none, and names a limb that has no name."""
    lead, others = figure.lead, [limbs.read(figure, entry) for entry in limbs.entries(figure.objects)]
    count = sum(len(each.joints) for each in [*others, limb])
    limits.require_at_most(count, limits.MAX_JOINTS, "joints", "Leave out those that need not bend.")
    for joint in limb.joints:
        joints.require_inside(figure, joint)
    if twin := next((other for other in others if limbs.coincide(limb, other)), None):
        raise InputError(f"The limb {twin.name!r} is there already. Move its joints, or remove it first.")
    center, radius, skin = _end(figure, limb)
    bound = bindings.stored(figure.objects)
    handles = conversion.handles_of(figure, bound) if bound else []
    end = next((handle for handle in handles if _holds_end(figure, handle, limb, skin)), None)
    limb = limb if limb.name else _named(limb, end.name if end else "")
    limb = replace(limb, name=_unused(limb.name, [other.name for other in others]))
    bindings.tidy(lead)
    around = [(binding, handle) for binding, handle in zip(bound, handles, strict=False) if handle.radius]
    if end is None:
        _give_handle(figure, limb, center, radius, _leader(lead, around, limb))
    sides = [limb, *(limbs.transformed(limb, reflection) for reflection, _ in symmetry.planes(figure))]
    shrunk = [pair[0].empty.name for pair in around if any(_make_room(figure, *pair, side) for side in sides)]
    data = lead.implicit_arap
    limbs.write(figure, data.limbs.add(), limb)
    data.active_limb, data.version = len(data.limbs) - 1, obstacles.FORMAT_VERSION
    data.limbs[-1].active_joint = 1
    selection.remember_together(figure.objects)
    touch(data)
    notes = "".join(f" {name!r} held it rigid, and is smaller now." for name in shrunk)
    return f"Added {limb.name!r}. Its end has the handle {end.name if end else data.handles[-1].empty.name!r}.{notes}"


def add_image(figure: Figure, entry: bpy.types.PropertyGroup) -> str:
    """A limb of its own on the other side, which can be posed differently."""
    image = limbs.transformed(limbs.read(figure, entry), symmetry.x_reflection(figure))
    return add(figure, replace(image, name=bpy.utils.flip_name(image.name)))


def highlighted(mesh: bpy.types.Object) -> bpy.types.PropertyGroup | None:
    data = mesh.implicit_arap
    return data.limbs[data.active_limb] if data.active_limb < len(data.limbs) else None


def highlighted_joint(entry: bpy.types.PropertyGroup) -> int:
    return min(entry.active_joint, len(entry.joints) - 1)


def highlight(entry: bpy.types.PropertyGroup, number: int) -> None:
    data = entry.id_data.implicit_arap
    data.active_limb, entry.active_joint = list(data.limbs).index(entry), number
    touch(entry)


def set_joint(figure: Figure, entry: bpy.types.PropertyGroup, number: int, joint: Joint, *, aligns: bool) -> None:
    """If it `aligns`, the limb's hinges turn into the plane in which it is now bent, and keep their side."""
    joints.require_inside(figure, joint)
    limb = limbs.read(figure, entry)
    moved = [joint if index == number else other for index, other in enumerate(limb.joints)]
    _store(figure, entry, _aligned(limb, moved) if aligns else replace(limb, joints=moved))


def remove_joint(entry: bpy.types.PropertyGroup, number: int) -> None:
    """A limb that would be left without a bone goes too."""
    if len(entry.joints) <= 2:
        remove(entry)
        return
    entry.joints.remove(number)
    entry.active_joint = min(entry.active_joint, len(entry.joints) - 1)
    touch(entry)


def flip(entry: bpy.types.PropertyGroup, number: int) -> None:
    joint = entry.joints[number]
    if not (joint.is_hinge and 0 < number < len(entry.joints) - 1):
        raise InputError(f"Joint {joint.name!r} is a ball joint, which bends every way. Choose a hinge to flip.")
    joint.apex = -joint.apex


def remove(entry: bpy.types.PropertyGroup) -> None:
    """The handle at its end stays."""
    data = entry.id_data.implicit_arap
    data.limbs.remove(list(data.limbs).index(entry))
    data.active_limb = max(min(data.active_limb, len(data.limbs) - 1), 0)
    touch(data)


def rebind(figure: Figure, posed: np.ndarray) -> None:
    """Move the joints into the flesh of the `posed` vertices, which are about to become the rest shape."""
    entries = limbs.entries(figure.objects)
    trackers = [Tracker(figure, limbs.read(figure, entry)) for entry in entries]
    carried = [
        _aligned(each.limb, list(map(limbs.moved, each.limb.joints, each.joint_motions(each.motions(posed)))))
        for each in trackers
    ]
    for entry, limb in zip(entries, carried, strict=True):
        _store(figure, entry, limb)


def _store(figure: Figure, entry: bpy.types.PropertyGroup, limb: Limb) -> None:
    bindings.tidy(entry.id_data)
    limbs.write(figure, entry, limb)
    touch(entry)


def _aligned(limb: Limb, moved: list[Joint]) -> Limb:
    for number, (before, joint, after) in enumerate(zip(moved, moved[1:], moved[2:], strict=False), 1):
        if joint.apex is not None and (bent := joints.bend(before.center, joint, after.center)) is not None:
            moved[number] = replace(joint, apex=bent if bent @ joint.apex > -0.5 else -bent)
    return replace(limb, joints=moved)


def _give_handle(figure: Figure, limb: Limb, center: np.ndarray, radius: float, leader: Binding | None) -> None:
    to_world, motion = joints.to_world(figure), Tracker(figure, limb).motions(figure.shown())[-1]
    # On a pose it starts where the end is seen, and turned as far as the handle that it rides on.
    carried = np.eye(4)
    if leader:
        matrix = figure.part(leader.mesh).matrix
        carried = matrix @ bindings.placement(leader) @ affine.inverse(matrix @ leader.rest)
    shift = affine.apply(motion, center) - affine.apply(carried, center)
    carried[:3, 3] += shift * (np.linalg.norm(shift) > 0.1 * radius)
    place, start = affine.apply(to_world, center), to_world @ carried @ affine.inverse(to_world)
    editing.place(figure, place, radius, start, name=f"{limb.name} End", follows=True, leader=leader and leader.empty)


def _leader(lead: bpy.types.Object, balls: list[tuple[Binding, Handle]], limb: Limb) -> Binding | None:
    """The handle of the hand that a finger starts on, for the finger's to ride on. A head beside a foreleg is none."""
    root, hands = limb.joints[0], []
    for binding, ball in balls:
        gap = np.linalg.norm(ball.center - root.center) - ball.radius
        if any(other.empty.parent == binding.empty for other, _ in balls):  # it has shrunk for its first finger
            is_hand = gap < np.linalg.norm(limb.joints[-1].center - root.center) / 2
        else:
            is_hand = gap < 2 * root.radius < ball.radius
        if is_hand and binding.follows and binding.mesh == lead:
            hands.append((gap, binding))
    return min(hands, key=lambda pair: pair[0])[1] if hands else None


def _make_room(figure: Figure, binding: Binding, ball: Handle, limb: Limb) -> bool:
    """Shrink a ball that holds most of the first bone, as a hand's does a finger's, if it then still holds skin."""
    offsets = limbs.centers(limb) - ball.center
    root, quarter, half = (np.linalg.norm(offsets[0] + share * (offsets[1] - offsets[0])) for share in (0, 0.25, 0.5))
    if binding.position_only or max(root, half) > ball.radius:
        return False
    clear = np.linalg.norm(offsets[1:], axis=1).min() - limb.joints[1].radius
    for radius in np.minimum([quarter, half], clear).tolist():
        if len(in_ball(figure.vertices, ball.center, radius)) >= _FEWEST_HELD:
            entry = next(entry for entry in binding.mesh.implicit_arap.handles if entry.empty == binding.empty)
            entry.radius = binding.size * radius / ball.radius
            return True
    return False


def _end(figure: Figure, limb: Limb) -> tuple[np.ndarray, float, np.ndarray]:
    """A ball around the hand or foot beyond the last joint, and points of its skin."""
    body, last = flesh.of(figure), limb.joints[-1]
    ahead, rays = unit(last.center - limb.joints[-2].center), flesh.directions(_END_RAYS)
    rays = rays[rays @ ahead > 0]
    reaches = body.reaches(last.center, rays)
    reaches = np.where(np.isfinite(reaches), reaches, last.radius).clip(max=_END_REACH * last.radius)
    skin = last.center + reaches[:, None] * rays
    # The centroid of the flesh that the joint can see: each ray stands for a cone.
    center = last.center + 0.75 * np.average(skin - last.center, axis=0, weights=reaches**3 + 1e-300)
    radius = float(np.quantile(np.linalg.norm(skin - center, axis=1), 0.75))
    corners = figure.vertices[body.nearest(center).triangle]
    return center, max(radius, 1.05 * float(np.linalg.norm(corners - center, axis=1).min())), skin


def _holds_end(figure: Figure, handle: Handle, limb: Limb, skin: np.ndarray) -> bool:
    """A handle that holds the joint before as well, as a hand's does a finger's, is not that of the end."""
    last, before = limb.joints[-1], limb.joints[-2]
    if handle.vertices is None:
        center, radius = handle.center, handle.radius
    else:
        held = figure.vertices[held_vertices(handle, figure.vertices, figure.triangles)]
        center = held.mean(axis=0)
        radius = np.linalg.norm(held - center, axis=1).max()
    if np.linalg.norm(before.center - center) < max(radius, np.linalg.norm(last.center - center)):
        return False
    # It may stand further out, on a toe, or on the next limb's end: the flesh between tells them apart.
    body, reach = flesh.of(figure), np.linalg.norm(center - last.center)
    if reach < max(radius, last.radius):
        return True
    if reach > np.linalg.norm(last.center - before.center) + radius:
        return False
    starts = [last.center, *(last.center + 0.7 * (skin[::6] - last.center))]
    return any(_sees(body, start, center, radius) for start in starts)


def _sees(body: flesh.Flesh, start: np.ndarray, center: np.ndarray, radius: float) -> bool:
    """Whether a straight line through the flesh gets well into a ball."""
    return bool(body.reaches(start, unit(center - start)[None])[0] > np.linalg.norm(center - start) - radius / 2)


def _named(limb: Limb, end: str) -> Limb:
    """The limb that ends in Auto Handles' Foot.L is Leg.L."""
    for tip, (kind, *parts) in _KINDS.items():
        if tip in end and "(" not in end:  # not a mirror image's, whose name tells the other side
            if len(limb.joints) == len(parts) and end.startswith(tip):
                pairs = zip(limb.joints, parts, strict=True)
                limb = replace(
                    limb, joints=[replace(j, name=part) if j.name.startswith("Joint ") else j for j, part in pairs]
                )
            return replace(limb, name=end.replace(tip, kind))
    return replace(limb, name="Limb")


def _unused(name: str, taken: list[str]) -> str:
    stem, number = re.sub(r"\.\d{3}$", "", name), 0
    while name in taken:
        number += 1
        name = f"{stem}.{number:03}"
    return name
