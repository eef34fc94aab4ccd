"""Times a drag, a pose and a bake, measures the jump between the first two, and counts what they ask of PyTorch.

    python benchmarks/engine_speed.py CASES [--beside OTHER_CHECKOUT] [--device cuda]

CASES is the folder with `poses/`, `limbs/` and `meshes/`.
"""

import argparse
import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import igl
import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).resolve().parent.parent
FRAMES = 60
BEND = np.radians(50)
# The cases, and how often their mesh is subdivided.
ROWS = {
    "handles": (["poses/armadillo-arm"], 0),
    "limbs": (["limbs/man-stair", "limbs/man-arms-down"], 1),
    "armature": (["limbs/man-stair", "limbs/man-arms-down"], 1),
    "large": (["poses/armadillo-arm"], 2),
}
COLUMNS = "preparing s", "from the cache s", "preview ms", "jump %", "pose s", "baked frame s"


def engine_in(checkout: Path) -> Any:
    folder = checkout / "core"
    spec = importlib.util.spec_from_file_location(
        "engine", folder / "__init__.py", submodule_search_locations=[str(folder)]
    )
    assert spec and spec.loader
    sys.modules["engine"] = engine = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(engine)
    return engine


def load(engine: Any, cases: Path, names: list[str], subdivisions: int = 0) -> tuple[Any, ...]:
    """The mesh, the handles and the limbs of some cases together. Of two handles with one name, the first counts."""
    contents = [json.loads((cases / f"{name}.json").read_text()) for name in names]
    mesh = trimesh.load(cases / contents[0]["mesh"], process=False)
    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)
    for _ in range(subdivisions):
        vertices, faces = igl.upsample(vertices, faces)
    entries = {entry["name"]: entry for content in reversed(contents) for entry in content["handles"]}
    limbs = [limb for name in names for limb in engine.load_limbs(cases / f"{name}.json")]
    return vertices, faces, [engine.Handle(**entry) for entry in entries.values()], {"limbs": limbs} if limbs else {}


def partly(handles: list[Any], share: float) -> list[Any]:
    def scaled(handle: Any) -> Any:
        if handle.targets is not None:
            return replace(handle, targets=handle.points + share * (handle.targets - handle.points))
        return replace(
            handle,
            **{key: share * value for key in ("translate", "rotate") if (value := getattr(handle, key)) is not None},
        )

    return list(map(scaled, handles))


def bent_bones(engine: Any, limbs: list[Any], angle: float) -> list[Any]:
    """Two bones for each limb. The first swings towards the hinge's apex by `angle`, and the second as far away."""
    bones = []
    for root, hinge, end in (limb.joints for limb in limbs):
        upper = hinge.center - root.center
        swing = Rotation.from_rotvec(angle * np.cross(upper, hinge.apex) / np.linalg.norm(upper))
        for head, tail, turn, shift in (
            (root, hinge, swing, 0 * upper),
            (hinge, end, swing.inv(), swing.apply(upper) - upper),
        ):
            motion = {"rotate": turn.as_euler("xyz", degrees=True), "translate": shift}
            bones.append(engine.Handle(bone=[head.center, tail.center], radius=tail.radius, **motion))
    return bones


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(checkout: Path, cases: Path, row: str, device: str) -> list[float]:
    """The vertices and the COLUMNS, in a process of its own, after a first call has warmed it up."""
    engine = engine_in(checkout)
    vertices, faces, handles, limbs = load(engine, cases, *ROWS[row])
    frames = [partly(handles, share) for share in np.linspace(0, 1, FRAMES + 1)]
    if row == "armature":
        trunk = [handle for handle in handles if handle.name in ("chest", "pelvis")]
        frames = [trunk + bent_bones(engine, limbs["limbs"], angle) for angle in np.linspace(0, BEND, FRAMES + 1)]
        handles, limbs = frames[-1], {}

    def prepared(cache: bool) -> Any:
        return engine.Deformer(vertices, faces, handles, cache=cache, device=device, **limbs)

    (deformer := prepared(True)).solve(frames[-2])
    fresh, cached = (min(seconds(partial(prepared, cache)) for _ in range(2)) for cache in (False, True))
    pose = min(seconds(partial(deformer.solve, frame)) for frame in frames[-1:-3:-1])
    deformer.solve(frames[FRAMES // 2])
    baked = frames[FRAMES // 2 + 1 :][:15]
    frame = statistics.mean(seconds(partial(deformer.solve, each, warm_start=True)) for each in baked)
    preview = statistics.mean([seconds(partial(deformer.preview, each)) for each in frames[:-1]][3:])
    seen = deformer.preview(handles)
    jump = np.linalg.norm(deformer.solve(handles) - seen, axis=1).max() / np.linalg.norm(np.ptp(vertices, axis=0))
    return [len(vertices), fresh, cached, 1e3 * preview, 100 * jump, pose, frame]


def print_torch_share(cases: Path, device: str) -> None:
    """The profiler adds its own time to every call, so the share is of the profiled time."""
    import torch
    from torch.profiler import ProfilerActivity, profile

    engine = engine_in(ROOT)
    vertices, faces, handles, limbs = load(engine, cases, ["limbs/man-squat"], 1)
    engine.deform(vertices, faces, handles, device=device, **limbs)
    deformers, frames = [], [partly(handles, share) for share in np.linspace(0, 1, FRAMES)]
    lbfgs = sys.modules["engine.numerics.lbfgs"].Curvature
    remember, steps = lbfgs.remember, []
    lbfgs.remember = lambda *arguments: steps.append(remember(*arguments))
    stages: dict[str, Callable[[], object]] = {
        "preparing": lambda: deformers.append(
            engine.Deformer(vertices, faces, handles, cache=False, device=device, **limbs)
        ),
        "a default pose": lambda: deformers[0].solve(handles),
        "": lambda: deformers[0].preview(frames[0]),
        "a preview": lambda: [deformers[0].preview(frame) for frame in frames[1:]],
    }
    print("\n| stage | share of the time in PyTorch | calls |\n|---|---|---|")
    for name, work in stages.items():
        steps.clear()
        with profile(activities=[ProfilerActivity.CPU]) as profiled:
            total = seconds(work)
        calls = [event for event in profiled.events() if event.cpu_parent is None]
        count = {
            "a default pose": f"{len(calls) / max(len(steps), 1):.0f} a step",
            "a preview": f"{len(calls) / (FRAMES - 1):.0f}",
        }
        if name:
            share = sum(call.cpu_time_total for call in calls) / 1e6 / total
            print(f"| {name} | {share:.0%} | {count.get(name, len(calls))} |")
    print(f"\nPyTorch {torch.__version__} on {deformers[0].device}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--beside", type=Path, help="another checkout, which takes turns with this one")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--only", nargs="*", choices=[*ROWS, "torch"], default=[*ROWS, "torch"])
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(arguments.beside, arguments.cases, arguments.measure, arguments.device)))
        return
    with tempfile.TemporaryDirectory() as cache:
        os.environ["IMPLICIT_ARAP_CACHE"] = cache
        print(f"| | vertices | {' | '.join(COLUMNS)} |\n|{'---|' * (len(COLUMNS) + 2)}")
        for row in (row for row in arguments.only if row in ROWS):
            command = [sys.executable, __file__, str(arguments.cases), "--device", arguments.device, "--measure", row]
            turns = [[*command, "--beside", str(checkout)] for checkout in (ROOT, arguments.beside) if checkout]
            rounds = [[json.loads(subprocess.check_output(turn)) for turn in turns] for _ in range(arguments.rounds)]
            counts, *columns = np.min(rounds, axis=0).T
            cells = [" / ".join(f"{value:#.3g}".rstrip(".") for value in column) for column in columns]
            print(f"| {row} | {counts[0]:,.0f} | {' | '.join(cells)} |", flush=True)
        if "torch" in arguments.only:
            print_torch_share(arguments.cases, arguments.device)


if __name__ == "__main__":
    main()
