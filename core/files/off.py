"""Object File Format, as text, with or without normals, colours and texture coordinates."""

import re
from collections.abc import Iterator
from pathlib import Path

from .. import limits
from ..errors import InputError
from .mesh import Mesh, no_faces, printed_polygons, printed_vertices
from .reading import HEAD_BYTES, narrowed, read_bytes
from .tables import CORNERS, NORMAL, POSITION, Property, Table, TextTables

_GAP = rb"(?:\s|#[^\r\n]*+)*+"
# The keyword is optional, and some data sets run it together with the first count.
_HEADER = re.compile(
    _GAP + rb"(?:(?:ST)?(?P<kind>C?N?C?)OFF)?" + _GAP
    + rb"(?P<vertices>\d{1,30})[ \t]+(?P<faces>\d{1,30})(?:[ \t]+\d+)?[ \t]*(?:#[^\r\n]*)?(?![^\r\n])",
    re.IGNORECASE,
)  # fmt: skip


class OffSource(TextTables):
    def __init__(self, path: Path) -> None:
        header = _HEADER.match(narrowed(read_bytes(path, HEAD_BYTES)))
        if not header:
            raise InputError("It does not begin with OFF and the counts of vertices and faces. Export it as text OFF.")
        vertex_count, face_count = int(header["vertices"]), int(header["faces"])
        limits.require_mesh_size(vertex_count, face_count)
        if not (vertex_count and face_count):
            raise no_faces()
        names = POSITION + NORMAL if b"N" in (header["kind"] or b"").upper() else POSITION
        vertex = Table("vertex", vertex_count, dict.fromkeys(names, Property()))
        face = Table("face", face_count, {CORNERS: Property("i8", "i8")})
        super().__init__(narrowed(read_bytes(path)), header.end(), [vertex, face])


def off_content(mesh: Mesh) -> Iterator[bytes]:
    yield b"OFF\n%d %d 0\n" % (len(mesh.vertices), (mesh.sizes >= 3).sum())
    yield from printed_vertices(mesh.vertices, b"")
    yield from printed_polygons(mesh, None, 0)
