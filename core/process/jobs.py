"""Work that runs beside Blender's interface, which only ever looks at it."""

import threading
import time
from typing import Any

from ..errors import ImplicitArapError

# A stage's first moments say little about its pace.
_SECONDS_BEFORE_ESTIMATE = 2.0


class Cancelled(ImplicitArapError):
    """The job was cancelled, or dropped for a newer one."""


class Job:
    """One piece of work. Only waiting and `result` block. The first of `finish`, `fail` and `cancel` ends it."""

    def __init__(self) -> None:
        self.stage = "Waiting for the engine"
        self.fraction = 0.0
        self.seconds_left: float | None = None
        self.warnings: list[str] = []
        self._stage_start = (time.monotonic(), 0.0)
        self._outcome: dict[str, Any] | ImplicitArapError = {}
        self._ended = threading.Event()
        self._lock = threading.Lock()

    @property
    def done(self) -> bool:
        return self._ended.is_set()

    @property
    def cancelled(self) -> bool:
        return isinstance(self._outcome, Cancelled)

    def wait(self) -> None:
        try:
            while not self.wait_briefly(0.2):  # an endless wait cannot be interrupted on Windows
                pass
        except KeyboardInterrupt:
            self.cancel()
            raise

    def wait_briefly(self, seconds: float) -> bool:
        """Returns whether it has ended."""
        return self._ended.wait(seconds)

    def result(self) -> dict[str, Any]:
        """Wait for the end, then return the result or raise the error."""
        self.wait()
        if isinstance(self._outcome, ImplicitArapError):
            raise self._outcome
        return self._outcome

    def cancel(self) -> None:
        self._end(Cancelled("Cancelled. Nothing was changed."))

    def raise_if_cancelled(self) -> None:
        if self.cancelled:
            self.result()

    def follow(self, part: "Job") -> dict[str, Any]:
        """Wait for a job that is part of this one, which takes over its warnings and passes on a cancel."""
        while not part.wait_briefly(0.05):
            if self.cancelled:
                part.cancel()
        self.warnings += part.warnings
        return part.result()

    def report(self, stage: str, fraction: float) -> None:
        now = time.monotonic()
        if stage != self.stage or fraction < self.fraction:
            self._stage_start = (now, fraction)
        elapsed, gained = now - self._stage_start[0], fraction - self._stage_start[1]
        known = elapsed > _SECONDS_BEFORE_ESTIMATE and gained > 0
        self.stage, self.fraction = stage, fraction
        self.seconds_left = elapsed / gained * (1 - fraction) if known else None

    def finish(self, result: dict[str, Any]) -> None:
        self._end(result)

    def fail(self, message: str) -> None:
        self._end(ImplicitArapError(message))

    def _end(self, outcome: dict[str, Any] | ImplicitArapError) -> None:
        with self._lock:
            if not self.done:
                self._outcome = outcome
                self._ended.set()


def duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min" if seconds >= 90 else f"{max(round(seconds), 1)} s"
