"""Live: a temporary shape key that follows the handles. This module starts and ends its one session.

A preview outside that session becomes a pose of the list, however it came there. Only `stop(keep=False)` drops one.
"""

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


def is_on(obj: bpy.types.Object) -> bool:
    return current is not None and obj in current.objects


def require_startable(objects: list[bpy.types.Object]) -> None:
    worker.client()  # raises if there is no engine
    if pinned := [obj.name for obj in objects if obj.show_only_shape_key]:
        raise InputError(f"{pinned[0]!r} shows only its active shape key. Unpin that key to see Live.")


def start(objects: list[bpy.types.Object]) -> None:
    """Call within an undo step: undo cannot cope with a Basis made between steps."""
    global current
    settle()
    stop()
    for obj in objects:
        preview_key.begin(obj)
    records.follow_renames(objects[0])
    selection.remember_together(objects)
    watching.invalidate()
    current = Session(objects)
    objects[0].update_tag()  # the update that follows takes the first step


def stop(*, keep: bool = True) -> None:
    objects = list(filter(selection.in_scene, current.objects)) if current else []
    suspend()
    if objects and not keep:
        with meshes.object_mode():
            previews.hide(objects)
    previews.release(followed=[])


def step(*, wait: bool) -> None:
    if session := _session():
        session.step(wait=wait)


def settle() -> None:
    if session := _session():
        session.settle()


@contextmanager
def paused() -> Iterator[None]:
    """For changing the scene under Live, within an undo step. It goes on from whatever is then on show."""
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
                obj.update_tag()


def choose(lead: bpy.types.Object, row: bpy.types.ShapeKey | None) -> None:
    """Show a row of the list. A bake ends Live, whose preview would hide it."""
    if is_on(lead) and row and shape_keys.bake_of(row) is not None:
        stop(keep=False)
    with paused(), meshes.object_mode():
        library.choose(lead, row)


def suspend() -> None:
    """Let go of the meshes without touching them, since Blender may be about to replace them."""
    global current
    current = None
    stand_in.forget()


def resume() -> None:
    """Go on with the figure that the scene says Live is on for. So undo and redo switch Live with the rest."""
    global current
    marked = {obj for obj in bpy.context.scene.objects if obj.type == "MESH" and preview_key.is_begun_on(obj)}
    objects = previews.figure_among(marked) if marked else []
    if objects and objects == library.posed_together(objects[0]):
        stand_in.hide(objects)
        current = Session(objects)
        objects[0].update_tag()
    else:
        stop()


def _session() -> Session | None:
    """`current`, which ends with its meshes."""
    if current is None or current.state is State.PAUSED:
        return current
    if not all(selection.in_scene(obj) and obj.data.shape_keys for obj in current.objects):
        stop()
    return current
