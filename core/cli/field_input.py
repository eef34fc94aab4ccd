"""The field file that a command reads, and the flags that say how."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..fields.suffixes import FIELD_SUFFIXES

if TYPE_CHECKING:
    from ..fields.field import Field


def add_field(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shape", type=Path, metavar="FIELD", help=", ".join(FIELD_SUFFIXES))
    add_field_flags(parser)


def add_field_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a field")
    group.add_argument(
        "--bounds",
        type=float,
        nargs=6,
        metavar=("X0", "Y0", "Z0", "X1", "Y1", "Z1"),
        help="where a grid's first and last samples lie",
    )
    group.add_argument("--flip-sign", action="store_true", help="the grid or checkpoint is positive inside")


def given_field(arguments: argparse.Namespace) -> "Field":
    from ..fields.loading import load_field

    return load_field(arguments.shape, bounds=arguments.bounds, flip_sign=arguments.flip_sign)
