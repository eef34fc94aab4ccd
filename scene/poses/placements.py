"""Where the handles and bones stood for a pose, and putting them back."""

import json
import uuid
from contextlib import suppress
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Euler, Matrix

from ...core.binding.holding import held_vertices
from ...core.errors import ImplicitArapError
from ...core.handles import Handle
from ...core.numerics import affine
from ..figure import selection, spaces
from ..figure.figure import Figure
from ..handles import bindings, conversion, editing
from ..handles.bindings import Binding
from ..rig import aims, identities

# Empties and bones have the same channels. Only those that differ from these are stored.
_CLEARED = {
    "location": [0, 0, 0],
    "rotation_euler": [0, 0, 0],
    "rotation_quaternion": [1, 0, 0, 0],
    "rotation_axis_angle": [0, 0, 1, 0],
    "scale": [1, 1, 1],
}
# How far from where the surface has gone a handle may stand and still count as there, in sizes of what it holds.
_SLACK = 0.1

Placements = dict[str, Any]


class Stood(NamedTuple):
    handles: list[tuple[bpy.types.Object, dict[str, Any]]]
    armature: dict[str, Any]


def read(lead: bpy.types.Object, bound: list[Binding]) -> Stood:
    """A handle's motion is taken in its own rest frame, which Apply Transform leaves valid."""
    motions = [affine.inverse(binding.rest) @ bindings.placement(binding) for binding in bound]
    pairs = zip(bound, motions, strict=True)
    handles = [(binding.empty, _channels(binding.empty) | {"motion": motion.tolist()}) for binding, motion in pairs]
    for binding, (_, how) in zip(bound, handles, strict=True):
        if binding.is_aim and not aims.has_say(binding, bound):
            how["is_idle"] = True
    return Stood(handles, _read_armature(lead))


def stored_form(stood: Stood, objects: list[bpy.types.Object]) -> str:
    """Call once the handles are bound."""
    tokens = _by_token(objects).items()
    if armature := selection.armature_of(objects[0]):
        identities.stamp(armature)
    handles = {token: how for token, binding in tokens for empty, how in stood.handles if empty == binding.empty}
    return json.dumps({"handles": handles, "armature": stood.armature})


def current(objects: list[bpy.types.Object]) -> str:
    """The stored form of the handles and bones as they stand now."""
    return stored_form(read(objects[0], bindings.stored(objects)), objects)


def still_hold(stored: str, objects: list[bpy.types.Object]) -> bool:
    """Whether the handles and bones stand as in that stored form, but for the rounding of an applied transform."""
    if not stored:
        return False
    then, now = json.loads(stored), json.loads(current(objects))
    if then["armature"] != now["armature"] or then["handles"].keys() != now["handles"].keys():
        return False
    motions = [[stood["handles"][token]["motion"] for token in now["handles"]] for stood in (then, now)]
    return np.allclose(motions[0], motions[1], atol=1e-5)


def restore(objects: list[bpy.types.Object], placements: Placements) -> None:
    """Call with the pose on show: a handle that is newer than the pose goes where that has taken its surface."""
    _set_armature(objects[0], placements["armature"])
    known, bound = placements["handles"], _by_token(objects)
    surface: dict[Binding, np.ndarray] = {}
    for token, binding in bound.items():
        if token in known:
            _set_channels(binding.empty, known[token])  # they know of whole turns, which a matrix does not
            place(binding, binding.rest @ np.array(known[token]["motion"]))
            if known[token].get("is_idle"):
                editing.silence(binding.mesh, binding.empty)
            continue
        with suppress(ImplicitArapError):  # the panel or the next click says what is wrong
            if not surface:
                figure = Figure(objects)
                surface = on_surface(figure, list(bound.values()), figure.shown())
            place(binding, surface[binding])
            editing.silence(binding.mesh, binding.empty)


def reset(objects: list[bpy.types.Object]) -> None:
    data = objects[0].implicit_arap
    _set_armature(objects[0], json.loads(data.applied_bones) if data.armature.bound and data.applied_bones else {})
    for binding in _by_token(objects).values():
        editing.reset(binding)


def note_applied(lead: bpy.types.Object) -> None:
    """The bones, as they stand, are from now on those of the rest shape."""
    lead.implicit_arap.applied_bones = json.dumps(_read_armature(lead))


def rebase(placements: Placements, before: Binding, rest: np.ndarray) -> None:
    """Let `placements` keep a handle where it was, though it is about to be bound at `rest`."""
    entry = next(entry for entry in before.mesh.implicit_arap.handles if entry.empty == before.empty)
    if known := placements["handles"].get(entry.token):
        known["motion"] = (affine.inverse(rest) @ before.rest @ np.array(known["motion"])).tolist()
        if before.rests_at_zero:  # its channels will count from the new rest
            known["rotation_euler"] = np.subtract(known.get("rotation_euler", 0), before.empty.rotation_euler).tolist()


def on_surface(figure: Figure, bound: list[Binding], posed: np.ndarray) -> dict[Binding, np.ndarray]:
    """Each placement that goes with the `posed` vertices: the present one if it does, or else the nearest rigid one."""
    handles = conversion.handles_of(figure, bound) if bound else []  # their mirror images come last
    return {
        binding: _on_surface(figure, binding, handle, posed) for binding, handle in zip(bound, handles, strict=False)
    }


def place(binding: Binding, placement: np.ndarray) -> None:
    """Move the empty to a matrix in the mesh's space, unless it is there."""
    bpy.context.view_layer.update()
    empty, unit = binding.empty, np.abs(placement[:3]).max(axis=0) + np.array([0, 0, 0, binding.size])
    if (np.abs(bindings.placement(binding) - placement) > 1e-5 * unit).any():
        turned = Euler(empty.rotation_euler)
        empty.matrix_world = Matrix(spaces.world(binding.mesh) @ placement)
        empty.rotation_euler.make_compatible(turned)
        bpy.context.view_layer.update()


def _on_surface(figure: Figure, binding: Binding, handle: Handle, posed: np.ndarray) -> np.ndarray:
    to_figure, now = figure.part(binding.mesh).matrix, bindings.placement(binding)
    held = held_vertices(handle, figure.vertices, figure.triangles)
    if not len(held):
        return now
    rest, moved = figure.vertices[held], posed[held]
    slack = _SLACK * (handle.radius or np.ptp(rest, axis=0).max())
    fitted = affine.rigid_fit(rest, moved) @ to_figure @ binding.rest
    if handle.position_only:
        miss = fitted[:3, 3] - (to_figure @ now)[:3, 3]
    else:
        miss = affine.apply(to_figure @ now @ affine.inverse(to_figure @ binding.rest), rest) - moved
    return now if np.abs(miss).max() <= slack else affine.inverse(to_figure) @ fitted


def _by_token(objects: list[bpy.types.Object]) -> dict[str, Binding]:
    """Parents first, since placing one moves its children. A token outlives the empty's name."""
    entries = [entry for obj in objects for entry in obj.implicit_arap.handles if selection.in_scene(entry.empty)]
    found = {}
    for entry in sorted(entries, key=lambda entry: -len(entry.empty.children_recursive)):
        if not entry.token or entry.token in found:
            entry.token = uuid.uuid4().hex
        found[entry.token] = bindings.read(entry)
    return found


def _read_armature(lead: bpy.types.Object) -> dict[str, Any]:
    """With the bones' own numbers, which is where rigs keep their IK switches, and the empties that IK aims at."""
    if not (armature := selection.armature_of(lead)):
        return {}
    bones, scale = {}, identities.applied_scale(armature)
    for key, bone in identities.by_key(armature.pose.bones).items():
        numbers = {name: value for name, value in bone.items() if isinstance(value, int | float)}
        bones[key] = _channels(bone) | ({"numbers": numbers} if numbers else {})
        if any(bone.location):
            bones[key]["location"] = list(bone.location / scale)
    frames, goals = _target_frames(armature), {}
    for key, empty in identities.by_key(frames).items():
        goals[key] = _channels(empty) | {"placement": (affine.inverse(frames[empty]) @ spaces.world(empty)).tolist()}
    return {"bones": bones, "goals": goals}


def _set_armature(lead: bpy.types.Object, stood: dict[str, Any]) -> None:
    """A bone of which nothing is known is cleared."""
    if not (armature := selection.armature_of(lead)):
        return
    scale = identities.applied_scale(armature)
    for key, bone in identities.by_key(armature.pose.bones).items():
        channels = stood.get("bones", {}).get(key, {})
        _set_channels(bone, channels)
        bone.location *= scale
        for name, value in channels.get("numbers", {}).items():
            if name in bone:
                bone[name] = value
    armature.update_tag()
    frames = _target_frames(armature)
    for key, empty in identities.by_key(frames).items():
        if channels := stood.get("goals", {}).get(key):
            _set_channels(empty, channels)
            bpy.context.view_layer.update()
            # Applying a transform to the armature rewrites the channels of its children.
            if empty.parent == armature and "placement" in channels:
                world = frames[empty] @ np.array(channels["placement"])
                if not np.allclose(spaces.world(empty), world, atol=1e-5):
                    empty.matrix_world = Matrix(world)
    bpy.context.view_layer.update()


def _target_frames(armature: bpy.types.Object) -> dict[bpy.types.Object, np.ndarray]:
    """For each IK target the rest of its bone, as a world matrix that Apply Transform leaves as it is."""
    world, scaled = spaces.world(armature), affine.compose(identities.applied_scale(armature) * np.eye(3))
    targets = identities.ik_targets(armature).items()
    return {empty: world @ np.array(bone.bone.matrix_local) @ scaled for empty, bone in targets}


def _channels(owner: bpy.types.Object | bpy.types.PoseBone) -> dict[str, Any]:
    values = {name: list(getattr(owner, name)) for name in _CLEARED}
    return {name: value for name, value in values.items() if value != _CLEARED[name]} | {"mode": owner.rotation_mode}


def _set_channels(owner: bpy.types.Object | bpy.types.PoseBone, channels: dict[str, Any]) -> None:
    owner.rotation_mode = channels.get("mode", owner.rotation_mode)
    for name, cleared in _CLEARED.items():
        setattr(owner, name, channels.get(name, cleared))
