"""What the engine does while the artist pauses: it prepares the selected figure, and finds what Display tints."""

from typing import NamedTuple

import bpy
import numpy as np

from ...core.errors import ImplicitArapError
from ...core.process.jobs import Job
from ..display import findings, stand_in
from ..engine import activity, setup, worker
from ..engine.screen import redraw
from ..figure import selection, watching
from ..figure.figure import Figure
from ..poses import controls
from . import inputs
from .inputs import Inputs
from .session import Session


class _Question(NamedTuple):
    job: Job
    figure: Figure
    finding: findings.Finding
    key: str  # of the answer


class Idle:
    def __init__(self) -> None:
        self.preparing: Job | None = None
        self.asked: _Question | None = None
        self.problem: str | None = None  # why there was no answer
        self._prepared: Inputs | None = None
        self._shells_of: Inputs | None = None
        self._searched: tuple[Figure, np.ndarray] | None = None

    def ahead_of(self, job: Job) -> Job:
        """What the engine is really at: a click that comes early waits for the preparing."""
        return self.preparing if self.preparing and not self.preparing.done else job

    def step(self, live: Session | None = None) -> bool:
        """Take in an answer, and ask for what the scene lacks. Returns whether to come back."""
        context = bpy.context
        if self.asked and not self.asked.job.done:
            return True
        if activity.current or setup.busy() or (live and live.job) or stand_in.shown:
            return True
        try:
            self._take_answer()
            if not selection.lead_mesh(context) or context.mode not in ("OBJECT", "POSE") or worker.problem():
                return False
            objects = selection.chosen_meshes(context)
            if objects[0].implicit_arap.show_intersections:
                self._search(watching.figure_of(objects))
            if not controls.has_controls(objects):
                self._shells_of = None
                findings.rigid.hide()
            elif objects[0].implicit_arap.show_rigid:
                self._ask_for_shells(inputs.read(objects))
            elif live is None:
                self._prepare(inputs.read(objects))
        except ImplicitArapError as error:
            self.problem = str(error)
        return self.asked is not None

    def _prepare(self, now: Inputs) -> None:
        """What goes wrong in the engine is left for the next click to say."""
        if not now.holds_same_as(self._prepared):
            self._prepared, self.preparing = now, now.prepare()

    def _ask_for_shells(self, now: Inputs) -> None:
        """That prepares the figure too."""
        if not (self.asked or now.holds_same_as(self._shells_of)):
            self._shells_of, self.preparing, self.problem = now, now.rigid_shells(), None
            self.asked = _Question(self.preparing, now.figure, findings.rigid, "rigid")

    def _search(self, figure: Figure) -> None:
        posed = figure.shown()
        if not (self._searched and self._searched[0] is figure and np.array_equal(self._searched[1], posed)):
            self._searched, self.problem = (figure, posed), None
            job = worker.client().intersections(figure.input_mesh, posed)
            self.asked = _Question(job, figure, findings.sunk, "sunk")

    def _take_answer(self) -> None:
        asked, self.asked = self.asked, None
        if asked:
            asked.finding.hide()
            redraw(views=True)
            asked.finding.show(asked.figure, asked.job.result()[asked.key])


current = Idle()


def forget() -> None:
    """Drop every reference to the scene. Running work goes on: after an undo it is still of use."""
    global current
    current = Idle()
    findings.sunk.hide()
    findings.rigid.hide()
