"""Blender 4.3 in a real window on a virtual screen, with the add-on installed, a mouse and a keyboard."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import window_root
from build_zip import ROOT, build

PROGRAMS = ("Xvfb", "openbox", "xdotool", "import", "unshare")
_PATIENCE = 90
_ROW = 18  # pixels: a little less than a button's height
_SOCKETS = Path("/tmp/.X11-unix")
# No frame, so that the window's pixels are the screen's, and no shortcut that Blender would miss.
_BARE_WINDOWS = """<openbox_config xmlns="http://openbox.org/3.4/rc"><applications>
<application class="*"><decor>no</decor><focus>yes</focus></application>
<application type="normal"><maximized>yes</maximized></application>
</applications></openbox_config>"""


def lacking() -> str | None:
    """What this computer needs before it can open the window."""
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        return f"Install {', '.join(missing)}; .ci/run lists their packages."
    if not window_root.is_ready() or os.geteuid():
        return "Run tools/window_root.py and then this, both as root."
    return None


class Window:
    """Pixels count from the top left. Code runs among the names of window_guest.py."""

    def __init__(self, blender: subprocess.Popen[str], replies: Any, environment: dict[str, str], log: Path) -> None:
        self._blender, self._replies, self._environment, self.log = blender, replies, environment, log
        self._last_button = 0
        self.pointer = 0, 0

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
        self.pointer = round(x), round(y)
        self._send("mousemove", *self.pointer)

    def click(self, x: float, y: float, button: int = 1) -> None:
        self.move(x - 1, y)  # Blender takes a click only where it has seen the pointer move
        self.move(x, y)
        self._send("click", button)

    def drag(self, start: Sequence[float], *path: Sequence[float]) -> None:
        with self.holding(*start):
            for point in path:
                self.move(*point)

    def glide(self, path: Sequence[Sequence[float]], pause: float) -> None:
        """Like a hand, which does not wait for Blender."""
        self._send(*(word for x, y in path for word in ("mousemove", round(x), round(y), "sleep", pause)))

    @contextmanager
    def holding(self, x: float, y: float) -> Iterator[None]:
        """The left button is down in here."""
        self.move(x - 1, y)
        self.move(x, y)
        self._send("mousedown", 1)
        yield
        self._send("mouseup", 1)

    def press(self, keys: str) -> None:
        self._send("key", keys)

    def click_button(self, operator: str, across: float = 0.3) -> None:
        """Find an operator's button as a user would, by pointing ever further from the last one.

        `across` is the share of the sidebar's width at which to look.
        """
        left, top, width, height = self.ask("rectangle('UI')")
        rows = range(top + _ROW, top + height, _ROW)
        for y in sorted(rows, key=lambda y: abs(y - self._last_button)):
            self.move(left + across * width, y)
            if f".{operator}(" in self.ask("pointed_command()"):
                self._last_button = y
                return self.click(left + across * width, y)
        raise LookupError(f"The sidebar has no button for {operator}")

    def open_sidebar(self, *sections: str) -> None:
        """With these `sections` unfolded, by the ends of their classes' names."""
        self.ask(f"unfold({sections})")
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
def opened(folder: Path, size: tuple[int, int] = (1100, 760), shared: Sequence[Path] = ()) -> Iterator[Window]:
    """`folder` takes Blender's profile and log. Blender sees only that, the checkout and the `shared` folders.

    The engine runs in this Python.
    """
    archive, engine = build(folder), folder / "python"
    window_root.write_launcher(Path(sys.executable), engine)
    (folder / "openbox.xml").write_text(_BARE_WINDOWS)
    width, height = map(str, size)
    with ExitStack() as stack:
        log = stack.enter_context(open(folder / "blender.log", "w"))
        command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", f"{width}x{height}x24"]
        screen = stack.enter_context(_running(command, stdout=subprocess.PIPE, stderr=log))
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "BLENDER"))}
        environment |= {
            "DISPLAY": f":{screen.stdout.readline().strip()}",
            "WAYLAND_DISPLAY": "",
            "PATH": "/usr/sbin:/usr/bin:/sbin:/bin",  # Blender takes the first Python it finds for its own
            "BLENDER_USER_RESOURCES": str(folder),
            "IMPLICIT_ARAP_PYTHON": str(engine),
            "TMPDIR": str(folder),
        }
        command = ["openbox", "--sm-disable", "--config-file", str(folder / "openbox.xml")]
        stack.enter_context(_running(command, stdout=log, stderr=log, env=environment))
        reading, writing = os.pipe()
        guest = Path(__file__).resolve().with_name("window_guest.py")
        command = ["blender", "--factory-startup", "-noaudio", "-p", "0", "0", width, height, "-P", str(guest)]
        command = window_root.inside([*command, "--", str(archive), str(writing)], [ROOT, folder, _SOCKETS, *shared])
        options = {"stdin": subprocess.PIPE, "stdout": log, "stderr": log, "env": environment, "pass_fds": [writing]}
        blender = stack.enter_context(_running(command, **options))
        os.close(writing)
        window = Window(blender, stack.enter_context(open(reading)), environment, Path(log.name))
        window.ask("fill_window()")
        window.move(size[0] / 2, size[1] / 2)
        yield window


@contextmanager
def opened_for(mesh: Path, size: tuple[int, int]) -> Iterator[tuple[Window, Path]]:
    """For a script: a window that can read this file, and a scratch folder. Exits if the computer lacks something."""
    if remedy := lacking():
        sys.exit(remedy)
    with tempfile.TemporaryDirectory() as folder, opened(Path(folder), size, [mesh.parent]) as window:
        yield window, Path(folder)


@contextmanager
def _running(command: list[str], **options: Any) -> Iterator[Any]:
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
