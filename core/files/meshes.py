"""Reads and writes a mesh in the format that its file's name ends in."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError, warn
from ..storage.atomic import atomic_write, require_writable
from .formats import FORMATS
from .formats.gltf import source as gltf
from .formats.gltf.skin import Skin
from .mesh import Mesh, Source, no_faces, triangle_mesh
from .reading import damaged, named_in_errors

_READERS = {suffix: each.read for suffix, each in FORMATS.items() if each.read}
READ_SUFFIXES = tuple(_READERS)
WRITE_SUFFIXES = tuple(FORMATS)
SKIN_SUFFIXES = ".glb", ".gltf"


@dataclass(frozen=True, eq=False)
class MeshFile:
    """(N, 3) float64 `vertices` in the file's order, (F, 3) `triangles`, and what else the file held."""

    vertices: np.ndarray
    triangles: np.ndarray
    suffix: str
    source: Source


def read_mesh(path: Path) -> MeshFile:
    suffix = path.suffix.lower()
    with named_in_errors(path), np.errstate(all="ignore"):
        if suffix not in _READERS:
            raise InputError(f"Its name does not end in a mesh format. Export it as one of {', '.join(_READERS)}.")
        source = _READERS[suffix](path)
        _check(source.mesh)
        return MeshFile(source.mesh.vertices, source.mesh.triangles, suffix, source)


def check_output(path: Path, suffixes: tuple[str, ...] = WRITE_SUFFIXES) -> None:
    """Refuses a path that could not be written, so that no work is done for nothing."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: this result needs a name that ends in {' or '.join(suffixes)}.")
    require_writable(path)


def write_mesh(path: Path, vertices: np.ndarray, triangles: np.ndarray) -> None:
    _write(path, partial(FORMATS[path.suffix.lower()].content, triangle_mesh(vertices, triangles)))


def write_posed(path: Path, original: MeshFile, vertices: np.ndarray) -> None:
    """Writes `original` with new `vertices`: all that it held in its own format, and its polygons in another."""
    suffix = path.suffix.lower()
    if _READERS.get(suffix) is _READERS[original.suffix]:
        _write(path, partial(original.source.posed, vertices, path))
    else:
        _write(path, partial(FORMATS[suffix].content, original.source.mesh.moved(vertices)))


def is_skinned(mesh: MeshFile) -> bool:
    return isinstance(mesh.source, gltf.GltfSource) and mesh.source.is_skinned


def write_skinned(path: Path, original: MeshFile, skin: Skin) -> None:
    """As glTF. From that format all else is kept, and from another the triangles."""
    if isinstance(original.source, gltf.GltfSource):
        _write(path, partial(original.source.skinned, skin, path))
    else:
        _write(path, partial(gltf.content, original.source.mesh, path.suffix.lower(), skin))


def _write(path: Path, content: Callable[[], Iterable[bytes]]) -> None:
    with named_in_errors(path, "write"), np.errstate(all="ignore"), atomic_write(path) as file:
        file.writelines(content())


def _check(mesh: Mesh) -> None:
    if not (mesh.sizes >= 3).any():
        raise no_faces()
    if mesh.corners.min() < 0 or mesh.corners.max() >= len(mesh.vertices):
        wrong = np.count_nonzero((mesh.corners < 0) | (mesh.corners >= len(mesh.vertices)))
        raise damaged(f"{wrong:,} corners of its faces name a vertex that is not among its {len(mesh.vertices):,}")
    if short := np.count_nonzero(mesh.sizes < 3):
        warn(f"{short:,} faces have fewer than three corners and are ignored. Check that the file is not cut off.")
    if not np.isfinite(mesh.vertices).all():
        wrong = np.count_nonzero(~np.isfinite(mesh.vertices).all(axis=1))
        raise InputError(f"{wrong:,} vertices have NaN or infinite coordinates. Delete or repair them.")
