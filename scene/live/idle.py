"""What the engine does while the artist does nothing: it prepares the selected figure, and looks for intersections."""

import bpy
import numpy as np

from ...core.errors import ImplicitArapError
from ...core.process.jobs import Job
from ..display import intersections, stand_in
from ..engine import activity, setup, worker
from ..engine.screen import redraw
from ..figure import selection, watching
from ..figure.figure import Figure
from ..poses import controls
from . import inputs
from .inputs import Inputs
from .session import Session


class Idle:
    def __init__(self) -> None:
        self.preparing: Job | None = None
        self.searching: Job | None = None
        self.problem: str | None = None  # why there was no search
        self._prepared: Inputs | None = None
        self._searched: tuple[Figure, np.ndarray] | None = None

    def ahead_of(self, job: Job) -> Job:
        """What the engine is really at: a click that comes early waits for the preparing."""
        return self.preparing if self.preparing and not self.preparing.done else job

    def step(self, live: Session | None = None) -> bool:
        """Take in an answer, and ask for what the scene lacks. Returns whether to come back."""
        context = bpy.context
        if self.searching and not self.searching.done:
            return True
        if activity.current or setup.busy() or (live and live.job) or stand_in.shown:
            return True
        try:
            self._take_search()
            if not selection.lead_mesh(context) or context.mode not in ("OBJECT", "POSE") or worker.problem():
                return False
            objects = selection.chosen_meshes(context)
            if objects[0].implicit_arap.show_intersections:
                self._search(watching.figure_of(objects))
            if live is None and controls.has_controls(objects):
                self._prepare(inputs.read(objects))
        except ImplicitArapError as error:
            self.problem = str(error)
        return self.searching is not None

    def _prepare(self, now: Inputs) -> None:
        """What goes wrong in the engine is left for the next click to say."""
        before = self._prepared
        if not (before and before.same_setup(now) and before.controls.holds_same_as(now.controls)):
            self._prepared, self.preparing = now, now.prepare()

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


def forget() -> None:
    """Drop every reference to the scene. Running work goes on: after an undo it is still of use."""
    global current
    current = Idle()
    intersections.hide()
