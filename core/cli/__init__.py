"""The `implicit-arap` command.

Each command is a module with `add_arguments(parser)` and `run(arguments, console)`, whose docstring is its help.
It imports torch only inside `run`, once its arguments are checked, so that help and mistakes need no wait.
"""

import argparse
import gc
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from .. import __version__
from ..errors import ImplicitArapError, ImplicitArapWarning
from . import deform, extract, fit, patches, render, rig, skeleton
from .console import Console

_COMMANDS = {
    "deform": deform,
    "skeleton": skeleton,
    "rig": rig,
    "fit": fit,
    "extract": extract,
    "render": render,
    "patches": patches,
}
_INTERRUPTED = 130


def main() -> NoReturn:
    # Scanning the objects that torch makes for cycles, and freeing them at exit, would only add to the wait.
    gc.set_threshold(200_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a half-written file is removed
    status = run(sys.argv[1:])
    with suppress(OSError):
        sys.stderr.flush()
        sys.stdout.flush()
    os._exit(status)


def run(words: Sequence[str]) -> int:
    """Runs one command line and returns its exit status."""
    arguments = _parser().parse_args(_with_axes_attached(words) or ["--help"])
    console = Console()
    with warnings.catch_warnings(action="default", category=ImplicitArapWarning):
        warnings.showwarning = lambda message, *_, **__: console.note(f"Warning: {message}")
        try:
            _COMMANDS[arguments.command].run(arguments, console)
        except ImplicitArapError as error:
            console.note(f"Error: {error}")
            return 1
        except MemoryError:
            console.note("Error: There is not enough memory. Close other programs, or use a smaller input.")
            return 1
        except KeyboardInterrupt:
            console.note("Cancelled.")
            return _INTERRUPTED
    return 0


def _with_axes_attached(words: Sequence[str]) -> list[str]:
    """`--front -Y` as `--front=-Y`, since argparse takes the axis for another flag."""
    attached: list[str] = []
    for word in words:
        if attached and attached[-1] in ("--up", "--front") and re.match(r"-[XYZxyz\d.]", word):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def _parser() -> argparse.ArgumentParser:
    description = "Pose meshes and neural fields without a rig."
    parser = argparse.ArgumentParser("implicit-arap", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        )
    return parser
