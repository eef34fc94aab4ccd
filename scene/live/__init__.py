"""Live: a temporary shape key that follows the handles. This module starts and ends its one session."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from ...core.errors import InputError
from ..display import stand_in
from ..engine import worker
from ..figure import meshes, selection, shape_keys, watching
from ..poses import library, preview_key, records
from . import previews
from .session import Session
from .states import Event, State

current: Session | None = None
_suspended: list[int] = []  # the meshes that Live was on for when Blender began to replace them, by `session_uid`


def require_startable(objects: list[bpy.types.Object]) -> None:
    worker.client()  # raises if there is no engine
    if pinned := [obj.name for obj in objects if obj.show_only_shape_key]:
        raise InputError(f"{pinned[0]!r} shows only its active shape key. Unpin that key to see Live.")


def start(objects: list[bpy.types.Object]) -> None:
    """Call within an undo step: undo cannot cope with a Basis made between steps."""
    global current
    if current:
        stop()
    for obj in objects:
        preview_key.begin(obj)
    records.follow_renames(objects[0])
    selection.remember_together(objects)
    watching.invalidate()
    current = Session(objects)
    objects[0].update_tag()  # the update that follows takes the first step


def stop() -> None:
    global current
    current = None
    previews.clear()


def step(*, wait: bool) -> None:
    if session := _session():
        session.step(wait=wait)


def settle() -> None:
    if session := _session():
        session.settle()


@contextmanager
def paused() -> Iterator[None]:
    """For changing the poses under Live, within an undo step. It goes on from whatever is then on show."""
    session = _session()
    if session is None or session.state is State.PAUSED:
        yield
        return
    session.handle(Event.PAUSE)
    stand_in.hide(session.objects)
    try:
        yield
    finally:
        session.handle(Event.RESUME)
        if current is session:
            for obj in session.objects:
                preview_key.begin(obj)


def choose(lead: bpy.types.Object, row: bpy.types.ShapeKey | None) -> None:
    """Show a row of the list. A bake ends Live, whose preview would hide it."""
    if current and row and shape_keys.bake_of(row) is not None:
        stop()
    with paused(), meshes.object_mode():
        library.choose(lead, row)


def keep_preview() -> None:
    settle()
    if current and all(map(preview_key.find, current.objects)):
        objects, is_up_to_date = current.objects, current.state is State.SETTLED and not current.problem
        with paused():
            record = previews.keep(objects, library.key_name(objects[0]))
            if is_up_to_date:
                library.record_controls(objects, record)


def suspend() -> None:
    """Let go of the meshes without touching them, since Blender is about to replace them."""
    global current
    objects = current.objects if current else []
    _suspended[:] = [obj.session_uid for obj in objects if selection.in_scene(obj)]
    current = None
    stand_in.forget()


def resume() -> None:
    """After an undo: go on if Live was on, or was on at this step. Going back to before it made its Basis ends it."""
    global current
    present = {obj.session_uid: obj for obj in bpy.context.scene.objects}
    objects = [present.get(uid) for uid in _suspended]
    marked = set(filter(selection.in_scene, previews.marked_meshes()))
    if not marked <= set(objects):
        objects = max(map(library.posed_together, marked), key=lambda figure: (marked <= set(figure), len(figure)))
    if objects and _can_follow(objects):
        stand_in.hide(objects)
        current = Session(objects)
    else:
        stop()


def recover() -> None:
    """After loading: an autosave holds whatever Live was showing. That becomes a pose."""
    for obj in filter(preview_key.find, previews.marked_meshes()):
        previews.keep([obj], "Recovered pose")
    stop()


def _session() -> Session | None:
    """`current`, which ends with its meshes."""
    if current and current.state is not State.PAUSED and not _can_follow(current.objects):
        stop()
    return current


def _can_follow(objects: list[bpy.types.Object]) -> bool:
    return all(selection.in_scene(obj) and obj.data.shape_keys for obj in objects)
