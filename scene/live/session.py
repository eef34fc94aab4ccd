"""Live's exchange with the engine for one figure.

At most one request is with the engine, and the next is made from where the handles are by then. So the poses in
between are never asked for.
"""

from typing import NamedTuple

import bpy
import numpy as np

from ...core.errors import ImplicitArapError
from ...core.process.jobs import Job
from .. import undo
from ..display import stand_in
from ..engine import activity, worker
from ..figure import meshes, obstacles, watching
from ..poses import library
from . import inputs, previews, states
from .inputs import Inputs
from .states import Event, State

# A preview is one short step. When the handles stop, more follow until the pose rests, so that Deform makes no jump.
_MOST_PREVIEWS = 61
_PATIENCE = 0.015  # seconds. An answer that just missed its frame would leave the engine idle for a whole one


class _Request(NamedTuple):
    job: Job
    inputs: Inputs
    light: stand_in.StandIn | None = None  # the stand-in, if only its vertices are asked for


class Session:
    def __init__(self, objects: list[bpy.types.Object]) -> None:
        self.objects = objects
        self.state = State.KEPT
        self.problem: str | None = None  # why the mesh is not following, or what the engine warns of
        self._inputs: Inputs | None = None  # as last read
        self._revision: int | None = None  # of the scene at that time
        self._answered: Inputs | None = None  # those of the last answer, which the engine is prepared for
        self._request: _Request | None = None
        self._previews_left = 0
        self._is_stepping = False  # a step updates the scene, and without a window each update asks for a step

    @property
    def job(self) -> Job | None:
        return self._request.job if self._request else None

    @property
    def is_kept(self) -> bool:
        return self.state not in (State.MOVED, State.SETTLING, State.SETTLED)

    @property
    def is_preparing(self) -> bool:
        return self._request is not None and not self._is_prepared_for(self._request.inputs)

    @property
    def is_settling(self) -> bool:
        return self.state in (State.MOVED, State.SETTLING) and not self.is_preparing

    def handle(self, event: Event) -> None:
        self.state = states.after(self.state, event)
        if event in (Event.FAIL, Event.ENTER_EDIT, Event.PAUSE):
            self._inputs = self._request = None  # the job is left to end: cancelling a long one would cost the worker
        if event is Event.RESUME:
            self._revision = None

    def step(self, *, wait: bool) -> None:
        """Show the engine's answer if it has come, and ask for the next. With `wait`, until none is due.

        A change that is first seen with `wait` gets a single preview.
        """
        if self.state is State.PAUSED or self._is_stepping or activity.current:
            return
        self._is_stepping = True
        try:
            self._read_scene(1 if wait else _MOST_PREVIEWS)
            if self.job and self.is_settling:
                self.job.wait_briefly(_PATIENCE)
            self._exchange()
            if wait:
                self._finish()
        except ImplicitArapError as error:  # such as a handle scaled through 0 in mid-drag
            self.problem = obstacles.explained(error, self.objects)
            self.handle(Event.FAIL)
            stand_in.hide(self.objects)
        finally:
            self._is_stepping = False

    def settle(self) -> None:
        """Wait until the meshes show the pose at rest. A figure that is still being prepared is not waited for."""
        self.step(wait=False)
        if not self.is_preparing:
            self.step(wait=True)

    def _read_scene(self, previews_due: int) -> None:
        bpy.context.view_layer.update()
        if self._revision == watching.revision:
            return
        self._revision = watching.revision
        previews.release(followed=self.objects)  # such as those of a duplicate
        if any(map(meshes.is_being_edited, self.objects)):
            self._enter_edit()
            return
        self.handle(Event.LEAVE_EDIT)
        if self._inputs is None:
            library.accept_edits(self.objects)
        before, self._inputs = self._inputs, inputs.read(self.objects)
        if before and self._inputs.same_as(before):
            return
        if before and self.state is State.KEPT and self._inputs.figure.is_moved_copy_of(before.figure):
            library.accept_edits(self.objects)
            self._inputs = inputs.read(self.objects)
        self.problem, self._previews_left = None, previews_due
        if self._inputs.match_chosen_pose():
            self.handle(Event.MATCH)
        elif before is None and previews.rest_at(self.objects, self._inputs.digest()):
            self.handle(Event.FIND)
        else:
            self.handle(Event.MOVE)

    def _enter_edit(self) -> None:
        """Blender tells of a change of mode only afterwards. By then it edits the preview, which is the active key."""
        if stand_in.shown:  # the key has yet to get the pose that is seen
            with meshes.object_mode():
                self._finish()
            undo.push("Live")
        self.handle(Event.ENTER_EDIT)
        previews.keep(self.objects)

    def _finish(self) -> None:
        while self.job:
            self.job.wait()
            self._exchange()

    def _exchange(self) -> None:
        """The next request goes out before the answer is written, so that the engine and Blender work at once."""
        now, answered = self._inputs, self._request
        if now is None or (answered and not answered.job.done):
            return
        self._request = None
        posed = self._take_answer(answered) if answered else None
        self._request = self._next_request(now)
        if self.state is State.KEPT:
            previews.hide(self.objects)
        elif answered and posed is not None and answered.inputs.figure is now.figure:
            previews.show(now.figure, posed, answered.light, now.digest() if self.state is State.SETTLED else "")
        self._revision = watching.revision  # Live's own writing is no news

    def _take_answer(self, request: _Request) -> np.ndarray | None:
        try:
            result = request.job.result()
        except ImplicitArapError:
            if request.job.cancelled or not (self._inputs and self._inputs.same_as(request.inputs)):
                return None  # the error is about a scene that has changed since
            raise
        self._answered = request.inputs
        self.problem = next(iter(request.job.warnings), None)
        if self.state is State.SETTLING and result["settled"]:
            self._previews_left = 1 if request.light else 0
        return result.get("vertices")

    def _next_request(self, now: Inputs) -> _Request | None:
        handles, limbs = now.controls
        if self.state is State.KEPT and handles and not self.problem and not self._is_prepared_for(now):
            request = _Request(now.prepare(), now)
            if not bpy.app.background:
                stand_in.of(now.figure)  # now, and not at the start of a drag
            return request
        if not self._previews_left:
            self.handle(Event.REST)
        if self.state not in (State.MOVED, State.SETTLING):
            return None
        self.handle(Event.ASK)
        self._previews_left -= 1
        light = stand_in.of(now.figure) if self._previews_left else None  # the last preview is of the whole figure
        only = light.indices if light else None
        job = worker.client().preview(now.figure.input_mesh, handles, now.settings, limbs=limbs, only=only)
        return _Request(job, now, light)

    def _is_prepared_for(self, wanted: Inputs) -> bool:
        return self._answered is not None and self._answered.same_setup(wanted)
