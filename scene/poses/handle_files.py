"""A figure's handles, limbs and marks to a handle file and back. The file is in the lead mesh's own space."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.files.handle_file import load_handles, load_limbs, load_marks, write_handles
from ...core.handles import Handle, carried_along
from ...core.limbs import scaled_limb
from ...core.numerics import affine
from ..figure.figure import Figure, Part
from ..handles import bindings, editing, marks
from ..handles.transforms import is_pin
from ..rig import aims, skeleton
from ..rig import editing as limb_editing
from . import controls

SUFFIX = ".json"


def write(figure: Figure, path: Path) -> None:
    unit, bound = 1 / _scale(figure), bindings.stored(figure.objects)
    handles, limbs = controls.controls_of(figure, bound)
    named = {handle.name: handle for handle in handles}
    leaders = {one.empty.name: named.get(one.empty.parent.name) for one in bound if one.empty.parent}
    handles = [_scaled(_following(handle, leaders.get(handle.name)), unit) for handle in handles]
    mesh, listed = figure.input_mesh, {}
    for key, marked in ("rigid", mesh.rigid), ("soft", mesh.soft):
        if marked is not None:
            triangles, shells = figure.exact_body.triangles, figure.exact_body.shells
            rows, corners = np.nonzero(marked[triangles])
            listed[key] = triangles[rows, corners][np.unique(shells[rows], return_index=True)[1]].tolist()
    write_handles(path, handles, [scaled_limb(limb, unit) for limb in limbs], listed)


def read(figure: Figure, path: Path) -> list[str]:
    """In place of what was found or read before. Returns the names of the handles whose part has one already."""
    if path.suffix.lower() != SUFFIX:
        raise InputError(f"{path.name} is not a {SUFFIX} file. Choose a handle file in that format.")
    unit, stated = _scale(figure), load_handles(path)
    if odd := next((each for each in stated if each.points is not None or each.bone is not None), None):
        raise odd.error("holds points or a bone, which no empty can stand for. Pose it on the command line.")
    if len({handle.name for handle in stated}) < len(stated):
        raise InputError(f"Two handles in {path.name} have the same name. Give each its own.")
    handles = [_scaled(handle, unit) for handle in carried_along(stated)]
    limbs = [scaled_limb(limb, unit) for limb in load_limbs(path)]
    marked = load_marks(path, len(figure.vertices))
    for joint in (joint for limb in limbs for joint in limb.joints):
        limb_editing.require_inside(figure, joint)
    groups = {handle.name: _part_of(figure, handle) for handle in handles if handle.vertices is not None}
    balls = [handle for handle in handles if handle.vertices is None]
    for ball in balls:
        if figure.body.closest(ball.center).distance > ball.radius:
            raise ball.error(f"does not reach {figure.lead.name!r}. Select the mesh that the file was made for.")
    placed = skeleton.install(figure, balls, limbs)
    for handle in handles:
        if part := groups.get(handle.name):
            group = part.object.vertex_groups.new(name=handle.name)
            group.add((handle.vertices - part.span.start).tolist(), 1.0, "REPLACE")
            editing.add_on_group(figure, part.object, group.name)
            entry = part.object.implicit_arap.handles[-1]
            placed[handle.name], entry.empty.name, entry.role = entry.empty, handle.name, handle.name
    entries = {entry.empty: entry for obj in figure.objects for entry in obj.implicit_arap.handles}
    moves = {}
    for own, handle in zip(stated, handles, strict=True):
        if handle.name in placed:
            entry = entries[placed[handle.name]]
            entry.position_only, entry.connected, entry.attached = own.position_only, own.connected, own.attached
            entry.follows &= is_pin(own)
            entry.is_aim = handle.position_only and handle.radius is not None and aims.is_on_hinge(handle.center, limbs)
            moves[bindings.read(entry)] = handle
    editing.move_all(figure, moves)
    for key, chosen in marked.items():
        marks.mark(figure, marks.whole_shells(figure, chosen), key.upper())
    return [handle.name for handle in handles if handle.name not in placed]


def _scale(figure: Figure) -> float:
    linear, scale = figure.parts[0].matrix[:3, :3], affine.mean_scale(figure.parts[0].matrix)
    if not np.allclose(linear, scale * np.eye(3), rtol=0, atol=1e-3 * scale):
        raise InputError(f"{figure.lead.name!r} is scaled unevenly, so a ball would be no ball. Apply its scale first.")
    return scale


def _scaled(handle: Handle, factor: float) -> Handle:
    lengths = {key: getattr(handle, key) for key in ("center", "radius", "bone", "translate")}
    return replace(handle, **{key: factor * value for key, value in lengths.items() if value is not None})


def _following(handle: Handle, leader: Handle | None) -> Handle:
    """What the leader does, the handle has to state, or it would take that on."""
    if leader is None:
        return handle
    still: dict[str, Any] = {"translate": np.zeros(3), "rotate": np.zeros(3), "scale": 1.0}
    lacking = {} if is_pin(leader) else {key: value for key, value in still.items() if getattr(handle, key) is None}
    return replace(handle, follows=leader.name, **lacking)


def _part_of(figure: Figure, handle: Handle) -> Part:
    for part in figure.parts:
        if part.span.start <= handle.vertices.min() and handle.vertices.max() < part.span.stop:
            return part
    raise handle.error("holds vertices that no one mesh has. Select the mesh that the file was made for.")
