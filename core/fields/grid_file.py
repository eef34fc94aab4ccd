"""Distance grids in NumPy's .npy and .npz files."""

import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from .. import limits
from ..errors import InputError, warn
from ..files.reading import cut_off
from .field import Field
from .parts import checked_bounds, sampled_base

MAX_SAMPLES = 1024**3
_MOST_DEFLATION = 1032  # no zip entry unpacks to more times its size
_GRID_NAMES = ("sdf", "distances", "values")
_UNREADABLE = (ValueError, EOFError, OSError, SyntaxError, TypeError, RuntimeError, OverflowError)


def read_grid(path: Path, bounds: Any, flip_sign: bool) -> Field:
    try:
        if zipfile.is_zipfile(path):
            values, stored = _read_archive(path)
        else:
            with open(path, "rb") as file:
                values, stored = _read_array(file, path.stat().st_size), None
    except InputError:
        raise
    except (*_UNREADABLE, zipfile.BadZipFile, zlib.error, tokenize.TokenError) as error:
        raise InputError(
            "It is cut off, damaged, or not a NumPy file of numbers. Save it again with numpy.save."
        ) from error
    values = values.squeeze()
    if values.ndim != 3 or not values.size or values.dtype.kind not in "if":
        raise InputError(
            f"It holds {values.dtype} of the shape {values.shape}, which is not a distance grid. "
            "Give signed numbers, indexed [x, y, z]."
        )
    if bounds is None and stored is None:
        raise InputError(
            "It does not say where its grid lies. Give the bounds (--bounds), or store them as `bounds` in an .npz."
        )
    sign = -1.0 if flip_sign else 1.0
    field = field_of_grid(values, checked_bounds(stored if bounds is None else bounds), sign)
    corners = values[:: len(values) - 1, :: values.shape[1] - 1, :: values.shape[2] - 1]
    if (sign * corners < 0).all():
        warn("The grid's corners are inside the shape. If that is not meant, switch its sign (--flip-sign).")
    return field


def field_of_grid(values: np.ndarray, bounds: np.ndarray, sign: float = 1.0) -> Field:
    base = sampled_base(values, bounds, sign)
    return Field(base, [], base.frame.out_of(base.domain))


def _read_archive(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """The grid of an .npz, and its `bounds` if it has them."""
    with zipfile.ZipFile(path) as archive:

        def shape(name: str) -> tuple[int, ...]:
            with archive.open(f"{name}.npy") as file:
                return _header(file)[0]

        def read(name: str) -> np.ndarray:
            entry = archive.getinfo(f"{name}.npy")
            with archive.open(entry) as file:
                return _read_array(file, min(entry.file_size, _MOST_DEFLATION * path.stat().st_size))

        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        grids = [name for name in names if sum(size > 1 for size in shape(name)) == 3]
        if len(grids) > 1:
            grids = [name for name in grids if name in _GRID_NAMES]
        if len(grids) != 1:
            raise InputError(
                f"Its arrays ({', '.join(names) or 'none'}) have no single distance grid among them. "
                "Store one array with three axes, or name the right one `sdf`."
            )
        return read(grids[0]), read("bounds") if "bounds" in names else None


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], int]:
    """The shape, which is empty unless the array holds numbers, and the bytes of one."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    return shape if dtype.kind in "biuf" else (), dtype.itemsize


def _read_array(file: IO[bytes], stored_bytes: int) -> np.ndarray:
    shape, itemsize = _header(file)
    if not shape:
        raise ValueError("not an array of numbers")
    if math.prod(shape) * itemsize > stored_bytes:
        raise cut_off()
    limits.require_at_most(math.prod(shape), MAX_SAMPLES, "grid samples", "Use a coarser grid.")
    file.seek(0)
    values = npy.read_array(file, allow_pickle=False)
    if file.read(1):  # bytes were added somewhere, as by a copy in text mode, and the values after them are garbled
        raise ValueError("longer than its header says")
    return values
