"""Write the patches on a field's surface as a mesh, and measure how far they stray from it."""

import argparse

from ..errors import warn
from ..files.meshes import READ_SUFFIXES, check_output, write_mesh
from .console import Console
from .field_input import add_field, given_field
from .options import add_output, add_settings, chosen_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_field(parser)
    add_output(parser, READ_SUFFIXES)
    add_settings(parser, ["preset", "radius", "density", "seed", "disk", "patches"])


def run(arguments: argparse.Namespace, console: Console) -> None:
    settings = chosen_settings(arguments)
    check_output(arguments.output, READ_SUFFIXES)
    mesh = given_field(arguments).patch_mesh(**settings)
    write_mesh(arguments.output, mesh.vertices, mesh.faces)
    console.note(f"Wrote {arguments.output}")
    console.figure("E_patch", f"{mesh.max_error:.3g}", "", "farthest that a patch strays, in the field's units")
    console.figure("E_mean", f"{mesh.mean_error:.3g}", "", "the same, averaged over the patches")
    if mesh.too_large:
        warn("Many patches cannot follow the shape. Give a smaller --radius.")
