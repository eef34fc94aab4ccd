"""Geomview's Object File Format, as text or binary, with or without normals, colours and texture coordinates."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..elements.binary import BinaryBody
from ..elements.element import CORNERS, DIVISOR, NORMAL, POSITION, Body, Element, Property, require_size
from ..elements.text import TextBody
from ..lines import number_lines, vertex_lines
from ..mesh import Mesh, Source, no_faces
from ..precision import decimals_for, require_float32
from ..reading import HEAD_BYTES, as_utf8, cut_off, read_bytes

_GAP = rb"(?:\s|#[^\r\n]*+)*+"
_COUNT = _GAP + rb"(\d{1,30}+)(?![^\s#])"
# The keyword is optional, and some data sets run it together with the first count.
_KEYWORD = re.compile(_GAP + rb"(?:((?:ST|[CN4])*)OFF(\s+BINARY[ \t]*(?:#[^\r\n]*)?\r?\n)?)?", re.IGNORECASE)
# The count of edges may be missing, so on another line it must stand alone.
_EDGES = re.compile(rb"(?:[ \t]+(\d{1,30})(?![^\s#])|" + _GAP + rb"(\d{1,30})(?=[ \t]*[\r\n#]))?")
_EXTRAS = {b"4": (DIVISOR,), b"N": NORMAL, b"C": ("r", "g", "b", "a"), b"ST": ("s", "t")}


class OffSource(Source):
    def __init__(self, path: Path) -> None:
        head = as_utf8(read_bytes(path, HEAD_BYTES))
        keyword = _KEYWORD.match(head)
        assert keyword
        prefix = keyword[1] or b""
        self._is_binary = bool(keyword[2])
        if keyword[0].endswith(b"off"):  # all in lower case, where n means normals too
            prefix = prefix.upper()
        read_counts = _binary_counts if self._is_binary else _text_counts
        counts, start = read_counts(head, keyword.end(), 4 if b"n" in prefix else 3)
        *dimensions, vertex_count, face_count, edge_count = counts
        if dimensions not in ([], [3]):
            raise InputError(f"Its vertices have {dimensions[0]} dimensions. Export it with three.")
        if min(vertex_count, face_count) < 1:
            raise no_faces()
        names = [*POSITION, *(name for letter, extra in _EXTRAS.items() if letter in prefix for name in extra)]
        vertex = Element("vertex", vertex_count, dict.fromkeys(names, Property("f4")))
        face = Element("face", face_count, {CORNERS: Property("i4", "i4")})
        if self._is_binary:
            face.properties["colour"] = Property("f4", "i4")
        elements = [vertex, face]
        require_size(elements, self._is_binary, path.stat().st_size)
        self._header = head[:start]
        data = as_utf8(read_bytes(path))
        self._body: Body = (
            BinaryBody(data, start, elements, ">") if self._is_binary else TextBody(data, start, elements, edge_count)
        )
        self.mesh = Mesh(self._body.vertices(), *self._body.lists["face"])

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        if self._is_binary:
            require_float32(vertices, self.mesh.triangles)
        yield self._header
        yield from self._body.posed(self.mesh, vertices, None)


def _text_counts(head: bytes, start: int, count: int) -> tuple[list[int], int]:
    if not (counts := re.compile(_COUNT * (count - 1)).match(head, start)):
        raise InputError("It does not begin with OFF and the counts of vertices and faces. Export it again.")
    edges = _EDGES.match(head, counts.end())
    assert edges
    return [*map(int, counts.groups()), int(edges[1] or edges[2] or 0)], edges.end()


def _binary_counts(head: bytes, start: int, count: int) -> tuple[list[int], int]:
    if len(head) < start + 4 * count:
        raise cut_off()
    return list(struct.unpack_from(f">{count}i", head, start)), start + 4 * count


def content(mesh: Mesh) -> Iterator[bytes]:
    yield b"OFF\n%d %d 0\n" % (len(mesh.vertices), (mesh.sizes >= 3).sum())
    yield from vertex_lines(mesh.vertices, b"", decimals_for(mesh.vertices, mesh.triangles))
    for corners, sizes in mesh.polygon_chunks():  # each line begins with the number of its corners
        yield number_lines(b"", np.insert(corners, np.cumsum(sizes) - sizes, sizes), sizes + 1)
