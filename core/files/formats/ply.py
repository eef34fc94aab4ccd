"""Stanford PLY, as text or in either byte order. A posed file keeps every other element and property."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...shape.mesh import chunks
from ..elements.binary import BinaryBody
from ..elements.element import CORNERS, POSITION, Body, Element, Property, require_size
from ..elements.text import TextBody
from ..mesh import Mesh, Source, no_faces, strip_triangles
from ..precision import fits_float32, is_far
from ..reading import HEAD_BYTES, as_utf8, damaged, decoded, read_bytes
from ..references import relinked

_DTYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "int64": "i8",
    "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4", "uint64": "u8",
    "float": "f4", "double": "f8", "float16": "f2", "float32": "f4", "float64": "f8",
}  # fmt: skip
_WHOLE = {name for name, dtype in _DTYPES.items() if not dtype.startswith("f")}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_START = re.compile(rb"\s*ply\s", re.IGNORECASE)
# The header's own line ending is matched again, because binary data may begin with either byte.
_END = re.compile(rb"(\r\n|\n|\r)[ \t]*end_header[ \t]*(?:\1|\r?\n|\Z)", re.IGNORECASE)
_TEXTURE = re.compile(rb"(comment[ \t]+TextureFile[ \t]+)([^\r\n]*\S)", re.IGNORECASE)
_VERTEX_ELEMENT = re.compile(rb"[\r\n]\s*element\s+vertex\s.*?(?=[\r\n]\s*element\s|\Z)", re.IGNORECASE | re.DOTALL)
_POSITION_KIND = re.compile(rb"(property\s+)\w+(\s+[xyz][ \t]*(?![^\r\n]))", re.IGNORECASE)
_GRID_COLUMNS = re.compile(rb"obj_info\s+num_cols\s+([1-9]\d{0,8})")
_SURFACES = ("face", "tristrips", "range_grid")
_OTHER_NAMES = {"vertex_index": CORNERS, "normal_x": "nx", "normal_y": "ny", "normal_z": "nz"}


class PlySource(Source):
    def __init__(self, path: Path) -> None:
        head = as_utf8(read_bytes(path, HEAD_BYTES))
        if not _START.match(head):
            raise InputError("It does not begin with `ply`. Give it the ending of its real format, or export it again.")
        if not (end := _END.search(head)):
            raise damaged("The file is cut off: its header has no end_header")
        self._folder, self._header = path.parent, head[: end.end()]
        order, elements = _header(head[: end.start()])
        vertex = elements.get("vertex", Element("vertex", 0))
        surfaces = [elements[name] for name in _SURFACES if name in elements and elements[name].count]
        if not (vertex.count and surfaces):
            raise no_faces()
        if not (vertex.has_numbers(POSITION) and all(element.has_corners for element in surfaces)):
            raise damaged(f"Its header lacks the vertices' x, y and z, or the faces' list of {CORNERS}")
        filled = [element for element in elements.values() if element.count and element.properties]
        require_size(filled, bool(order), path.stat().st_size)
        data = as_utf8(read_bytes(path))
        self._body: Body = BinaryBody(data, end.end(), filled, order) if order else TextBody(data, end.end(), filled)
        self.mesh = Mesh(self._body.vertices(), *self._polygons())

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        header = _TEXTURE.sub(lambda line: line[1] + relinked(line[2], self._folder, destination.parent), self._header)
        real = self._wider_position_type(vertices)
        if real:
            retyped = rb"\1%s\2" % real.encode()
            header = _VERTEX_ELEMENT.sub(lambda element: _POSITION_KIND.sub(retyped, element[0]), header)
        yield header
        yield from self._body.posed(self.mesh, vertices, real and _DTYPES[real])

    def _wider_position_type(self, vertices: np.ndarray) -> str | None:
        """None if the file's own will do. Whole numbers cannot hold a pose, nor can float32 far from the origin."""
        dtypes = {self._body.vertex.properties[axis].dtype for axis in POSITION}
        if dtypes != {"f8"} and not fits_float32(vertices, self.mesh.triangles):
            return "double"
        return None if dtypes <= {"f4", "f8"} else "float"

    def _polygons(self) -> tuple[np.ndarray, np.ndarray]:
        lists = self._body.lists
        if "tristrips" in lists:
            corners, sizes = lists["tristrips"]
            triangles = strip_triangles(np.where(corners == 2**32 - 1, -1, corners), sizes)
        elif "face" in lists:
            return lists["face"]
        else:
            triangles = _grid_triangles(*lists["range_grid"], self._header)
        corners, sizes = lists.get("face", (np.empty(0, np.int64),) * 2)
        return np.append(corners, triangles), np.append(sizes, np.full(len(triangles), 3))


def _grid_triangles(corners: np.ndarray, sizes: np.ndarray, header: bytes) -> np.ndarray:
    """A range scan has a vertex or none in each cell of a grid. Three or four that are neighbours make surface."""
    if not (columns := _GRID_COLUMNS.search(header)) or len(sizes) % int(columns[1]):
        raise damaged("Its header lacks the num_cols that fits its range_grid")
    firsts = np.append(corners, -1)[np.cumsum(sizes) - sizes]
    cells = np.where(sizes > 0, firsts, -1).reshape(-1, int(columns[1]))
    quads = np.stack([cells[:-1, :-1], cells[:-1, 1:], cells[1:, 1:], cells[1:, :-1]], axis=2).reshape(-1, 4)
    filled = (quads >= 0).sum(axis=1)
    full, partial = quads[filled == 4], quads[filled == 3]
    return np.append(full[:, [0, 1, 2, 0, 2, 3]], partial[partial >= 0]).reshape(-1, 3)


def _header(header: bytes) -> tuple[str, dict[str, Element]]:
    order, element = None, None
    elements: dict[str, Element] = {}
    for number, line in enumerate(header.splitlines(), 1):
        match decoded(line).lower().split():
            case ["format", name, *_] if name in _BYTE_ORDERS:
                order = _BYTE_ORDERS[name]
            case ["element", name, count] if name not in elements and re.fullmatch(r"[0-9]{1,30}", count):
                element = elements[name] = Element(name, int(count))
            case ["property", dtype, *names] if element and names and dtype in _DTYPES:
                _add(element, " ".join(names), Property(_DTYPES[dtype]))
            case ["property", "list", size, dtype, *names] if element and names and dtype in _DTYPES and size in _WHOLE:
                _add(element, " ".join(names), Property(_DTYPES[dtype], _DTYPES[size]))
            case ["format" | "element" | "property", *_]:
                raise damaged(f"Line {number}, {decoded(line[:80])!r}, is not valid in a PLY header")
    if order is None:
        raise damaged("Its header does not state a format")
    return order, elements


def _add(element: Element, name: str, prop: Property) -> None:
    name = _OTHER_NAMES.get(name, name)
    if name in element.properties:
        if name in POSITION:
            raise damaged(f"Its header states the property {name} twice")
        name = f"{name} #{len(element.properties)}"
    element.properties[name] = prop


def content(mesh: Mesh) -> Iterator[bytes]:
    real = "double" if is_far(mesh.vertices, mesh.triangles) else "float"
    count_type = "uchar" if mesh.sizes.max(initial=0) < 256 else "int"
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(mesh.vertices)}",
        *(f"property {real} {axis}" for axis in POSITION),
        f"element face {(mesh.sizes >= 3).sum()}",
        f"property list {count_type} int {CORNERS}",
        "end_header\n",
    ]
    yield "\n".join(header).encode()
    yield from (rows.astype("<" + _DTYPES[real]).tobytes() for rows in chunks(mesh.vertices))
    for corners, sizes in mesh.polygon_chunks():
        heads = sizes.astype("<" + _DTYPES[count_type])
        places = np.repeat(4 * (np.cumsum(sizes) - sizes), heads.itemsize)
        yield np.insert(corners.astype("<i4").view(np.uint8), places, heads.view(np.uint8)).tobytes()
