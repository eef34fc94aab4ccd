"""Draws on the figure in the 3D viewport: patches, held, rigid and sunk surface, limbs and Live's stand-in."""

from collections.abc import Callable
from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix

from ..core.errors import ImplicitArapError
from ..core.shape.mesh import sides
from ..operators import joints
from ..scene.display import findings, limbs, patches, stand_in
from ..scene.display.colours import Tint
from ..scene.display.tints import HeldSurface
from ..scene.figure import selection, watching
from .stand_in import draw_stand_in

_SHADER = "SMOOTH_COLOR"
# The share of its distance by which a tint is drawn nearer than it is, so that it wins against the surface under it.
_LIFT = 0.002

_held = HeldSurface()
_cache: dict[str, tuple[Any, list[gpu.types.GPUBatch]]] = {}
_handlers: list[Any] = []


def draw_tints(tints: list[Tint]) -> None:
    """Blended in their order, and as one batch, since making a batch costs more than drawing it."""
    if not tints:
        return
    vertices, triangles, colours = zip(*tints, strict=True)
    starts = np.cumsum([0, *map(len, vertices[:-1])])
    corners = np.concatenate([own + start for own, start in zip(triangles, starts, strict=True)])
    gpu.state.blend_set("ALPHA")
    _batch(Tint(np.concatenate(vertices), corners, np.concatenate(colours))).draw(gpu.shader.from_builtin(_SHADER))
    gpu.state.blend_set("NONE")


def _draw() -> None:
    context = bpy.context
    if stand_in.shown:
        draw_stand_in(stand_in.shown, context.region_data)
        return
    lead = selection.lead_mesh(context)
    if not (lead and lead.visible_get() and context.mode in ("OBJECT", "POSE")):
        return
    objects, data = selection.chosen_meshes(context), lead.implicit_arap
    has_overlays = context.space_data.overlay.show_overlays
    is_still = not context.screen.is_animation_playing  # playback would have the meshes read again at every frame
    gpu.state.blend_set("ALPHA")
    if has_overlays and context.mode == "OBJECT":
        gpu.state.depth_test_set("LESS_EQUAL")
        lifted = _lifted(context.region_data) @ lead.matrix_world
        if shown := patches.shown_on(lead):
            _draw_cached("patches", shown, lifted, lambda: [shown.tint, _outline(shown.tint)])
        if is_still and (found := findings.rigid.found_on(lead)):
            _draw_cached("rigid", (watching.revision, found), lifted, lambda: [findings.rigid.tint(objects)])
        if is_still and data.show_held and data.handles:
            _draw_cached("held", (watching.revision, objects), lifted, lambda: _held.tints(objects))
    gpu.state.depth_test_set("NONE")  # the rest lies under a surface
    view = context.region_data.view_matrix
    if is_still and has_overlays and (found := findings.sunk.found_on(lead)):
        to_view = view @ lead.matrix_world
        _draw_cached("sunk", (watching.revision, found), to_view, lambda: [findings.sunk.tint(objects)])
    has_limbs = any(obj.implicit_arap.limbs for obj in objects)
    if is_still and (joints.advice or (has_overlays and has_limbs and data.show_limbs)):
        highlighted = data.active_limb, [limb.active_joint for limb in data.limbs]
        state = watching.revision, objects, highlighted, limbs.sketch, bool(joints.advice)
        gpu.state.face_culling_set("BACK")
        _draw_cached("limbs", state, view, lambda: [limbs.solids(watching.figure_of(objects), bool(joints.advice))])
        gpu.state.face_culling_set("NONE")
    gpu.state.blend_set("NONE")


def _draw_cached(name: str, state: object, to_view: Matrix, make: Callable[[], list[Any]]) -> None:
    """`make` gives tints, and is called again only when `state` changes. So turning the view computes nothing."""
    if name not in _cache or _cache[name][0] != state:
        try:
            tints = make()
        except ImplicitArapError:
            tints = []  # the panel or the next click says why
        _cache[name] = state, [_batch(tint) for tint in tints if tint and len(tint.triangles)]
    with gpu.matrix.push_pop():
        gpu.matrix.load_matrix(to_view)
        for batch in _cache[name][1]:
            batch.draw(gpu.shader.from_builtin(_SHADER))


def _outline(tint: Tint) -> Tint:
    return Tint(tint.vertices, sides(tint.triangles), tint.colours * [0.3, 0.3, 0.3, 0.6])


def _batch(tint: Tint) -> gpu.types.GPUBatch:
    kind = "TRIS" if tint.triangles.shape[1] == 3 else "LINES"
    vertices, colours = (np.ascontiguousarray(array, np.float32) for array in (tint.vertices, tint.colours))
    indices = np.ascontiguousarray(tint.triangles, np.int32)
    return batch_for_shader(
        gpu.shader.from_builtin(_SHADER), kind, {"pos": vertices, "color": colours}, indices=indices
    )


def _lifted(view: bpy.types.RegionView3D) -> Matrix:
    if view.is_perspective:
        return Matrix.Scale(1 - _LIFT, 4) @ view.view_matrix
    return Matrix.Translation((0, 0, _LIFT * view.view_distance)) @ view.view_matrix


def register() -> None:
    _handlers.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    _cache.clear()
