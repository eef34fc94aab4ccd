"""A Python subprocess that inherits none of Blender's Python, shows no console and never outlives its parent."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from ..errors import ImplicitArapError

_LONGEST_LINE = 2000
_KEPT_BYTES = 1 << 14
_PIPE_BYTES = 1 << 20  # where the system allows it; a large mesh then crosses in fewer turns


class Child:
    """Runs `python arguments`. Another thread hands each line of its stderr to `on_line`, so it never blocks on it.

    With `piped`, `stdin` and `stdout` are the caller's to use; without, stdout goes to `on_line` too.
    """

    def __init__(
        self,
        python: Path,
        arguments: Sequence[str],
        on_line: Callable[[str], None],
        variables: Mapping[str, str],
        *,
        piped: bool = False,
    ) -> None:
        try:
            self._process = subprocess.Popen(
                [str(python), "-I", "-X", "utf8", *arguments],
                stdin=subprocess.PIPE if piped else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if piped else subprocess.STDOUT,
                env=variables,
                start_new_session=True,
                creationflags=NO_CONSOLE,
            )
        except OSError as error:
            raise ImplicitArapError(
                f"Cannot start {python}: {error.strerror or error}. "
                "Choose another Python in the add-on's preferences, or install the engine again."
            ) from error
        self.pid = self._process.pid
        self._kill_tree: Callable[[], None] | None = _watchdog(self.pid)
        self._lock = threading.Lock()
        self.stdin = cast(BufferedIOBase, self._process.stdin)
        self.stdout = cast(BufferedIOBase, self._process.stdout)
        if piped:
            _enlarge_buffers(self.stdin, self.stdout)
        text = self._process.stderr if piped else self.stdout
        self._reader = threading.Thread(target=_read_lines, args=(text, on_line), daemon=True)
        self._reader.start()

    def exit_code(self, timeout: float = 0.0) -> int | None:
        """The exit code, after the last line was handed over; None if it still runs after `timeout` seconds."""
        try:
            code = self._process.wait(timeout)
        except subprocess.TimeoutExpired:
            return None
        self._reader.join(0.5)
        return code

    def kill(self) -> None:
        """End it and whatever it has started. Every child needs this call, also one that has ended by itself."""
        with self._lock:
            if self._kill_tree:
                self._kill_tree()
                self._kill_tree = None
                self._process.kill()
        self.exit_code(timeout=2)


def clean_environment() -> dict[str, str]:
    """This process's variables without those that would point another Python at foreign packages."""
    foreign = ("PYTHON", "VIRTUAL_ENV", "__PYVENV_LAUNCHER__")
    return {name: value for name, value in os.environ.items() if not name.upper().startswith(foreign)}


def _read_lines(stream: BufferedIOBase, on_line: Callable[[str], None]) -> None:
    """Reads in blocks and keeps only the end of each, so a flood costs the interface little."""
    unfinished = b""
    with stream:
        while True:
            block = stream.read1(_PIPE_BYTES)
            kept = (unfinished + (block or b"\n"))[-_KEPT_BYTES:]
            *lines, unfinished = kept.split(b"\n")
            for line in lines:
                if text := line[:_LONGEST_LINE].decode(errors="replace").rstrip():
                    on_line(text)
            if not block:
                return


def _enlarge_buffers(*pipes: BufferedIOBase) -> None:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            for pipe in pipes:
                fcntl.fcntl(pipe, getattr(fcntl, "F_SETPIPE_SZ", 1031), _PIPE_BYTES)


# A watchdog kills a process and its children when it is called, or when this process ends in any way. It lives outside
# the child, whose own threads cannot act while a native library holds the interpreter lock.
if sys.platform == "win32":
    NO_CONSOLE = subprocess.CREATE_NO_WINDOW

    def _watchdog(pid: int) -> Callable[[], None]:
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION on 64 bits
        limits[4] = 0x2000  # LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
        kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))  # JobObjectExtendedLimitInformation
        process = ctypes.c_void_p(kernel.OpenProcess(0x0101, False, pid))  # PROCESS_SET_QUOTA | PROCESS_TERMINATE
        kernel.AssignProcessToJobObject(job, process)
        kernel.CloseHandle(process)
        return lambda: kernel.CloseHandle(job)

else:
    NO_CONSOLE = 0

    def _watchdog(pid: int) -> Callable[[], None]:
        # `read` returns when the pipe closes, which the system does for a parent that was killed.
        watcher = subprocess.Popen(
            ["/bin/sh", "-c", f"read _; kill -s KILL -- -{pid}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

        def kill_tree() -> None:
            with suppress(OSError):
                os.killpg(pid, signal.SIGKILL)
            watcher.kill()
            watcher.communicate()

        return kill_tree
