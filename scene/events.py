"""The one door for Blender's events: its handlers, and the timers of Live and of idle work.

A change of mode and a duplicate have no handler of their own. They arrive as changes of the scene.
"""

from typing import Any

import bpy
from bpy.app.handlers import persistent

from . import live, migration
from .display import patches
from .engine import activity, worker
from .engine.screen import redraw
from .figure import groups, selection, watching
from .handles import deleted
from .live import idle
from .rig import armature

_DRAG_SECONDS, _LIVE_SECONDS, _QUIET_SECONDS = 0.002, 0.02, 0.2

_quiet_revision = -1


def _scene_changed(scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    if depsgraph.mode == "RENDER":
        return  # on the render's own thread, where nothing may be written
    watching.note(depsgraph)
    _start_timers()
    if bpy.app.background:
        live.step(wait=True)  # without a window no timer runs, and no interface can freeze


def _scene_edited(scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    if depsgraph.mode != "RENDER":
        armature.note(depsgraph)
        groups.note(depsgraph)
        selection.stay_on_figure()
        _scene_changed(scene, depsgraph)


def _before_replacing_data(*_: Any) -> None:
    """Undo and loading invalidate every object that running work refers to."""
    activity.cancel()
    live.suspend()
    idle.forget()
    watching.forget()
    patches.hide()


def _go_on(*_: Any) -> None:
    """After an undo, a redo, or a load that failed."""
    live.resume()
    _start_timers()


def _after_loading(*_: Any) -> None:
    bpy.context.view_layer.update()  # a file holds no world matrices
    migration.upgrade()
    deleted.purge()  # only now is there no undo step that could want them back
    live.stop()
    _start_timers()


def _before_saving(*_: Any) -> None:
    """Nothing in the scene changes. The file holds Live's preview, which becomes a pose when it is opened."""
    live.settle()
    deleted.purge_unused()


_HANDLERS = {
    "depsgraph_update_post": _scene_edited,
    "frame_change_post": _scene_changed,
    "undo_pre": _before_replacing_data,
    "redo_pre": _before_replacing_data,
    "load_pre": _before_replacing_data,
    "undo_post": _go_on,
    "redo_post": _go_on,
    "load_post_fail": _go_on,
    "load_post": _after_loading,
    "save_pre": _before_saving,
}


def _live_timer() -> float | None:
    if (session := live.current) is None:
        return None
    if bpy.app.is_job_running("RENDER"):
        return _QUIET_SECONDS
    before = session.state, session.problem, session.is_preparing
    live.step(wait=False)
    if live.current is None or session.is_preparing or before != (session.state, session.problem, False):
        redraw()
    return _DRAG_SECONDS if session.is_settling else _LIVE_SECONDS


def _idle_timer() -> float | None:
    global _quiet_revision
    has_changed = _quiet_revision != watching.revision
    _quiet_revision = watching.revision
    is_playing = any(window.screen.is_animation_playing for window in bpy.context.window_manager.windows)
    if has_changed or is_playing or bpy.app.is_job_running("RENDER"):
        return _QUIET_SECONDS
    return _QUIET_SECONDS if idle.current.step(live.current) else None


def _start_timers() -> None:
    """Each ends when it has nothing left to do. Without a window none would run, and one would hang the exit."""
    for timer in (_live_timer, _idle_timer):
        if not (bpy.app.background or bpy.app.timers.is_registered(timer)):
            bpy.app.timers.register(timer)


def register() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(persistent(handler))


def unregister() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
    for timer in filter(bpy.app.timers.is_registered, (_live_timer, _idle_timer)):
        bpy.app.timers.unregister(timer)
    if live.current:
        live.stop(keep=False)
    _before_replacing_data()
    worker.stop()
