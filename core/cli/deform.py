"""Pose a mesh with the handles in a file."""

import argparse
from pathlib import Path

from ..files.handle_file import load_handles
from ..files.meshes import READ_SUFFIXES, WRITE_SUFFIXES, check_output, read_mesh, write_posed
from .console import Console
from .options import add_output, add_settings, chosen_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shape", type=Path, metavar="MESH", help=", ".join(READ_SUFFIXES))
    parser.add_argument("handles", type=Path, metavar="HANDLES", help=".json, or the paper authors' .yaml")
    add_output(parser, WRITE_SUFFIXES)
    add_settings(parser)


def run(arguments: argparse.Namespace, console: Console) -> None:
    settings = chosen_settings(arguments)
    check_output(arguments.output)
    handles = load_handles(arguments.handles)
    mesh = read_mesh(arguments.shape)
    console.note(f"Read {len(mesh.vertices):,} vertices, {len(mesh.triangles):,} triangles, {len(handles):,} handles")

    from ..deformer import deform
    from ..metrics import measure

    posed = deform(mesh.vertices, mesh.triangles, handles, progress=console.progress, **settings)
    write_posed(arguments.output, mesh, posed)
    console.note(f"Wrote {arguments.output}")
    console.figures(measure(mesh.vertices, posed, mesh.triangles, handles))
