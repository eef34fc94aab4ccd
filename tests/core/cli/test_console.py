"""Progress in a terminal and in a log."""

import io
import sys
import time

import pytest
import shapes
from implicit_arap import Handle
from implicit_arap.cli.console import Console
from implicit_arap.metrics import measure


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def shown(self):
        """The lines on the screen, where a carriage return lets later text overwrite earlier."""
        lines = []
        for written in self.getvalue().split("\n"):
            lines.append("")
            for text in written.split("\r"):
                lines[-1] = (text + lines[-1][len(text) :]).rstrip()
        return lines


@pytest.fixture
def clock(monkeypatch):
    seconds = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: seconds[0])
    return seconds


def test_a_terminal_has_one_line_that_a_note_replaces(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    console = Console()
    console.progress("A stage with a long name", 0.5)
    console.progress("Short", 0.25)
    assert terminal.shown() == ["Short  25%"]
    console.note("Done")
    assert terminal.shown() == ["Done", ""]


def test_a_log_gets_few_lines(capsys, clock):
    console = Console()
    for step in range(1000):
        clock[0] = step / 50
        console.progress("Training", step / 1000)
    assert capsys.readouterr() == ("", "Training   0%\nTraining  75%, 5 s left\n")


@pytest.mark.parametrize(("seconds", "left"), [(60, "60 s"), (600, "10 min"), (7500, "2 h 5 min")])
def test_the_time_left(capsys, clock, seconds, left):
    console = Console()
    console.progress("Training", 0)
    clock[0] = seconds
    console.progress("Training", 0.5)
    assert capsys.readouterr().err.endswith(f"50%, {left} left\n")


@pytest.mark.parametrize("is_open", [False, True])
def test_a_missing_figure_gives_its_own_reason(capsys, is_open):
    vertices, triangles = shapes.sphere(cells=3)
    handles = [Handle(center=vertices[0], radius=0.1, position_only=True)]
    Console().figures(measure(vertices, vertices, triangles[int(is_open) :], handles))
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
    assert [name for name, line in lines.items() if "not closed" in line] == ["volume"] * is_open
    assert "no handle" in lines["handle_mean"]


def test_a_name_that_the_terminal_cannot_show(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.TextIOWrapper(io.BytesIO(), "ascii", newline=""))
    Console().note("tête")
    assert stream.buffer.getvalue() == b"t\\xeate\n"
