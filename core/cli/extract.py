"""Turn a level set of a field into a mesh."""

import argparse

from ..fields.extraction import DEFAULT_RESOLUTION, check_extraction
from ..files.meshes import READ_SUFFIXES, check_output, write_mesh
from .console import Console
from .field_input import add_field, given_field
from .options import add_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_field(parser)
    add_output(parser, READ_SUFFIXES)
    parser.add_argument(
        "--resolution",
        type=int,
        default=DEFAULT_RESOLUTION,
        metavar="N",
        help="cells along the longest side of the field's bounds (default %(default)s)",
    )
    parser.add_argument(
        "--level", type=float, default=0.0, metavar="X", help="distance from the surface, negative inside (default 0)"
    )


def run(arguments: argparse.Namespace, console: Console) -> None:
    check_extraction(arguments.resolution, arguments.level)
    check_output(arguments.output, READ_SUFFIXES)
    vertices, triangles = given_field(arguments).extract(arguments.resolution, arguments.level, console.progress)
    write_mesh(arguments.output, vertices, triangles)
    console.note(f"Wrote {arguments.output}: {len(vertices):,} vertices, {len(triangles):,} triangles")
