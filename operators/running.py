"""What operators share: when they are off, one undo step each, reporting errors, and waiting for the engine."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import bpy

from ..core.errors import ImplicitArapError
from ..core.progress import Progress
from ..scene import live, undo
from ..scene.engine import activity
from ..scene.engine.activity import Activity, Steps
from ..scene.engine.screen import redraw
from ..scene.figure import obstacles, selection

_POLL_SECONDS = 0.05


def reporting(execute: Callable[[Any, bpy.types.Context], set[str]]) -> Callable[[Any, bpy.types.Context], set[str]]:
    """Turns the errors that a user can act on into Blender's reports."""

    @functools.wraps(execute)
    def wrapper(self: bpy.types.Operator, context: bpy.types.Context) -> set[str]:
        try:
            return execute(self, context)
        except ImplicitArapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}

    return wrapper


class Polled:
    """Base of operators whose button is off at times, and then says why."""

    bl_options: ClassVar[set[str]] = set()

    @classmethod
    def refusal(cls, context: bpy.types.Context) -> str | None:
        """Why the operator cannot run now. A subclass adds its own reasons to these."""
        if activity.current:
            return "The engine is busy. Wait, or press Esc to cancel"
        if "UNDO" in cls.bl_options and context.mode not in undo.MODES:
            return "This could not be undone in this mode. Switch to Object Mode"
        return None

    @classmethod
    def poll(cls: Any, context: bpy.types.Context) -> bool:
        if reason := cls.refusal(context):
            cls.poll_message_set(reason)
        return reason is None


class Undoable(Polled):
    """Base of operators that change the scene at once. Live comes to rest first, and waits meanwhile."""

    bl_options = {"UNDO"}

    def change(self, context: bpy.types.Context) -> None:
        raise NotImplementedError

    @reporting
    def execute(self, context: bpy.types.Context) -> set[str]:
        live.settle()
        with undo.step(), live.paused():
            self.change(context)
        return {"FINISHED"}


class Running(Polled):
    """Base of operators that wait for the engine: modal when clicked, blocking when called from a script."""

    def steps(self, progress: Progress) -> Steps:
        """The work. The context may change at each yield, so take it from `bpy.context`. Write in `undo.step`."""
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        self._activity = Activity(self.steps)
        return self._advance(wait=True)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._activity = Activity(self.steps)
        if ended := self._advance(wait=False):
            return ended
        self._timer = context.window_manager.event_timer_add(_POLL_SECONDS, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.type == "ESC" and event.value == "PRESS":
            self._activity.cancel()
        elif event.type != "TIMER":
            return {"PASS_THROUGH"}
        redraw()
        ended = {"CANCELLED"}
        try:
            ended = self._advance(wait=False)
        finally:
            if ended:
                context.window_manager.event_timer_remove(self._timer)
        return ended or {"PASS_THROUGH"}

    def cancel(self, context: bpy.types.Context) -> None:
        """Blender's own call, when the window or the file closes."""
        self._activity.cancel()
        context.window_manager.event_timer_remove(self._timer)

    def _advance(self: Any, *, wait: bool) -> set[str]:
        """The operator's result; empty while the work goes on."""
        work = self._activity
        if work.cancelled:
            self.report({"INFO"}, "Cancelled. Nothing was changed.")
            return {"CANCELLED"}
        try:
            work.advance(wait=wait)
        except ImplicitArapError as error:
            objects = selection.chosen_meshes(bpy.context) if selection.lead_mesh(bpy.context) else []
            self.report({"ERROR"}, obstacles.explained(error, objects))
            return {"CANCELLED"}
        if work.outcome is None:
            return set()
        self.report({"INFO"}, work.outcome)
        for warning in work.warnings:
            self.report({"WARNING"}, warning)
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_cancel(bpy.types.Operator):
    """Stop the engine and change nothing (Esc)"""

    bl_idname = "implicit_arap.cancel"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        activity.cancel()
        return {"FINISHED"}
