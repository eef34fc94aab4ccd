"""`implicit-arap deform` gives what the Python API gives, and fails with one clear line and no file."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
import shapes
import trimesh
from implicit_arap import __version__, deform, load_handles
from implicit_arap.cli import run
from implicit_arap.settings import Settings

COMMAND = ["deform", "rest.ply", "pose.json", "-o", "posed.ply"]


def loaded(path):
    return trimesh.load_mesh(path, process=False)


def figures_in(text):
    return {line.split()[0]: line.split()[1] for line in text.splitlines()}


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_it_writes_the_pose_and_prints_its_errors(folder, capsys):
    assert run([*COMMAND, "--patches", "1500"]) == 0
    rest, posed, (results, progress) = loaded("rest.ply"), loaded("posed.ply"), capsys.readouterr()
    np.testing.assert_array_equal(posed.faces, rest.faces)
    top = np.linalg.norm(rest.vertices - [0, 0, 1], axis=1) < 0.4
    np.testing.assert_allclose(posed.vertices[top] - [0.5, 0, -0.1], rest.vertices[top], atol=0.02)
    figures = figures_in(results)
    assert list(figures) == ["volume", "area", "EL", "FA", "handle_mean", "handle_max"]
    assert float(figures["volume"]) == pytest.approx(100 * abs(posed.volume / rest.volume - 1), abs=1e-3)
    assert float(figures["area"]) == pytest.approx(100 * abs(posed.area / rest.area - 1), abs=1e-3)
    assert float(figures["FA"]) == pytest.approx(np.degrees(abs(posed.face_angles - rest.face_angles)).mean(), abs=1e-3)
    assert "%" in progress


def test_flags_are_the_apis_settings(folder, monkeypatch):
    monkeypatch.setenv("IMPLICIT_ARAP_CACHE", str(folder / "cache"))
    chosen = {"preset": "draft", "radius": 0.05, "density": 9, "steps": 3, "device": "cpu", "seed": 4, "patches": 1500}
    assert run([*COMMAND[:-1], "posed.npy", "--no-cache", *(f"--{name}={chosen[name]}" for name in chosen)]) == 0
    assert names_in(folder) == ["pose.json", "posed.npy", "rest.ply"]
    rest = loaded("rest.ply")
    expected = deform(rest.vertices, rest.faces, load_handles("pose.json"), **chosen)
    np.testing.assert_array_equal(np.load("posed.npy"), expected)


def test_an_open_mesh_posed_in_place_by_handles_that_disagree(folder, capsys):
    trimesh.Trimesh(*shapes.sheet(), process=False).export("sheet.obj")
    pin = {"name": "pin", "center": [1, 0, 0], "radius": 0.3}
    (folder / "pose.json").write_text(json.dumps({"handles": [pin, pin | {"name": "lift", "translate": [0, 0, 1]}]}))
    assert run(["deform", "sheet.obj", "pose.json", "-o", "sheet.obj", "--patches", "1500"]) == 0
    results, notes = capsys.readouterr()
    assert figures_in(results)["volume"] == "-"
    assert any(line.startswith("Warning:") and "pin" in line and "lift" in line for line in notes.splitlines())
    assert loaded("sheet.obj").vertices[:, 2].max() > 0.1


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("missing.obj pose.json -o posed.ply", "Cannot read missing.obj"),
        ("pose.json rest.ply -o posed.ply", "Name the mesh first"),
        ("rest.ply missing.json -o posed.ply", "Cannot read missing.json"),
        ("rest.ply pose.json -o posed.fbx", ".obj or .ply"),
        ("rest.ply pose.json -o missing/posed.ply", "Check that its folder exists"),
        ("rest.ply pose.json -o posed.ply --density 1", "density is 1"),
        ("rest.ply pose.json -o posed.ply --radius nan", "radius is nan"),
    ],
)
def test_a_mistake_is_one_line_before_any_work(folder, capsys, words, complaint):
    assert run(["deform", *words.split()]) == 1
    results, notes = capsys.readouterr()
    assert (results, notes.count("\n"), notes[:6]) == ("", 1, "Error:")
    assert complaint in notes
    assert names_in(folder) == ["pose.json", "rest.ply"]


def test_a_handle_that_holds_nothing_keeps_the_old_result(folder, capsys):
    (folder / "posed.ply").write_text("old")
    (folder / "pose.json").write_text('{"handles": [{"name": "astray", "center": [5, 5, 5], "radius": 0.1}]}')
    assert run(COMMAND) == 1
    assert "Error: Handle 'astray'" in capsys.readouterr().err
    assert (folder / "posed.ply").read_text() == "old"


@pytest.mark.parametrize(
    ("words", "status", "expected"),
    [
        ([], 0, ["deform"]),
        (["--version"], 0, [__version__]),
        (["deform", "--help"], 0, [f"-{field.name.replace('_', '-')} " for field in fields(Settings)]),
        ([*COMMAND, "--step", "3"], 2, ["--step"]),
    ],
)
def test_help_and_usage(capsys, words, status, expected):
    with pytest.raises(SystemExit) as ending:
        run(words)
    printed = "".join(capsys.readouterr())
    assert (ending.value.code, [text for text in expected if text not in printed]) == (status, [])


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_being_stopped_leaves_no_file(folder):
    command = [sys.executable, "-m", "implicit_arap", *COMMAND, "--preset", "paper"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stderr if "%" in line)
            process.send_signal(signal.SIGTERM)
            assert (process.wait(60), process.stderr.read().splitlines()[-1]) == (130, "Cancelled.")
        finally:
            process.kill()
    assert names_in(folder) == ["pose.json", "rest.ply"]
