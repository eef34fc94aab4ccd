"""Fit a neural signed distance field to a mesh."""

import argparse
from pathlib import Path

import numpy as np

from ..fields.suffixes import OWN_SUFFIX
from ..files.meshes import READ_SUFFIXES, check_output, read_mesh
from ..shape.mesh import subsample
from .console import Console
from .options import add_output, add_settings, chosen_settings

_MEASURED_VERTICES = 50_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", type=Path, metavar="MESH", help=", ".join(READ_SUFFIXES))
    add_output(parser, [OWN_SUFFIX])
    add_settings(parser, ["preset", "device", "seed", "sdf_steps", "sdf_width", "sdf_samples"])


def run(arguments: argparse.Namespace, console: Console) -> None:
    settings = chosen_settings(arguments)
    check_output(arguments.output, (OWN_SUFFIX,))
    mesh = read_mesh(arguments.mesh)
    console.note(f"Read {len(mesh.vertices):,} vertices, {len(mesh.triangles):,} triangles")

    from ..fields.fitting import fit_field
    from ..numerics.device import latest_device

    field = fit_field(mesh.vertices, mesh.triangles, progress=console.progress, **settings)
    field.save(arguments.output)
    console.note(f"Wrote {arguments.output}, fitted on {latest_device()}")
    points = mesh.vertices[subsample(mesh.triangles, _MEASURED_VERTICES)[:, 0]]
    diagonal = np.linalg.norm(np.ptp(mesh.vertices, axis=0))
    error = np.abs(field.distances(points)).mean() / diagonal
    console.figure("surface", f"{100 * error:.3f}", "%", "mean distance from the vertices, of the diagonal")
