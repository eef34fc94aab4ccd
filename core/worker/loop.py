"""The worker's main loop: read a request, run it, answer it."""

import os
import queue
import sys
import threading
import time
import traceback
import warnings
from functools import cached_property
from io import BufferedIOBase
from typing import TYPE_CHECKING, Any

from ..errors import ImplicitArapError, ImplicitArapWarning
from ..process import protocol, windows
from ..process.jobs import Cancelled

if TYPE_CHECKING:
    from .session import Session

_SECONDS_BETWEEN_REPORTS = 0.05


class Worker:
    def __init__(self, requests: BufferedIOBase, replies: BufferedIOBase) -> None:
        self._requests, self._replies = requests, replies
        self._inbox: queue.SimpleQueue[protocol.Message] = queue.SimpleQueue()
        self._running = self._cancelled = -1  # numbers of requests, since a cancel may come after its answer
        self._last_report = ("", 0.0)

    def serve(self) -> None:
        warnings.simplefilter("always", ImplicitArapWarning)
        warnings.showwarning = self._show_warning
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            protocol.send(self._replies, self._answer(self._inbox.get()))

    @cached_property
    def _session(self) -> "Session":
        # Not at the top: a missing package should be the answer to a request, not the end of the process.
        from .session import Session

        return Session(self._progress)

    def _listen(self) -> None:
        try:
            while True:
                message = protocol.receive(self._requests)
                if message["kind"] == "cancel":
                    self._cancelled = max(self._cancelled, message["number"])
                else:
                    self._inbox.put(message)
        except protocol.BrokenStream:
            os._exit(0)
        finally:
            traceback.print_exc()
            os._exit(1)

    def _answer(self, request: protocol.Message) -> protocol.Message:
        self._running, self._last_report = request["number"], ("", 0.0)
        try:
            if "input_mesh" in request:
                self._session.set_input_mesh(request["input_mesh"])
            method = getattr(self._session, request["kind"])
            return {"kind": "result", "result": method(**request["arguments"])}
        except ImplicitArapError as error:
            return {"kind": "error", "text": str(error), "restart": False}
        except Exception as error:
            traceback.print_exc()
            return {"kind": "error", "text": _explain(error), "restart": True}

    def _progress(self, stage: str, fraction: float) -> None:
        if self._cancelled == self._running:
            raise Cancelled("Cancelled.")
        now = time.monotonic()
        if stage != self._last_report[0] or now - self._last_report[1] > _SECONDS_BETWEEN_REPORTS:
            self._last_report = (stage, now)
            protocol.send(self._replies, {"kind": "progress", "stage": stage, "fraction": float(fraction)})

    def _show_warning(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, ImplicitArapWarning):
            protocol.send(self._replies, {"kind": "warning", "text": str(message)})
        else:
            print(f"{category.__name__}: {message}", file=sys.stderr)


def _explain(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    summary = f"{type(error).__name__}: {first_line[:200]}"
    importing = any(frame.name == "<module>" for frame in traceback.extract_tb(error.__traceback__))
    if isinstance(error, MemoryError) or "allocate memory" in str(error) or "not enough memory" in str(error):
        return "The engine ran out of memory. Close other programs, or use a lighter preset or mesh."
    if isinstance(error, ImportError) or importing:
        if windows.missing_runtime():
            return f"The engine's packages do not load ({summary}). {windows.INSTALL_RUNTIME}"
        return (
            f"The engine's packages do not load in {sys.executable} ({summary}). "
            "Click Install Engine in the add-on's preferences, or choose another Python there."
        )
    return (
        f"The engine failed ({summary}). Nothing was changed. "
        "If this repeats, report it with the diagnostic report from the add-on's preferences."
    )


def main() -> None:
    windows.load_python3_dll()
    # Messages get private copies of the pipes, so that no library's print can land among them. On Windows a DLL also
    # hangs while it loads if another thread is reading the standard input.
    with open(os.dup(0), "rb") as requests, open(os.dup(1), "wb") as replies:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        replies.write(protocol.GREETING)
        replies.flush()
        Worker(requests, replies).serve()
