"""What a command prints: results on stdout; progress, warnings and errors on stderr."""

import shutil
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import TextIO

from ..process.jobs import Job, duration

# Seconds between two lines about the same stage.
_TERMINAL_INTERVAL, _LOG_INTERVAL = 0.1, 15.0
_FIGURES = {
    "volume": "%  change of volume",
    "area": "%  change of area",
    "EL": "%  mean change of edge length, of the longest edge",
    "FA": "deg  mean change of face angle",
    "handle_mean": "%  mean distance from the handles' targets, of the diagonal",
    "handle_max": "%  largest distance from the handles' targets, of the diagonal",
}
_WHY_NONE = {"volume": "the mesh is not closed", "area": "the mesh has no area"}


class Console:
    def __init__(self) -> None:
        self._job = Job()
        self._in_terminal = sys.stderr.isatty()
        self._shown_at = 0.0
        self._open_width = 0  # of the progress line that the cursor is still on

    def progress(self, stage: str, fraction: float) -> None:
        """One line that rewrites itself in a terminal. In a log, a line a stage, and more of them in a long one."""
        is_new = stage != self._job.stage
        now = time.monotonic()
        self._job.report(stage, fraction)
        if not is_new and now - self._shown_at < (_TERMINAL_INTERVAL if self._in_terminal else _LOG_INTERVAL):
            return
        self._shown_at = now
        line = f"{stage} {fraction:4.0%}"
        if self._job.seconds_left is not None:
            line += f", {duration(self._job.seconds_left)} left"
        if self._in_terminal:
            line = line[: shutil.get_terminal_size().columns - 1]
            _write(sys.stderr, f"\r{line:{self._open_width}}")
            self._open_width = len(line)
        else:
            self.note(line)

    def note(self, line: str) -> None:
        self._line(sys.stderr, line)

    def result(self, line: str) -> None:
        self._line(sys.stdout, line)

    def figures(self, figures: Mapping[str, float | None]) -> None:
        """Prints what `metrics.measure` returns."""
        for name, text in _FIGURES.items():
            unit, meaning = text.split(maxsplit=1)
            if (value := figures[name]) is None:
                self.figure(name, "-", "", _WHY_NONE.get(name, "no handle gives a vertex a target"))
            else:
                self.figure(name, f"{value:.3f}", unit, meaning)

    def figure(self, name: str, value: str, unit: str, meaning: str) -> None:
        self.result(f"{name:11} {value:>8} {unit:3} {meaning}")

    def _line(self, stream: TextIO, line: str) -> None:
        if self._open_width:
            _write(sys.stderr, f"\r{'':{self._open_width}}\r")
            self._open_width = 0
        _write(stream, line + "\n")


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    with suppress(OSError):  # a closed pipe is no reason to give up the work
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
