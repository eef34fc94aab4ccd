"""The system's Blender in a real window on a virtual screen, with the add-on installed, a mouse and a keyboard."""

import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from build_zip import build

PROGRAMS = ("blender", "Xvfb", "xdotool", "import")
_PATIENCE = 90
_ROW = 18  # pixels: a little less than a button's height


def missing_programs() -> list[str]:
    return [name for name in PROGRAMS if not shutil.which(name)]


class Window:
    """Pixels count from the top left. Code runs among the names of window_guest.py."""

    def __init__(self, blender: subprocess.Popen[str], replies: Any, environment: dict[str, str], log: Path) -> None:
        self._blender, self._replies, self._environment, self.log = blender, replies, environment, log
        self._last_button = 0

    def ask(self, code: str) -> Any:
        """Run statements in Blender, or an expression for its value."""
        print(json.dumps(code), file=self._blender.stdin, flush=True)
        reply = json.loads(self._replies.readline() or '{"error": "Blender has ended"}')
        if "error" in reply:
            raise RuntimeError(f"{code}\n{reply['error']}\n{self.log.read_text()[-2000:]}")
        return reply["value"]

    def wait_for(self, expression: str) -> Any:
        deadline = time.monotonic() + _PATIENCE
        while not (value := self.ask(expression)):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{expression}\n{self.log.read_text()[-2000:]}")
            time.sleep(0.02)
        return value

    def move(self, x: float, y: float) -> None:
        self._send("mousemove", round(x), round(y))

    def click(self, x: float, y: float, button: int = 1) -> None:
        self.move(x - 1, y)  # Blender takes a click only where it has seen the pointer move
        self.move(x, y)
        self._send("click", button)

    def press(self, keys: str) -> None:
        self._send("key", keys)

    def click_button(self, operator: str) -> None:
        """Find an operator's button as a user would, by pointing ever further from the last one."""
        left, top, width, height = self.ask("rectangle('UI')")
        rows = range(top + _ROW, top + height, _ROW)
        for y in sorted(rows, key=lambda y: abs(y - self._last_button)):
            self.move(left + 0.3 * width, y)
            if f".{operator}(" in self.ask("pointed_command()"):
                self._last_button = y
                return self.click(left + 0.3 * width, y)
        raise LookupError(f"The sidebar has no button for {operator}")

    def open_sidebar(self) -> None:
        self.ask("area().spaces.active.show_region_ui = True")
        self.wait_for("rectangle('UI')[2] > 1")
        left, top, width, height = self.ask("rectangle('UI')")
        for y in range(top + _ROW, top + height, _ROW):
            self.click(left + width - 10, y)
            if self.ask("len(panel_draws)"):
                return
        raise LookupError("The sidebar has no tab for the add-on")

    def screenshot(self, path: Path, rectangle: tuple[int, int, int, int] | None = None) -> None:
        self._settle()
        crop = ["-crop", "{2}x{3}+{0}+{1}".format(*rectangle), "+repage"] if rectangle else []
        subprocess.run(["import", "-silent", "-window", "root", *crop, path], env=self._environment, check=True)

    def _send(self, *command: Any) -> None:
        subprocess.run(["xdotool", *map(str, command)], env=self._environment, check=True)
        self._settle()

    def _settle(self) -> None:
        """Each answer takes a turn of Blender's loop: one reads the event, one handles it, one draws."""
        for _ in range(3):
            self.ask("None")


@contextmanager
def opened(folder: Path, size: tuple[int, int] = (1100, 760)) -> Iterator[Window]:
    """`folder` takes Blender's profile and log. The engine runs in this Python."""
    with zipfile.ZipFile(build(folder)) as archive:
        archive.extractall(folder / "scripts" / "addons" / "implicit_arap")
    width, height = map(str, size)
    with ExitStack() as stack:
        log = stack.enter_context(open(folder / "blender.log", "w"))
        command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", f"{width}x{height}x24"]
        screen = stack.enter_context(_running(command, stdout=subprocess.PIPE, stderr=log))
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "BLENDER"))}
        environment |= {
            "DISPLAY": f":{screen.stdout.readline().strip()}",
            "WAYLAND_DISPLAY": "",
            "PATH": os.pathsep.join([str(Path(shutil.which("blender") or "").parent), os.environ["PATH"]]),
            "BLENDER_USER_SCRIPTS": str(folder / "scripts"),
            "BLENDER_USER_CONFIG": str(folder),
            "IMPLICIT_ARAP_PYTHON": sys.executable,
            "TMPDIR": str(folder),
        }
        reading, writing = os.pipe()
        guest = Path(__file__).with_name("window_guest.py")
        command = ["blender", "--factory-startup", "-noaudio", "-p", "0", "0", width, height, "-P", str(guest)]
        options = {"stdin": subprocess.PIPE, "stdout": log, "stderr": log, "env": environment, "pass_fds": [writing]}
        blender = stack.enter_context(_running([*command, "--", str(writing)], **options))
        os.close(writing)
        window = Window(blender, stack.enter_context(open(reading)), environment, Path(log.name))
        window.ask("fill_window()")
        window.move(size[0] / 2, size[1] / 2)
        yield window


@contextmanager
def _running(command: list[str], **options: Any) -> Iterator[Any]:
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
