"""The mesh formats: a module for each, and a line in `FORMATS` for each ending of a file's name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..mesh import Mesh, Source
from . import npy, obj, off, ply, stl
from .gltf import source as gltf
from .three_mf import source as three_mf


@dataclass(frozen=True)
class Format:
    """`read` gives the mesh and keeps the rest of the file. `content` is the bytes of a new file, piece by piece."""

    read: Callable[[Path], Source] | None
    content: Callable[[Mesh], Iterator[bytes]]


FORMATS = {
    ".obj": Format(obj.ObjSource, obj.content),
    ".ply": Format(ply.PlySource, ply.content),
    ".stl": Format(stl.read, stl.content),
    ".off": Format(off.OffSource, off.content),
    ".glb": Format(gltf.GltfSource, partial(gltf.content, suffix=".glb")),
    ".gltf": Format(gltf.GltfSource, partial(gltf.content, suffix=".gltf")),
    ".3mf": Format(three_mf.ThreeMfSource, three_mf.content),
    ".npy": Format(None, npy.content),
}
