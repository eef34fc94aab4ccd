"""Fit a field to the mesh of each pose, deform it and extract it, and print the times and the errors."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
import trimesh
from implicit_arap import deform_field, fit_field, load_field
from implicit_arap.fields.measuring import gradient_norms
from implicit_arap.metrics import measure
from poses import Pose, load_poses

RESOLUTION = 512
COLUMNS = "pose|fit s|deform s|extract s|volume %|area %|FA deg|handle_max %|round trip|gradient norm"


def extracted(path: Path) -> tuple[trimesh.Trimesh, float]:
    """The field's surface, and the seconds that the whole command took."""
    output, start = path.with_suffix(".ply"), time.perf_counter()
    words = ["extract", str(path), "-o", str(output), "--resolution", str(RESOLUTION)]
    subprocess.run([sys.executable, "-m", "implicit_arap", *words], check=True, capture_output=True)
    return trimesh.load_mesh(output, process=False), time.perf_counter() - start


def row(pose: Pose, seed: int, folder: Path) -> list[str]:
    rest_file, posed_file, start = folder / "rest.safetensors", folder / "posed.safetensors", time.perf_counter()
    fit_field(pose.vertices, pose.faces, seed=seed).save(rest_file)
    fitted, rest = time.perf_counter(), load_field(rest_file)
    deform_field(rest, pose.handles, seed=seed).save(posed_file)
    deformed, posed = time.perf_counter(), load_field(posed_file)
    (before, _), (after, seconds) = extracted(rest_file), extracted(posed_file)

    angles = measure(before.vertices, posed.to_posed(before.vertices), before.faces, [])["FA"]
    miss = measure(pose.vertices, posed.to_posed(pose.vertices), pose.faces, pose.handles)["handle_max"]
    points = torch.tensor(np.random.default_rng(0).uniform(*rest.bounds, (100_000, 3)), dtype=torch.float32)
    norms = gradient_norms(posed, rest.bounds)
    return [
        pose.name,
        *(f"{span:.0f}" for span in (fitted - start, deformed - fitted, seconds)),
        f"{100 * abs(after.volume / before.volume - 1):.3f}",
        *(f"{figure:.2f}" for figure in (100 * abs(after.area / before.area - 1), angles, miss)),
        f"{(posed.to_rest(posed.to_posed(points)) - points).norm(dim=1).max():.1e}",
        f"{norms.mean():.3f} ± {norms.std():.3f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("poses", type=Path, nargs="*", help="poses/NAME.json, naming its mesh (default: a ring)")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(f"| {COLUMNS.replace('|', ' | ')} |\n|{'---|' * len(COLUMNS.split('|'))}")
    with tempfile.TemporaryDirectory() as folder:
        for pose in load_poses(arguments.poses):
            print(f"| {' | '.join(row(pose, arguments.seed, Path(folder)))} |", flush=True)


if __name__ == "__main__":
    main()
