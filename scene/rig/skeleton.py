"""Auto Skeleton and T-Pose. A handle or a joint that was found keeps its `role`, whatever the artist calls it."""

from dataclasses import replace
from itertools import permutations

import bpy
import numpy as np

from ...core import limits
from ...core.anatomy.finding import find_skeleton
from ...core.anatomy.result import BIPED, LIMBLESS, QUADRUPED, TREE, FoundSkeleton
from ...core.anatomy.t_pose import t_pose
from ...core.errors import InputError
from ...core.handles import Handle
from ...core.limbs import Limb
from ...core.numerics import affine
from ...core.rigging.limbs import coincide, moved, transformed
from ..figure import obstacles, selection
from ..figure.figure import Figure
from ..handles import bindings, conversion, editing, placement
from . import aims, limbs
from .stored import AXES, touch

_KINDS = {
    BIPED: "a figure on two legs",
    QUADRUPED: "a figure on four legs",
    TREE: "a shape with limbs",
    LIMBLESS: "a shape without limbs, which gets only handles",
}


def find(figure: Figure) -> str:
    """As the lead's options say. Returns what was found, in words."""
    return _find(figure, *_wanted(figure))


def limbs_in(figure: Figure) -> tuple[list[Limb], list[str]]:
    """Those that `find` would make, and its doubts. Nothing is stored."""
    found, back = _search(figure, *_wanted(figure))
    return [transformed(limb, back) for limb in found.limbs], found.doubts


def flip(figure: Figure) -> str:
    """The same with its back for its front. The option is set to match, so that the next search agrees."""
    stored, matrix = figure.lead.implicit_arap.skeleton, figure.from_stored(figure.lead)[:3, :3]
    if not stored.found_kind:
        raise InputError(f"{figure.lead.name!r} has no skeleton to flip. Click Auto Skeleton first.")
    front = -matrix @ stored.found_front
    said = _find(figure, stored.found_kind, matrix @ stored.found_up, front)
    seen = _upright(figure) @ front
    stored.front = max(AXES, key=lambda axis: AXES[axis] @ seen)
    return said


def install(figure: Figure, handles: list[Handle], chains: list[Limb]) -> dict[str, bpy.types.Object]:
    """In place of the limbs and handles that were found before. The artist's own stay, and get no rivals."""
    lead, data = figure.lead, figure.lead.implicit_arap
    own = [limbs.read(figure, entry) for entry in limbs.entries(figure.objects) if not _is_found(entry, lead)]
    chains = [limb for limb in chains if not any(coincide(limb, other) for other in own)]
    chains = [limb for limb in chains if not placement.is_image(figure, limb.joints[-1].center, limb.joints[-1].radius)]
    count = sum(len(limb.joints) for limb in own + chains)
    limits.require_at_most(count, limits.MAX_JOINTS, "joints", "Remove some limbs, or leave out the fingers.")
    limits.require_handle_count(len(data.handles) + len(handles))
    bindings.tidy(lead)
    aims.drop_strays(figure, own)
    placed = placement.replace_found(figure, handles)
    for index in reversed(range(len(data.limbs))):
        if _is_found(data.limbs[index], lead):
            data.limbs.remove(index)
    for limb in chains:
        limbs.write(figure, entry := data.limbs.add(), limb)
        for joint in entry.joints:
            joint.role = joint.name
    data.active_limb, data.version = len(data.limbs), obstacles.FORMAT_VERSION  # none is highlighted
    figure.remember()
    touch(data)
    return placed


def stand_in_t_pose(figure: Figure) -> None:
    lead = figure.lead
    bindings.tidy(lead)
    found = {one.role: one for one in bindings.holding([lead]) if one.role}
    if not found:
        raise InputError(f"{lead.name!r} has no skeleton, which a T-pose needs. Click Auto Skeleton first.")
    roles = {one.empty: role for role, one in found.items()}
    pairs = zip(found.values(), conversion.handles_of(figure, list(found.values())), strict=False)
    handles = [replace(handle, name=one.role, follows=roles.get(one.empty.parent)) for one, handle in pairs]
    chains = [_with_roles(limbs.read(figure, entry), entry) for entry in lead.implicit_arap.limbs]
    for reflection in figure.reflections:
        handles, chains = _with_images(handles, chains, reflection)
    posed = [handle for handle in t_pose(handles, chains) if handle.name in found]
    editing.move_all(figure, {found[handle.name]: handle for handle in posed})
    for one in bindings.stored([lead]):
        editing.silence(lead, one.empty)


def _find(figure: Figure, kind: str | None, up: np.ndarray | None, front: np.ndarray | None) -> str:
    """`up` and `front` are in figure space."""
    lead, stored = figure.lead, figure.lead.implicit_arap.skeleton
    if rig := selection.armature_of(lead):
        raise InputError(f"The bones of {rig.name!r} pose {lead.name!r} already. Release that armature first.")
    found, back = _search(figure, kind, up, front)
    handles = [replace(handle, center=affine.apply(back, handle.center)) for handle in found.handles]
    install(figure, placement.led_by_trunk(handles), [transformed(limb, back) for limb in found.limbs])
    if found.limbs and not lead.implicit_arap.is_property_set("show_held"):
        lead.implicit_arap.show_held = False  # it would hide the face and the hands
    _remember(stored, found, affine.inverse(figure.parts[0].matrix) @ back)
    return f"Found {_KINDS[found.kind]}."


def _wanted(figure: Figure) -> tuple[str | None, np.ndarray | None, np.ndarray | None]:
    """The kind, up and front that the lead's options give."""
    options, turn = figure.lead.implicit_arap.skeleton, _upright(figure)
    up, front = (None if axis == "AUTO" else AXES[axis] @ turn for axis in (options.up, options.front))
    return None if options.kind == "AUTO" else options.kind.lower(), up, front


def _search(
    figure: Figure, kind: str | None, up: np.ndarray | None, front: np.ndarray | None
) -> tuple[FoundSkeleton, np.ndarray]:
    """In the figure as it stands upright, and the way back from there to figure space."""
    turn, fingers = _upright(figure), figure.lead.implicit_arap.skeleton.fingers
    up, front = (None if way is None else turn @ way for way in (up, front))
    vertices = affine.apply(affine.compose(turn), figure.vertices)
    found = find_skeleton(vertices, figure.visible_triangles, kind=kind, up=up, front=front, fingers=fingers)
    return found, affine.compose(turn.T)


def _upright(figure: Figure) -> np.ndarray:
    """The 3x3 swap of axes that turns the figure nearest to how it stands in the world, and keeps its planes square."""
    linear = figure.to_world()[:3, :3]
    swaps = [np.eye(3)[list(order)] for order in permutations(range(3))]
    return np.copysign(max(swaps, key=lambda swap: np.abs(swap * linear).sum()), linear)


def _remember(stored: bpy.types.PropertyGroup, found: FoundSkeleton, to_mesh: np.ndarray) -> None:
    stored.found_kind, stored.doubts = found.kind, "\n".join(found.doubts)
    stored.found_up, stored.found_front = found.up, found.front
    stored.plane_point, stored.plane_normal = found.mirror or np.zeros((2, 3))
    stored.carry(to_mesh)


def _is_found(entry: bpy.types.PropertyGroup, lead: bpy.types.Object) -> bool:
    return entry.id_data == lead and any(joint.role for joint in entry.joints)


def _with_roles(limb: Limb, entry: bpy.types.PropertyGroup) -> Limb:
    pairs = zip(limb.joints, entry.joints, strict=True)
    return replace(limb, joints=[replace(joint, name=stored.role or joint.name) for joint, stored in pairs])


def _with_images(handles: list[Handle], chains: list[Limb], reflection: np.ndarray) -> tuple[list[Handle], list[Limb]]:
    """With the side that a Mirror modifier adds."""
    other, names = bpy.utils.flip_name, {handle.name for handle in handles}
    balls = [
        replace(handle, name=other(handle.name), center=affine.apply(reflection, handle.center))
        for handle in handles
        if other(handle.name) not in names
    ]
    images = [
        Limb(joints=[replace(moved(joint, reflection), name=other(joint.name)) for joint in limb.joints])
        for limb in chains
    ]
    return handles + balls, images + chains
