"""The paper's studies at the size of the fast presets. Writes a plot for each, and all figures to studies.json."""

import argparse
import json
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from implicit_arap import Field, ImplicitArapWarning, deform, deform_field, fit_field
from implicit_arap.fields.measuring import gradient_norms
from implicit_arap.metrics import measure
from implicit_arap.settings import CHOICES
from implicit_arap.shape.frame import Frame
from matplotlib.figure import Figure
from poses import Pose, load_poses

RADII = (0.002, 0.01, 0.03, 0.06, 0.12, 0.25)
DENSITIES = (4, 7, 15, 30)
RESOLUTIONS = (32, 64, 128, 256)
DISK_DENSITY = 15  # with fewer points the four disks hardly differ
ABLATIONS = {"full": {}, "surface only": {"off_surface": 0}, "no ARAP": {"arap_weight": 0}}
LABELS = {
    "volume": "volume error, %", "area": "area error, %", "FA": "face angle error, degrees",
    "handle_max": "handle_max, %", "seconds": "seconds", "E_patch": "E_patch, the largest error",
    "mean_error": "mean error", "slope_mean": "gradient norm, mean", "slope_std": "gradient norm, deviation",
}  # fmt: skip

Figures = dict[str, Any]
Study = dict[str, dict[Any, Figures]]  # for each line of a plot, the figures at each value


@cache
def field_of(pose: Pose) -> Field:
    return fit_field(pose.vertices, pose.faces)


@cache
def standard(pose: Pose, **settings: Any) -> Figures:
    start = time.perf_counter()
    posed = deform(pose.vertices, pose.faces, pose.handles, **settings)
    return {"seconds": time.perf_counter() - start} | measure(pose.vertices, posed, pose.faces, pose.handles)


@cache
def invertible(pose: Pose, **settings: Any) -> Figures:
    rest, start = field_of(pose), time.perf_counter()
    posed = deform_field(rest, pose.handles, surface=(pose.vertices, pose.faces), preset="draft", **settings)
    seconds, norms = time.perf_counter() - start, gradient_norms(posed, rest.bounds)
    figures = measure(pose.vertices, posed.to_posed(pose.vertices), pose.faces, pose.handles)
    return figures | {"seconds": seconds, "slope_mean": norms.mean(), "slope_std": norms.std()}


def surface_errors(pose: Pose, vertices: np.ndarray, faces: np.ndarray) -> Figures:
    """How far random points of the triangles are from the field's surface, with the shape scaled to -0.8..0.8."""
    random = np.random.default_rng(0)
    corners = vertices[faces[random.integers(len(faces), size=50_000)]]
    points = np.einsum("nc,nci->ni", random.dirichlet(np.ones(3), len(corners)), corners)
    errors = np.abs(field_of(pose).distances(points)) * Frame.around(pose.vertices).scale
    return {"E_patch": errors.max(), "mean_error": errors.mean()}


def patches(pose: Pose, **settings: Any) -> Figures:
    mesh = field_of(pose).patch_mesh(patches=500, **settings)
    return surface_errors(pose, mesh.vertices, mesh.faces)


@cache
def marching_cubes(pose: Pose, resolution: int) -> Figures:
    vertices, faces = field_of(pose).extract(resolution)
    edge = trimesh.Trimesh(vertices, faces, process=False).edges_unique_length.mean()
    return surface_errors(pose, vertices, faces) | {"edge": edge * Frame.around(pose.vertices).scale}


def patches_like_cubes(pose: Pose, resolution: int) -> Figures:
    """Hexagons, whose edges are as long as their radius, with the mean edge of the marching cubes mesh."""
    return patches(pose, radius=marching_cubes(pose, resolution)["edge"], density=7)


def run_studies(poses: list[Pose]) -> Iterable[tuple[str, Study, list[str]]]:
    """Each study's name, its figures as means over the poses, and those of them to plot."""

    def mean(run: Callable[..., Figures], **settings: Any) -> Figures:
        rows = [run(pose, **settings) for pose in poses]
        return {
            name: float(np.mean([row[name] for row in rows]))
            for name in rows[0]
            if all(row[name] is not None for row in rows)
        }

    def sweep(name: str, values: Iterable[Any], runs: list[Callable[..., Figures]], **fixed: Any) -> Study:
        return {
            run.__name__.replace("_", " "): {value: mean(run, **{name: value}, **fixed) for value in values}
            for run in runs
        }

    for pose in poses:
        standard(pose)  # fills the cache, so that no timing includes a fit
    errors = ["volume", "area", "FA", "E_patch"]
    yield "radius", sweep("radius", RADII, [standard, invertible, patches]), [*errors, "handle_max", "seconds"]
    yield "density", sweep("density", DENSITIES, [standard, invertible, patches]), [*errors, "handle_max", "seconds"]
    yield "disk", sweep("disk", CHOICES["disk"], [standard, patches], density=DISK_DENSITY), errors
    yield (
        "resolution",
        sweep("resolution", RESOLUTIONS, [marching_cubes, patches_like_cubes]),
        ["mean_error", "E_patch"],
    )
    ablation = {name: mean(invertible, **settings) for name, settings in ABLATIONS.items()}
    yield "ablation", {"invertible": ablation}, ["area", "FA", "slope_mean", "slope_std"]


def plot(name: str, study: Study, shown: list[str], path: Path) -> None:
    columns = min(len(shown), 4 if len(shown) == 4 else 3)
    rows = -(-len(shown) // columns)
    figure = Figure((3.1 * columns, 2.5 * rows + 0.3), layout="constrained")
    legend = {}
    for place, kind in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, place, title=LABELS[kind], xlabel=name)
        for number, (line, points) in enumerate(study.items()):
            if not (heights := {value: figures[kind] for value, figures in points.items() if kind in figures}):
                continue
            values = list(heights)
            if isinstance(values[0], str):
                legend[line] = axes.bar(values, heights.values(), color=f"C{number}")
            else:
                (legend[line],) = axes.plot(values, list(heights.values()), "o-", color=f"C{number}")
                axes.set(xscale="log", yscale="log" if kind in ("E_patch", "mean_error") else "linear")
                axes.set_xticks(values, map(str, values), fontsize=8)
                axes.set_xticks([], minor=True)
        if axes.get_yscale() == "linear":
            axes.set_ylim(bottom=0)
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend), frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("poses", type=Path, nargs="*", help="poses/NAME.json, naming its mesh (default: a ring)")
    parser.add_argument("-o", "--output", type=Path, default=Path("out"), help="folder (default: %(default)s)")
    arguments, results = parser.parse_args(), {}
    arguments.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", ImplicitArapWarning)  # some settings are meant to fail
    with tempfile.TemporaryDirectory() as os.environ["IMPLICIT_ARAP_CACHE"]:
        for name, study, shown in run_studies(load_poses(arguments.poses)):
            results[name] = study
            (arguments.output / "studies.json").write_text(json.dumps(results, indent=1))
            plot(name, study, shown, path := arguments.output / f"study-{name}.png")
            print(f"Wrote {path}", flush=True)


if __name__ == "__main__":
    main()
