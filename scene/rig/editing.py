"""Making and changing limbs. Each change is checked before anything is stored."""

from dataclasses import replace
from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Vector

from ...core import limits
from ...core.anatomy.flesh import Flesh
from ...core.anatomy.mirror import Mirrors, Plane
from ...core.errors import InputError
from ...core.handles import Handle
from ...core.limbs import Joint, Limb, centers
from ...core.numerics import affine
from ...core.rigging import ends, joints
from ...core.rigging.limbs import aligned, coincide, moved, named_after, transformed
from ...core.rigging.tracking import Tracker
from ...core.shape.mesh import lengths, unit
from ..figure import obstacles, pointer, shape_keys, surface
from ..figure.figure import Figure
from ..handles import bindings, conversion, editing, symmetry
from ..handles.bindings import Binding
from . import aims, limbs
from .stored import touch

_TWIN, _ON_PLANE = 1.0, 0.02  # how far a joint's image may be from another joint or from itself, in radii
_CLEARLY_BETTER = 0.05  # in symmetry, which is at most 1


class Place(NamedTuple):
    limb: int  # among `limbs.entries`
    joint: int


def click(figure: Figure, origin: Vector, direction: Vector) -> joints.Click | None:
    """For a world ray on the mesh as it is seen; None if it misses."""
    if not (found := pointer.section(figure, origin, direction)):
        return None
    hit, section = found
    return joints.click(figure.body, hit, np.array(direction), section, surface.to_rest(figure, hit))


def stated(figure: Figure, name: str, center: np.ndarray, radius: float, apex: np.ndarray) -> joints.Estimate:
    """From a script's values in world space. A radius of 0 is measured, and an apex of 0 is left open."""
    if not np.isfinite([*center, radius, *apex]).all():
        raise InputError(f"Joint {name!r} has a number that is not finite. Give finite ones.")
    to_figure = affine.inverse(figure.to_world())
    center = affine.apply(to_figure, center)
    radius = radius * affine.mean_scale(to_figure) or joints.measured_radius(figure.body, center)
    return joints.Estimate(center, radius, apex=unit(to_figure[:3, :3] @ apex) if apex.any() else None, name=name)


def add(figure: Figure, limb: Limb) -> str:
    """Returns what was done, in words. The end gets a handle if it has none, and names a limb that has no name."""
    lead, others = figure.lead, [limbs.read(figure, entry) for entry in limbs.entries(figure.objects)]
    count = sum(len(each.joints) for each in [*others, limb])
    limits.require_at_most(count, limits.MAX_JOINTS, "joints", "Leave out those that need not bend.")
    for joint in limb.joints:
        require_inside(figure, joint)
    if twin := next((other for other in others if coincide(limb, other)), None):
        raise InputError(f"The limb {twin.name!r} is there already. Move its joints, or remove it first.")
    bound = bindings.holding(figure.objects)
    handles = conversion.handles_of(figure, bound) if bound else []
    end = next((handle for handle in handles if ends.holds_end(figure.body, handle, limb)), None)
    limb = limb if limb.name else named_after(limb, end.name if end else "")
    limb = replace(limb, name=shape_keys.numbered(limb.name, {other.name for other in others}))
    bindings.tidy(lead)
    around = [(binding, handle) for binding, handle in zip(bound, handles, strict=False) if handle.radius]
    if end is None:
        _give_handle(figure, limb, _parent_handle(lead, around, limb))
    sides = [limb, *(transformed(limb, reflection) for reflection, _ in symmetry.planes(figure))]
    notes = ""
    for binding, ball in around:
        if any(_make_room(figure, binding, ball, side) for side in sides):
            notes += f" {binding.empty.name!r} held it rigid, and is smaller now."
    data = lead.implicit_arap
    limbs.write(figure, data.limbs.add(), limb)
    data.active_limb, data.version = len(data.limbs) - 1, obstacles.FORMAT_VERSION
    data.limbs[-1].active_joint = 1
    figure.remember()
    touch(data)
    return f"Added {limb.name!r}. Its end has the handle {end.name if end else data.handles[-1].empty.name!r}.{notes}"


def add_image(figure: Figure, entry: bpy.types.PropertyGroup) -> str:
    """A limb of its own on the other side, which can be posed differently."""
    stored, other = figure.lead.implicit_arap.skeleton, bpy.utils.flip_name
    plane = None if stored.has_plane else _plane_askew(figure)
    image = transformed(limbs.read(figure, entry), plane.reflection if plane else figure.reflection)
    chain = [replace(joint, name=other(joint.name)) for joint in image.joints]
    said = add(figure, Limb(name=other(image.name), joints=chain))
    if plane:
        stored.plane_point, stored.plane_normal = plane
        stored.carry(affine.inverse(figure.parts[0].matrix))
    return said


def _plane_askew(figure: Figure) -> Plane | None:
    """That of the figure's symmetry, if it has one and X is no match for it."""
    mirrors, reflection = Mirrors(Flesh(figure.body)), figure.reflection
    in_x = Plane(reflection[:3, 3] / 2, np.linalg.svd(reflection[:3, :3] - np.eye(3))[2][0])
    best = mirrors.plane
    return best if best and mirrors.symmetry(best) > mirrors.symmetry(in_x) + _CLEARLY_BETTER else None


def highlighted(mesh: bpy.types.Object) -> bpy.types.PropertyGroup | None:
    data = mesh.implicit_arap
    return data.limbs[data.active_limb] if data.active_limb < len(data.limbs) else None


def highlighted_joint(entry: bpy.types.PropertyGroup) -> int:
    return min(entry.active_joint, len(entry.joints) - 1)


def highlight(entry: bpy.types.PropertyGroup, number: int) -> None:
    data = entry.id_data.implicit_arap
    data.active_limb, entry.active_joint = list(data.limbs).index(entry), number
    touch(entry)


def with_image(figure: Figure, place: Place, joint: Joint) -> dict[Place, Joint]:
    """What changes if the joint at this `place` becomes `joint`: it, and its mirror image if it has one.

    A joint that is its own image stays on the plane.
    """
    if not figure.lead.implicit_arap.mirror_joints:
        return {place: joint}
    own = [limbs.read(figure, entry) for entry in limbs.entries(figure.objects)]
    image, now = transformed(own[place.limb], figure.reflection), moved(joint, figure.reflection)
    alike = [index for index, limb in enumerate(own) if len(limb.joints) == len(image.joints)]
    index = min(alike, key=lambda index: lengths(centers(own[index]) - centers(image)).sum())
    twin = own[index].joints[place.joint]
    gap = lengths(twin.center - image.joints[place.joint].center) / twin.radius
    if index != place.limb and gap < _TWIN:
        apex = twin.apex if twin.apex is None or now.apex is None else now.apex
        return {place: joint, Place(index, place.joint): replace(twin, center=now.center, radius=now.radius, apex=apex)}
    is_on_plane = index == place.limb and gap < _ON_PLANE and figure.lead.implicit_arap.skeleton.has_plane
    return {place: replace(joint, center=(joint.center + now.center) / 2) if is_on_plane else joint}


def set_joints(figure: Figure, changes: dict[Place, Joint], *, aligns: bool) -> None:
    """If it `aligns`, each limb's hinges turn into the plane in which it is now bent, and keep their side."""
    entries, changed = limbs.entries(figure.objects), {}
    for (index, number), joint in changes.items():
        require_inside(figure, joint)
        limb = limbs.read(figure, entries[index])
        chain = [*limb.joints[:number], joint, *limb.joints[number + 1 :]]
        changed[index] = replace(limb, joints=aligned(chain) if aligns else chain)
    for index, limb in changed.items():
        _store(figure, entries[index], limb)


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


def drop_stray_aims(objects: list[bpy.types.Object]) -> None:
    if any(entry.is_aim for entry in objects[0].implicit_arap.handles):
        bindings.tidy(objects[0])
        aims.drop_strays(figure := Figure(objects), limbs.limbs_of(figure))


def rebind(figure: Figure, posed: np.ndarray) -> None:
    """Move the joints into the flesh of the `posed` vertices, which are about to become the rest shape."""
    entries = limbs.entries(figure.objects)
    carried = []
    for entry in entries:
        tracker = Tracker(figure.body, limb := limbs.read(figure, entry))
        motions = tracker.joint_motions(tracker.motions(posed))
        carried.append(replace(limb, joints=aligned(list(map(moved, limb.joints, motions)))))
    for entry, limb in zip(entries, carried, strict=True):
        _store(figure, entry, limb)


def _store(figure: Figure, entry: bpy.types.PropertyGroup, limb: Limb) -> None:
    bindings.tidy(entry.id_data)
    limbs.write(figure, entry, limb)
    touch(entry)


def require_inside(figure: Figure, joint: Joint) -> None:
    if not joints.is_inside(figure.body, joint):
        error = InputError(f"Joint {joint.name!r} is outside the mesh. Put it in the middle of the limb.")
        raise InputError(obstacles.explained(error, figure.objects))


def _give_handle(figure: Figure, limb: Limb, parent: Binding | None) -> None:
    ball = ends.end_handle(figure.body, limb)
    motion = Tracker(figure.body, limb).motions(figure.shown())[-1]
    # On a pose it starts where the end is seen, and turned as far as the handle that is its parent.
    carried = np.eye(4)
    if parent:
        matrix = figure.part(parent.mesh).matrix
        carried = matrix @ bindings.placement(parent) @ affine.inverse(matrix @ parent.rest)
    shift = affine.apply(motion, ball.center) - affine.apply(carried, ball.center)
    if lengths(shift) > 0.1 * ball.radius:
        carried[:3, 3] += shift
    center, start = affine.apply(figure.to_world(), ball.center), affine.conjugate(carried, figure.to_world())
    editing.place(figure, center, ball.radius, start, name=ball.name, follows=True, parent=parent and parent.empty)


def _parent_handle(lead: bpy.types.Object, balls: list[tuple[Binding, Handle]], limb: Limb) -> Binding | None:
    """The handle of the hand that a finger starts on, to carry the finger's. A head beside a foreleg is none."""
    root, hands = limb.joints[0], []
    for binding, ball in balls:
        gap = lengths(ball.center - root.center) - ball.radius
        if any(other.empty.parent == binding.empty for other, _ in balls):  # it has shrunk for its first finger
            is_hand = gap < lengths(limb.joints[-1].center - root.center) / 2
        else:
            is_hand = gap < 2 * root.radius < ball.radius
        if is_hand and binding.follows and binding.mesh == lead:
            hands.append((gap, binding))
    return min(hands, key=lambda pair: pair[0])[1] if hands else None


def _make_room(figure: Figure, binding: Binding, ball: Handle, limb: Limb) -> bool:
    """Shrink a ball that would hold the limb rigid."""
    radius = None if binding.position_only else ends.radius_clear_of(figure.vertices, ball, limb)
    if radius is not None:
        bindings.entry_of(binding).radius = binding.size * radius / ball.radius
    return radius is not None
