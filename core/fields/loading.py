"""Reads a field in the format that its file's name ends in."""

import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.reading import HEAD_BYTES, named_in_errors, read_bytes
from .checkpoint import read_checkpoint
from .field import Field
from .grid_file import read_grid
from .storage import read_field
from .suffixes import CHECKPOINT_SUFFIXES, FIELD_SUFFIXES, GRID_SUFFIXES


def load_field(path: str | os.PathLike[str], *, bounds: Any = None, flip_sign: bool = False) -> Field:
    """The field in our .safetensors file, a .npy or .npz distance grid, or a .pt checkpoint of the paper's authors.

    bounds: of a grid, where its first and last samples lie: ((x, y, z), (x, y, z)), or two numbers for a cube.
    flip_sign: the grid or checkpoint is positive inside.
    No code in a file is ever run.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    with named_in_errors(path):
        if suffix not in FIELD_SUFFIXES:
            raise InputError(
                f"Its name does not end in a field format ({', '.join(FIELD_SUFFIXES)}). Fit a field to a mesh first."
            )
        read_bytes(path, HEAD_BYTES)  # for its complaints about missing and empty files
        if suffix in GRID_SUFFIXES:
            return read_grid(path, bounds, flip_sign)
        if bounds is not None:
            raise InputError("It has bounds of its own. Give bounds only for a grid.")
        if suffix in CHECKPOINT_SUFFIXES:
            return read_checkpoint(path, flip_sign)
        if flip_sign:
            raise InputError("It is negative inside already. Flip the sign only of a grid or a checkpoint.")
        return Field(*read_field(path))
