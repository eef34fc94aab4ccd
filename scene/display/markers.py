"""The solid markers that stand for handles and hinges in the viewport, and which of them the pointer means."""

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import bpy
import numpy as np
from bpy_extras import view3d_utils
from mathutils import Vector

from ...core.errors import ImplicitArapError
from ...core.limbs import Joint
from ...core.numerics import affine
from ...core.shape.mesh import lengths
from ..figure import selection, spaces, watching
from ..handles import bindings, following
from ..rig import aims
from ..rig import limbs as stored_limbs
from . import limbs, stand_in
from .tints import MOVER, PIN

# In pixels at the interface's scale 1.
_RADIUS, _AIM_RADIUS, _SLACK = 8, 5, 6  # as drawn, and how far beside that it is still hit
_ROOM = 2.5  # in a marker's radii: with less, it shows only from closer by
_ASIDE = [Vector((np.cos(angle), np.sin(angle))) * 21 for angle in np.radians([0, 180, 60, 240, 120, 300])]
_MOST_SPREAD = 100  # markers
_ON_BONE = 1.6  # radii
_AIMING = 0.75  # the share of each bone, from a hinge on, where a pull aims that hinge


class Marker(NamedTuple):
    name: str
    center: Vector  # in world space
    mesh: bpy.types.Object
    empty: bpy.types.Object | None  # none for a hinge that is not aimed
    colour: tuple[float, float, float]
    room: float  # how far it is at rest from the next joint, or for a carried handle from the nearest of its family
    holds: float = 0.0  # the radius of what it holds
    hinge: aims.Hinge | None = None
    joints: tuple[Joint, ...] = ()  # the hinge and its two neighbours, as they are seen


class Spot(NamedTuple):
    """A marker in a region's pixels."""

    marker: Marker
    over: Vector  # what it stands for
    pixel: Vector  # where it is drawn
    radius: float


_known: tuple[object, list[Marker]] = (None, [])


def spots(context: bpy.types.Context) -> list[Spot]:
    """Of every figure in the scene. A marker that another would hide stands beside that one."""
    region, scale, eye = context.region, context.preferences.system.ui_scale, context.region.data.view_matrix

    def claim(marker: Marker) -> tuple[bool, bool, float]:
        is_carried = marker.empty is None or marker.empty.parent != marker.mesh
        return marker.hinge is not None, is_carried, -(eye @ marker.center).z

    wanted = [
        Spot(marker, pixel, pixel, scale * (_AIM_RADIUS if marker.hinge else _RADIUS))
        for marker in sorted(_visible(context), key=claim)
        if (pixel := pixel_of(region, marker.center))
    ]
    wanted = [spot for spot in wanted if not _is_crowded(region, spot)]
    if len(wanted) > _MOST_SPREAD:
        return wanted
    placed: list[Spot] = []
    hidden: list[Spot] = []
    for spot in wanted:
        (hidden if any((spot.pixel - one.pixel).length < one.radius for one in placed) else placed).append(spot)
    for spot in hidden:
        beside = (spot.over + scale * offset for offset in _ASIDE)
        free = (at for at in beside if all((at - one.pixel).length > spot.radius + one.radius for one in placed))
        placed.append(spot._replace(pixel=next(free, spot.over)))
    return placed


def pixel_of(region: bpy.types.Region, point: Vector | np.ndarray) -> Vector | None:
    """None behind the viewer."""
    return view3d_utils.location_3d_to_region_2d(region, region.data, Vector(point))


def pixels_across(region: bpy.types.Region, center: Vector | np.ndarray, length: float) -> float:
    beside = Vector(center) + region.data.view_rotation @ Vector((length, 0, 0))
    start, end = pixel_of(region, center), pixel_of(region, beside)
    return (end - start).length if start and end else 0.0


def at(context: bpy.types.Context, pixel: Vector) -> Marker | None:
    """The marker under a pixel of the region."""
    slack = _SLACK * context.preferences.system.ui_scale
    gaps = [((spot.pixel - pixel).length - spot.radius, spot.marker) for spot in spots(context)]
    under = [(gap, marker) for gap, marker in gaps if gap <= slack and _is_selectable(marker)]
    return min(under, key=lambda pair: pair[0])[1] if under else None


def moving(
    context: bpy.types.Context, hit: np.ndarray, middle: np.ndarray, meshes: list[bpy.types.Object]
) -> Marker | None:
    """What a pull at a `hit` on these meshes means: the hinge of that limb, or else the smallest handle that holds it.

    `middle` is that of the flesh under the hit.
    """
    own = [marker for marker in _visible(context) if marker.mesh in meshes and _is_selectable(marker)]
    if on_limb := [marker for marker in own if marker.hinge and _is_on_bones(middle, marker.joints)]:
        return min(on_limb, key=lambda marker: lengths(marker.joints[1].center - middle))
    around = [marker for marker in own if (marker.center - Vector(hit)).length < marker.holds]
    return min(around, key=lambda marker: marker.holds, default=None)


def aim_for(marker: Marker, objects: list[bpy.types.Object]) -> bpy.types.Object:
    """The empty to move, for a marker of these meshes that has none."""
    assert marker.hinge
    return aims.take(watching.figure_of(objects), marker.hinge, np.array(marker.center))


def _visible(context: bpy.types.Context) -> list[Marker]:
    """Turning the view computes nothing. Only the selected figure's hinges are tracked."""
    global _known
    is_tracked = selection.lead_mesh(context) and not (context.screen.is_animation_playing or stand_in.shown)
    objects = selection.chosen_meshes(context) if is_tracked else []
    if _known[0] != (watching.revision, objects):
        figures = [obj for obj in context.scene.objects if obj.type == "MESH" and obj.implicit_arap.handles]
        bound = [one for one in bindings.stored(figures) if not bindings.foreign_owner(one.mesh, one.empty)]
        found = [_of_handle(binding, bound) for binding in bound if not binding.is_aim]
        with suppress(ImplicitArapError):  # the panel says why
            found += _of_hinges(objects, bound) if objects and objects[0].implicit_arap.limbs else []
        _known = (watching.revision, objects), found

    def is_shown(obj: bpy.types.Object | None) -> bool:
        return obj is None or (selection.in_scene(obj) and obj.visible_get(viewport=context.space_data))

    return [marker for marker in _known[1] if is_shown(marker.empty) and is_shown(marker.mesh)]


def _of_handle(binding: bindings.Binding, bound: list[bindings.Binding]) -> Marker:
    world, colour = spaces.world(binding.empty), MOVER if any(following.own_motion(binding, bound)) else PIN
    parent, holds, room = binding.empty.parent, binding.size * affine.mean_scale(world), np.inf
    if parent and parent.implicit_arap.owner:
        family = [one for one in bound if parent in (one.empty, one.empty.parent) and one is not binding]
        offsets = np.reshape([(one.rest - binding.rest)[:3, 3] for one in family if not one.is_aim], (-1, 3))
        room = lengths(offsets @ spaces.world(binding.mesh)[:3, :3].T).min(initial=np.inf)
    return Marker(binding.empty.name, Vector(world[:3, 3]), binding.mesh, binding.empty, colour, float(room), holds)


def _of_hinges(objects: list[bpy.types.Object], bound: list[bindings.Binding]) -> list[Marker]:
    figure, found = watching.figure_of(objects), []
    bound = [binding for binding in bound if binding.mesh == figure.lead]
    for seen in limbs.seen(figure)[: len(stored_limbs.entries(objects))]:
        for hinge in aims.hinges(seen.limb):
            joints = tuple(seen.joints[hinge.number - 1 : hinge.number + 2])
            room = float(min(lengths(tail.center - head.center) for head, tail in pairwise(joints)))
            marker = Marker(
                hinge.name, Vector(joints[1].center), figure.lead, None, limbs.ARROW, room, 0.0, hinge, joints
            )
            if (aim := aims.aim_of(figure, hinge, bound)) and aims.has_say(aim, bound):
                center = Vector(spaces.world(aim.empty)[:3, 3])
                marker = marker._replace(center=center, empty=aim.empty, colour=MOVER)
            found.append(marker)
    return found


def _is_selectable(marker: Marker) -> bool:
    return not (marker.empty and marker.empty.hide_select)


def _is_crowded(region: bpy.types.Region, spot: Spot) -> bool:
    """As a finger's are, unless the artist has moved or selected them."""
    marker = spot.marker
    if marker.room == np.inf or marker.colour == MOVER or (marker.empty and marker.empty.select_get()):
        return False
    return pixels_across(region, marker.center, marker.room) < _ROOM * spot.radius


def _is_on_bones(point: np.ndarray, joints: tuple[Joint, ...]) -> bool:
    before, hinge, after = joints
    for end in before, after:
        vector = end.center - hinge.center
        along = max((point - hinge.center) @ vector / (vector @ vector), 0)
        radius = hinge.radius + along * (end.radius - hinge.radius)
        if along < _AIMING and lengths(hinge.center + along * vector - point) < _ON_BONE * radius:
            return True
    return False
