"""Blender's side of the engine: requests go to one warm worker, in order, and never block the caller."""

import itertools
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import ImplicitArapError
from ..handles import Handle
from ..limbs import Limb
from .connection import Connection
from .jobs import Job
from .protocol import BrokenStream, Message

# How long a cancelled worker has to stop by itself, and so stay warm, before it is killed.
_GRACE_SECONDS = 0.7
_LOG_LINES = 200


@dataclass(frozen=True, eq=False)
class InputMesh:
    """The mesh to pose. It is sent once, however many requests name it, so its arrays must not change."""

    vertices: np.ndarray
    triangles: np.ndarray
    mask: np.ndarray | None = None
    stiffness: np.ndarray | None = None
    hidden: np.ndarray | None = None
    separate: np.ndarray | None = None
    rigid: np.ndarray | None = None
    soft: np.ndarray | None = None

    def __post_init__(self) -> None:
        limits.require_mesh_size(len(self.vertices), len(self.triangles))


@dataclass(frozen=True)
class _Request:
    number: int
    kind: str
    arguments: Message
    input_mesh: InputMesh | None
    job: Job


class Client:
    """Starts a worker in `python` when one is needed, and again after it has died."""

    def __init__(self, python: Path) -> None:
        self.python = python
        self.log: deque[str] = deque(maxlen=_LOG_LINES)
        self._waiting: deque[_Request] = deque()  # the first is running
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        self._dispatcher: threading.Thread | None = None
        self._connection: Connection | None = None
        self._sent: InputMesh | None = None

    @property
    def pid(self) -> int | None:
        """The worker's process id, if there is one."""
        connection = self._connection
        return connection.pid if connection and connection.alive else None

    def describe(self) -> Job:
        """Import everything and run a trial on the best device. Gives `device` and `versions`."""
        return self.request("describe")

    def solve(
        self,
        input_mesh: InputMesh,
        handles: Sequence[Handle],
        settings: Mapping[str, Any],
        *,
        limbs: Sequence[Limb] = (),
        warm_start: bool = False,
        metrics: bool = True,
        field: Message | None = None,
    ) -> Job:
        """Gives `vertices` and `device`, and `metrics` if asked for. With `field`, that is deformed."""
        options = {"limbs": limbs, "warm_start": warm_start, "metrics": metrics, "field": field}
        return self.request("solve", input_mesh, handles=handles, settings=dict(settings), **options)

    def prepare(
        self,
        input_mesh: InputMesh,
        handles: Sequence[Handle],
        settings: Mapping[str, Any],
        *,
        limbs: Sequence[Limb] = (),
    ) -> Job:
        """Does the work that comes before a first pose or preview of these handles."""
        return self.request("prepare", input_mesh, handles=handles, settings=dict(settings), limbs=limbs)

    def preview(
        self,
        input_mesh: InputMesh,
        handles: Sequence[Handle],
        settings: Mapping[str, Any],
        *,
        limbs: Sequence[Limb] = (),
        only: np.ndarray | None = None,
    ) -> Job:
        """Like `solve`, but quick and rough. Dropped if a newer pose is asked for before it starts.

        Gives `vertices`, and `settled` once more previews would change nothing that shows.
        With `only`, it gives just the vertices of these indices.
        """
        return self.request("preview", input_mesh, handles=handles, settings=dict(settings), limbs=limbs, only=only)

    def intersections(self, input_mesh: InputMesh, posed: np.ndarray) -> Job:
        """Gives `sunk`: for each of the `posed` vertices, whether it is inside a part that it was outside at rest."""
        return self.request("intersections", input_mesh, posed=posed)

    def request(self, kind: str, input_mesh: InputMesh | None = None, **arguments: Any) -> Job:
        """Queue a call of the method `kind` of the worker's Session."""
        limits.require_handle_count(len(arguments.get("handles", ())))
        # It is sent later, by another thread, so the caller's lists are copied.
        arguments = {name: list(value) if isinstance(value, list) else value for name, value in arguments.items()}
        request = _Request(next(self._numbers), kind, arguments, input_mesh, Job())
        with self._lock:
            for earlier in list(self._waiting)[1:]:
                if earlier.kind in ("preview", "prepare") and kind in (earlier.kind, "preview", "solve"):
                    earlier.job.cancel()
            self._waiting.append(request)
            if self._dispatcher is None:
                self._dispatcher = threading.Thread(target=self._dispatch, daemon=True)
                self._dispatcher.start()
        return request.job

    def close(self) -> None:
        """Cancel every job and end the worker."""
        with self._lock:
            dispatcher = self._dispatcher
            for request in self._waiting:
                request.job.cancel()
        if connection := self._connection:
            connection.kill()
        if dispatcher:
            dispatcher.join(5)
        self._disconnect()

    def _dispatch(self) -> None:
        while True:
            if not self._waiting[0].job.done:
                self._run(self._waiting[0])
            with self._lock:
                self._waiting.popleft()
                if not self._waiting:
                    self._dispatcher = None
                    return

    def _run(self, request: _Request) -> None:
        try:
            connection = self._connect(request.job)
        except ImplicitArapError as error:
            request.job.fail(str(error))
            return
        answered = threading.Event()
        threading.Thread(target=_enforce_cancel, args=(request, answered, connection), daemon=True).start()
        try:
            self._exchange(request, connection)
        except BrokenStream:
            request.job.fail(connection.cause_of_death())
            self._disconnect()
        except Exception as error:  # whatever went wrong, nobody may wait for this job forever
            request.job.fail(f"The exchange with the engine failed ({error!r}). Nothing was changed; try again.")
            self._disconnect()
        finally:
            answered.set()

    def _connect(self, job: Job) -> Connection:
        if self._connection is None or not self._connection.alive:
            self._disconnect()
            job.report("Starting the engine", 0.0)
            self._connection = Connection(self.python, self.log)
        return self._connection

    def _disconnect(self) -> None:
        connection, self._connection, self._sent = self._connection, None, None
        if connection:
            connection.close()

    def _exchange(self, request: _Request, connection: Connection) -> None:
        job = request.job
        message = {"kind": request.kind, "number": request.number, "arguments": request.arguments}
        if request.input_mesh is not None and request.input_mesh is not self._sent:
            message["input_mesh"] = vars(request.input_mesh)
            self._sent = request.input_mesh
        connection.await_greeting()
        connection.send(message)
        while (reply := connection.receive())["kind"] in ("progress", "warning"):
            if reply["kind"] == "progress":
                job.report(reply["stage"], reply["fraction"])
            elif reply["text"] not in job.warnings:
                job.warnings.append(reply["text"])
        if reply["kind"] == "result":
            job.finish(reply["result"])
            return
        if reply["restart"]:
            self._disconnect()
        job.fail(reply["text"])


def _enforce_cancel(request: _Request, answered: threading.Event, connection: Connection) -> None:
    """Pass a cancel on, and kill a worker that is too deep in a library call to notice it."""
    while not request.job.cancelled:
        if answered.wait(0.02):
            return
    deadline = threading.Timer(_GRACE_SECONDS, connection.kill)  # in its own thread, as sending may block
    deadline.start()
    with suppress(BrokenStream):
        connection.send({"kind": "cancel", "number": request.number})
    answered.wait()
    deadline.cancel()
