"""Fitted shapes on disk, found by their content. The cache only ever saves time: no fault in it is an error."""

import hashlib
import os
import time
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from ..errors import ImplicitArapError, warn
from .atomic import atomic_write
from .folders import cache_files, cache_folder

MAX_BYTES = 512 * 2**20
_LAYOUT = 8  # raise it whenever what is stored, or how it is computed, changes
_CHECKSUM = "checksum"
_ABANDONED_SECONDS = 3600

Arrays = dict[str, np.ndarray]


def content_key(*parts: object) -> str:
    """A name for these arrays and plain values."""
    digest = hashlib.sha256(b"%d" % _LAYOUT)
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            digest.update(repr(part).encode())
    return digest.hexdigest()[:32]


def fetch(key: str) -> Arrays | None:
    """The arrays stored under `key`; None if there are none or they are damaged."""
    try:
        arrays = load(_path(key).read_bytes())
        intact = arrays.pop(_CHECKSUM).tobytes() == _checksum(key, arrays)
    except (OSError, SafetensorError, KeyError, ValueError):
        return None
    with suppress(OSError):
        os.utime(_path(key))
    return arrays if intact else None


def store(key: str, arrays: Arrays) -> bool:
    """False, with a warning, if it could not."""
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    content = save(arrays | {_CHECKSUM: np.frombuffer(_checksum(key, arrays), np.uint8)})
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with atomic_write(_path(key)) as file:
            file.write(content)
    except (OSError, ImplicitArapError) as error:
        warn(f"The fitted shape could not be cached, so the next pose will fit it again. {error}")
        return False
    _trim()
    return True


def _path(key: str) -> Path:
    return cache_folder() / f"{key}.shape"


def _checksum(key: str, arrays: Arrays) -> bytes:
    """It only has to notice damage, so a quick one serves."""
    sums = (
        (name, array.dtype.str, array.shape, zlib.crc32(array.reshape(-1).view(np.uint8).data))
        for name, array in arrays.items()
    )
    return content_key(key, sorted(sums)).encode()


def _trim() -> None:
    """Deletes the entries used longest ago. Another process may be doing the same."""
    entries = []
    for path in cache_files():
        with suppress(OSError):
            status = path.stat()
            if path.suffix == ".shape":
                entries.append((status.st_mtime, status.st_size, path))
            elif time.time() - status.st_mtime > _ABANDONED_SECONDS:
                path.unlink()
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MAX_BYTES:
            with suppress(OSError):
                path.unlink()
