"""Stanford PLY, as text or in either byte order. A posed file keeps every other element and property."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError
from ..shape.mesh import chunks
from .mesh import Mesh, Source, digits_for, no_faces
from .ply_binary import BinaryTables
from .reading import HEAD_BYTES, damaged, decoded, narrowed, read_bytes
from .tables import CORNERS, POSITION, Property, Table, TextTables

_KINDS = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "int64": "i8",
    "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4", "uint64": "u8",
    "float": "f4", "double": "f8", "float16": "f2", "float32": "f4", "float64": "f8",
}  # fmt: skip
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_START = re.compile(rb"\s*ply\s", re.IGNORECASE)
# The header's own line ending is matched again, because binary data may begin with either byte.
_END = re.compile(rb"(\r\n|\n|\r)[ \t]*end_header[ \t]*(?:\1|\r?\n|\Z)", re.IGNORECASE)


def read_ply(path: Path) -> Source:
    head = narrowed(read_bytes(path, HEAD_BYTES))
    if not _START.match(head):
        raise InputError("It does not begin with `ply`. Give it the ending of its real format, or export it again.")
    if not (end := _END.search(head)):
        raise damaged("The file is cut off: its header has no end_header")
    order, tables = _header(head[: end.start()])
    vertex, face = (tables.get(name, Table(name, 0)) for name in ("vertex", "face"))
    limits.require_mesh_size(vertex.count, face.count)
    if not (vertex.count and face.count):
        raise no_faces()
    corners = face.properties.get(CORNERS, Property())
    if not (vertex.has_numbers(POSITION) and corners.size_kind):
        raise damaged(f"Its header lacks the vertices' x, y and z, or the faces' list of {CORNERS}")
    filled = [table for table in tables.values() if table.count and table.properties]
    data = narrowed(read_bytes(path))
    if order:
        return BinaryTables(data, end.end(), filled, order)
    header = re.sub(rb"(property\s+)u?(?:char|short|int\d*)(\s+[xyz]\s)", rb"\1float\2", data[: end.end()])
    # Whole numbers cannot hold a new pose, so the header now promises fractions.
    return TextTables(data if data.startswith(header) else header + data[end.end() :], len(header), filled)


def _header(header: bytes) -> tuple[str, dict[str, Table]]:
    order, table = None, None
    tables: dict[str, Table] = {}
    for number, line in enumerate(header.splitlines(), 1):
        match decoded(line).lower().replace("vertex_index", CORNERS).split():
            case ["format", name, *_] if name in _BYTE_ORDERS:
                order = _BYTE_ORDERS[name]
            case ["element", name, count] if name not in tables and re.fullmatch(r"[0-9]{1,30}", count):
                table = tables[name] = Table(name, int(count))
            case ["property", kind, name] if table and kind in _KINDS and name not in table.properties:
                table.properties[name] = Property(_KINDS[kind])
            case ["property", "list", size, kind, name] if (
                table and kind in _KINDS and _KINDS.get(size, "f")[0] != "f" and name not in table.properties
            ):
                table.properties[name] = Property(_KINDS[kind], _KINDS[size])
            case ["format" | "element" | "property", *_]:
                raise damaged(f"Line {number}, {decoded(line[:80])!r}, is not valid in a PLY header")
    if order is None:
        raise damaged("Its header does not state a format")
    return order, tables


def ply_content(mesh: Mesh) -> Iterator[bytes]:
    real = "float" if digits_for(mesh.vertices) <= 10 else "double"
    size_kind = "uchar" if mesh.sizes.max(initial=0) < 256 else "int"
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(mesh.vertices)}",
        *(f"property {real} {axis}" for axis in POSITION),
        f"element face {(mesh.sizes >= 3).sum()}",
        f"property list {size_kind} int {CORNERS}",
        "end_header\n",
    ]
    yield "\n".join(header).encode()
    yield from (rows.astype("<" + _KINDS[real]).tobytes() for rows in chunks(mesh.vertices))
    for corners, sizes in mesh.polygon_chunks():
        heads = sizes.astype("<" + _KINDS[size_kind])
        places = np.repeat(4 * (np.cumsum(sizes) - sizes), heads.itemsize)
        yield np.insert(corners.astype("<i4").view(np.uint8), places, heads.view(np.uint8)).tobytes()
