"""Draws the markers in front of the mesh, and under the pointer a name or the ball that a click would make."""

from typing import Any

import blf
import bpy
import numpy as np
from mathutils import Vector

from ..core.errors import ImplicitArapError
from ..operators import grabbing, joints, placing
from ..scene import live
from ..scene.display import markers
from ..scene.display.colours import Tint
from ..scene.display.markers import Marker
from ..scene.display.tints import PIN
from ..scene.handles.placement import Proposal
from .overlay import draw_tints

_ANGLES = np.linspace(0, 2 * np.pi, 49)
_CIRCLE = np.c_[np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]
# A band is four such circles, with two triangles between each pair of neighbours.
_QUADS = np.arange(4 * len(_CIRCLE)).reshape(4, -1)[:-1, :-1].reshape(-1, 1)
_BAND = (_QUADS + np.array([0, 1, len(_CIRCLE), 1, len(_CIRCLE) + 1, len(_CIRCLE)])).reshape(-1, 3)
# What has the mouse while it runs: moving a handle or the view, and placing joints.
_BUSY = ("TRANSFORM_OT", "VIEW3D_OT", *(f"IMPLICIT_ARAP_OT_{name}" for name in ("pull", "place_limb", "move_joints")))
_WHITE, _DARK = (1.0, 1.0, 1.0), (0.05, 0.05, 0.05)

_handlers: list[Any] = []


def _draw_pointed(mouse: tuple[int, int]) -> None:
    """What a press would grab or make. Blender draws a cursor over the whole window, so in the window's pixels."""
    context = bpy.context
    region = context.region
    if region is None or region.data is None or any(name.startswith(_BUSY) for name in grabbing.modal_operators()):
        return
    corner = Vector((region.x, region.y))
    try:
        target = _pointed(context, Vector(mouse) - corner) if context.mode == "OBJECT" else None
    except ImplicitArapError:
        return  # the panel says why
    scale = context.preferences.system.ui_scale
    if isinstance(target, Marker) and (seen := markers.pixel_of(region, target.center)):
        spots = ((spot.pixel, spot.radius) for spot in markers.spots(context) if spot.marker is target)
        pixel, radius = next(spots, (seen, 0.0))
        draw_tints([_band(corner + pixel, radius + 2 * scale, radius + 4 * scale, (*_WHITE, 0.9))])
        _label(corner + pixel + Vector((radius + 9 * scale, 6 * scale)), target.name, scale)
    elif isinstance(target, Proposal) and (seen := markers.pixel_of(region, target.center)):
        radius = markers.pixels_across(region, target.center, target.radius)
        rim = _band(corner + seen, radius, radius + 1.5 * scale, (*_WHITE, 0.9))
        draw_tints([_band(corner + seen, 0, radius, (*PIN, 0.25)), rim])


def _pointed(context: bpy.types.Context, pixel: Vector) -> Marker | Proposal | None:
    # A ray at a moving mesh costs Blender a new tree each time.
    is_still = not (context.screen.is_animation_playing or (live.current and live.current.job))
    if is_still and placing.is_placing:
        return grabbing.proposal_at(context, context.region, pixel)
    if is_still and grabbing.has_tool(context):
        return grabbing.target_at(context, pixel)
    return markers.at(context, pixel) if context.space_data.overlay.show_overlays else None


def _draw_markers() -> None:
    context = bpy.context
    if context.mode != "OBJECT" or not context.space_data.overlay.show_overlays or joints.advice:
        return
    region, scale, spots = context.region, context.preferences.system.ui_scale, markers.spots(context)
    tints = []
    for marker, over, pixel, _ in spots:
        if marker.empty and marker.hinge and (joint := markers.pixel_of(region, marker.joints[1].center)):
            over = joint
        if (pixel - over).length > 1:
            tints.append(_line(over, pixel, scale, (*_WHITE, 0.8)))
        if marker.holds and marker.empty and marker.empty.select_get():
            reach = markers.pixels_across(region, marker.center, marker.holds)
            tints.append(_band(over, reach, reach + scale, (*_WHITE, 0.35)))
    for marker, _, pixel, radius in reversed(spots):
        is_selected = marker.empty and marker.empty.select_get()
        tints += [
            _band(pixel, 0, radius + (2 if is_selected else 1) * scale, (*(_WHITE if is_selected else _DARK), 1.0)),
            _band(pixel, 0, radius, (*marker.colour, 1.0)),
            _band(pixel + Vector((-0.3, 0.3)) * radius, 0, 0.3 * radius, (*_WHITE, 0.45)),
        ]
    draw_tints(tints)


def _line(start: Vector, end: Vector, width: float, colour: tuple[float, ...]) -> Tint:
    aside = (end - start).orthogonal().normalized() * width
    points = np.array([(*(point + side * aside), 0) for point in (start, end) for side in (-1, 1)])
    return Tint(points, np.array([[0, 1, 2], [1, 3, 2]]), np.tile(colour, (4, 1)))


def _band(center: Vector, inner: float, outer: float, colour: tuple[float, ...]) -> Tint:
    """A ring, or with `inner` 0 a disc. Its edges fade over a pixel, since Blender does not smooth them here."""
    radii = np.array([max(inner - 0.5, 0), inner + 0.5, outer - 0.5, outer + 0.5])
    points = (radii[:, None, None] * _CIRCLE + (*center, 0)).reshape(-1, 3)
    colours = np.array([(*colour[:3], colour[3] * share) for share in (inner == 0, 1, 1, 0)])
    return Tint(points, _BAND, colours.repeat(len(_CIRCLE), axis=0))


def _label(pixel: Vector, text: str, scale: float) -> None:
    blf.size(0, bpy.context.preferences.ui_styles[0].widget.points * scale)
    for offset, colour in ((Vector((1, -1)), _DARK), (Vector((0, 0)), _WHITE)):
        blf.position(0, *(pixel + offset), 0)
        blf.color(0, *colour, 1)
        blf.draw(0, text)


def register() -> None:
    _handlers.append(bpy.types.SpaceView3D.draw_handler_add(_draw_markers, (), "WINDOW", "POST_PIXEL"))
    _handlers.append(bpy.types.WindowManager.draw_cursor_add(_draw_pointed, (), "VIEW_3D", "WINDOW"))


def unregister() -> None:
    bpy.types.WindowManager.draw_cursor_remove(_handlers.pop())
    bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
