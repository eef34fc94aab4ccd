"""Time the installed add-on in Blender: Live, the first click, a bake, and reading and writing a large mesh.

Each checkout runs in a process of its own, one after the other for each measurement.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import igl
import numpy as np
from implicit_arap import Handle
from implicit_arap.metrics import measure
from poses import Pose, load_poses
from scipy.spatial.transform import Rotation

_SCRATCH = tempfile.TemporaryDirectory()
os.environ["BLENDER_USER_RESOURCES"] = os.environ["IMPLICIT_ARAP_CACHE"] = _SCRATCH.name  # before Blender starts
os.environ["IMPLICIT_ARAP_PYTHON"] = sys.executable

import bpy  # noqa: E402

ROOT = Path(__file__).resolve().parents[1]
DRAG_STEPS, BAKED_FRAMES = 30, 48
_MARK = "figure: "  # Blender prints to the same stream
_FIRST_NAMES = {"shape_keys": "keys", "worker": "engine", "deform_steps": "deforming"}  # as 0.1.0 has them
ops = bpy.ops.implicit_arap

# What is measured, its value and its unit.
Figures = Iterator[tuple[str, float, str]]


def addon(name: str) -> Any:
    """A module of scene/ by its own name, whichever folder this version keeps it in. None if it has none."""
    package = import_module("bl_ext.user_default.implicit_arap.scene")
    folder = Path(package.__path__[0])
    for path in (*folder.rglob(f"{name}.py"), *folder.glob(name), *folder.glob(f"{_FIRST_NAMES.get(name)}.py")):
        return import_module(".".join([package.__name__, *path.relative_to(folder).with_suffix("").parts]))
    return None


def install(checkout: Path) -> None:
    command = [sys.executable, "-B", str(checkout / "tools" / "build_zip.py"), "--output", _SCRATCH.name]
    archive = subprocess.check_output(command, text=True).strip()
    bpy.ops.extensions.package_install_files(filepath=archive, repo="user_default", enable_on_install=True)


def as_ball(handle: Handle) -> Handle:
    """An empty cannot hold points, so they become the ball around them, with the rigid motion nearest to theirs."""
    if handle.points is None:
        return handle
    before, after = handle.points, handle.move(handle.points)
    center, target = before.mean(axis=0), after.mean(axis=0)
    turn = Rotation.align_vectors(after - target, before - center)[0].as_euler("xyz", degrees=True)
    radius = 1.01 * np.linalg.norm(before - center, axis=1).max()
    return Handle(center=center, radius=radius, translate=target - center, rotate=turn)


class Stage:
    """A new scene with the mesh, subdivided, and its handles at rest."""

    def __init__(self, pose: Pose, subdivisions: int) -> None:
        self.vertices, self.faces, self.handles = pose.vertices, pose.faces, list(map(as_ball, pose.handles))
        for _ in range(subdivisions):
            self.vertices, self.faces = igl.upsample(self.vertices, self.faces)
        bpy.ops.wm.read_homefile(use_empty=True)
        self.object = addon("exchange").add_mesh("Mesh", self.vertices, self.faces)
        for handle in self.handles:
            ops.add_handle(location=handle.center, radius=handle.radius)
        self.empties = [entry.empty for entry in self.object.implicit_arap.handles]

    def move(self, share: float) -> None:
        for empty, handle in zip(self.empties, self.handles, strict=True):
            empty.location = handle.center + share * (handle.move(handle.center[None])[0] - handle.center)
            empty.rotation_euler = Rotation.from_rotvec(share * handle.turn).as_euler("xyz")

    def shown(self) -> np.ndarray:
        return addon("shape_keys").mixed(self.object, posed=True)


def seconds(work: Callable[[], Any]) -> float:
    """Until Blender has evaluated what `work` changed. In Live, that includes a preview of the whole mesh."""
    start = time.perf_counter()
    work()
    bpy.context.view_layer.update()
    return time.perf_counter() - start


def time_first_click(stage: Stage) -> Figures:
    stage.move(1)
    if idle := addon("idle"):  # as a window's timer does while the artist places and moves handles
        bpy.context.view_layer.update()
        idle.current.step()
        idle.current.preparing.result()
    yield "First Deform, after a pause", seconds(ops.deform), "s"


def time_live(stage: Stage) -> Figures:
    ops.live()
    session = addon("live").current

    def tick() -> None:
        """One update as a window's timer makes it, with the engine at work while Blender reads and writes."""
        job = session.job
        session.step(wait=False)
        if job and session.job is job:
            job.result()
            session.step(wait=False)

    for share in (0.01, 0.02, 0.03):  # what happens once is not part of the rate
        stage.move(share)
        tick()
    start = time.perf_counter()
    for step in range(1, DRAG_STEPS + 1):
        stage.move(step / DRAG_STEPS)
        tick()
    release = time.perf_counter()
    while session.job:
        tick()
    yield "Live in a drag", DRAG_STEPS / (release - start), "updates a second"
    yield "From the release to rest", time.perf_counter() - release, "s"
    preview = stage.shown()
    yield "Handle error at rest", measure(stage.vertices, preview, stage.faces, stage.handles)["handle_max"], "%"
    ops.deform()
    jump = np.linalg.norm(stage.shown() - preview, axis=1).max() / np.linalg.norm(np.ptp(stage.vertices, axis=0))
    yield "Deform's jump from there", 100 * jump, "% of the diagonal"
    back = [seconds(lambda step=step: stage.move(step / DRAG_STEPS)) for step in range(DRAG_STEPS - 1, 0, -1)]
    yield "Live from a script, whole mesh", len(back) / sum(back), "updates a second"
    spot = stage.shown()[len(stage.vertices) // 3]
    yield "Adding a handle in Live", seconds(lambda: ops.add_handle(location=spot)), "s"
    ops.live()


def time_bake(stage: Stage) -> Figures:
    addon("worker").client().describe().result()  # the worker is warm, as it is after the first click
    stage.object.implicit_arap.preset = "draft"
    for frame, share in ((1, 0), (BAKED_FRAMES, 1)):
        stage.move(share)
        for empty in stage.empties:
            empty.keyframe_insert("location", frame=frame)
            empty.keyframe_insert("rotation_euler", frame=frame)
    yield f"Baking {BAKED_FRAMES} frames, Draft", seconds(lambda: ops.bake(frame_start=1, frame_end=BAKED_FRAMES)), "s"


def time_exchange(stage: Stage) -> Figures:
    """Deform's own steps, without the wait for the engine."""
    stage.move(1)
    steps = addon("deform_steps") or import_module("bl_ext.user_default.implicit_arap.operators.deform")
    work = addon("activity").Activity(lambda progress: steps.deform(new_key=False))
    export = seconds(lambda: work.advance(wait=False))
    work.status.result()
    yield "Reading the mesh and writing the key", export + seconds(lambda: work.advance(wait=True)), "s"


RUNS = {
    "click": (time_first_click, 0),
    "live": (time_live, 0),
    "bake": (time_bake, 0),
    "large-live": (time_live, 2),
    "export": (time_exchange, 3),
}


def run_here(name: str, checkout: Path, pose_file: Path | None) -> None:
    install(checkout)
    (run, subdivisions), (pose,) = RUNS[name], load_poses([pose_file] if pose_file else [])
    stage = Stage(pose, subdivisions)
    for what, value, unit in run(stage):
        print(_MARK + json.dumps([what, len(stage.vertices), float(value), unit]), flush=True)
    addon("worker").stop()


def run_apart(name: str, checkout: Path, pose_file: Path | None) -> list[list[Any]]:
    command = [sys.executable, __file__, *([pose_file] if pose_file else []), "--only", name, "--child", checkout]
    lines = subprocess.check_output(command, text=True).splitlines()
    return [json.loads(line.partition(_MARK)[2]) for line in lines if _MARK in line]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pose", type=Path, nargs="?", help="poses/NAME.json, naming its mesh (default: a ring)")
    parser.add_argument("--only", choices=RUNS, nargs="+", default=list(RUNS), help="the measurements to make")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="an older checkout to measure in the same run")
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        return run_here(arguments.only[0], arguments.child, arguments.pose)
    checkouts = [ROOT, *([arguments.beside.resolve()] if arguments.beside else [])]
    titles = ["", "Vertices", "Unit", "This", *(["Older", "This over older"] if arguments.beside else [])]
    print("| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")
    for name in arguments.only:
        for rows in zip(*(run_apart(name, checkout, arguments.pose) for checkout in checkouts), strict=True):
            (what, count, _, unit), values = rows[0], [row[2] for row in rows]
            cells = [f"{value:.3g}" for value in values] + [
                f"{values[0] / old:.2f}" if old else "" for old in values[1:]
            ]
            print(f"| {what} | {count:,} | {unit} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
