"""What the engine does while the artist does nothing: it prepares the selected figure, and looks for intersections."""

from typing import Any

import bpy
import numpy as np

from ...core.errors import ImplicitArapError
from ...core.process.jobs import Job
from ..display import intersections, stand_in
from ..engine import activity, setup, worker
from ..engine.screen import redraw
from ..engine.settings import preview_settings
from ..figure import selection, watching
from ..figure.figure import Figure
from ..handles import bindings
from . import controls, live
from .controls import Controls

_QUIET_SECONDS = 0.2


class Idle:
    def __init__(self) -> None:
        self.preparing: Job | None = None
        self.searching: Job | None = None
        self.problem: str | None = None  # why there was no search
        self._prepared: tuple[Figure, Controls, dict[str, Any]] | None = None
        self._searched: tuple[Figure, np.ndarray] | None = None

    def ahead_of(self, job: Job) -> Job:
        """What the engine is really at: a click that comes early waits for the preparing."""
        return self.preparing if self.preparing and not self.preparing.done else job

    def step(self) -> bool:
        """Take in an answer, and ask for what the scene lacks. Returns whether to come back."""
        context, session = bpy.context, live.current
        if self.searching and not self.searching.done:
            return True
        if activity.current or setup.busy() or (session and session.job) or stand_in.shown:
            return True
        lead = selection.lead_mesh(context)
        try:
            self._take_search()
            if lead is None or context.mode not in ("OBJECT", "POSE") or worker.problem():
                return False
            objects = selection.chosen_meshes(context)
            if lead.implicit_arap.show_intersections:
                self._search(watching.figure_of(objects))
            if session is None and controls.has_controls(objects):
                self._prepare(watching.figure_of(objects))
        except ImplicitArapError as error:
            self.problem = str(error)
        return self.searching is not None

    def _prepare(self, figure: Figure) -> None:
        """What goes wrong in the engine is left for the next click to say."""
        now = controls.controls_of(figure, bindings.stored(figure.objects))
        settings = preview_settings(figure.lead.implicit_arap)
        if self._prepared:
            then_figure, then, then_settings = self._prepared
            if then_figure is figure and then_settings == settings and now.holds_same_as(then):
                return
        self._prepared = figure, now, settings
        self.preparing = worker.client().prepare(figure.input_mesh, now.handles, settings, limbs=now.limbs)

    def _search(self, figure: Figure) -> None:
        posed = figure.shown()
        if not (self._searched and self._searched[0] is figure and np.array_equal(self._searched[1], posed)):
            self._searched, self.problem = (figure, posed), None
            self.searching = worker.client().intersections(figure.input_mesh, posed)

    def _take_search(self) -> None:
        job, self.searching = self.searching, None
        if job and self._searched:
            intersections.hide()
            redraw(views=True)
            intersections.show(self._searched[0], job.result()["sunk"])


current = Idle()
_seen = -1


def wake() -> None:
    """Call when the scene changes. A script without a window has no idle moments."""
    if not (bpy.app.background or bpy.app.timers.is_registered(_tick)):
        bpy.app.timers.register(_tick, first_interval=_QUIET_SECONDS)


def forget() -> None:
    """Drop every reference to the scene. Running work goes on: after an undo it is still of use."""
    global current
    current = Idle()
    intersections.hide()
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)


def _tick() -> float | None:
    global _seen
    is_quiet, _seen = _seen == watching.revision, watching.revision
    is_playing = any(window.screen.is_animation_playing for window in bpy.context.window_manager.windows)
    is_rendering = bpy.app.is_job_running("RENDER")
    return _QUIET_SECONDS if not is_quiet or is_playing or is_rendering or current.step() else None
