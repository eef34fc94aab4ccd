"""The body of a binary PLY file."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError
from .mesh import Mesh, Source, runs
from .normals import turned
from .reading import damaged
from .tables import CORNERS, NORMAL, POSITION, Table

_STRUCT_CODES = {"i1": "b", "u1": "B", "i2": "h", "u2": "H", "i4": "i", "u4": "I", "i8": "q", "u8": "Q"}


class BinaryTables(Source):
    """The `tables` in `data` from `start` on, in the byte `order` "<" or ">"."""

    def __init__(self, data: bytes, start: int, tables: list[Table], order: str) -> None:
        self._data, self._order = data, order
        found = {}
        for table in tables:
            if table.name == "vertex":
                self._read_vertices(table, start)
            found[table.name], start = self._lists(table, start)
        if data[start:].strip(b"\0 \r\n"):
            raise damaged("It holds more than its header states")
        if any(self._rows.dtype[axis].kind != "f" for axis in POSITION):
            raise InputError("Its coordinates are whole numbers, which cannot hold a pose. Export them as floats.")
        self.mesh = Mesh(self._columns(POSITION), *found["face"])

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        rows, mesh = self._rows.copy(), self.mesh
        columns = dict(zip(POSITION, vertices.T, strict=True))
        if self._has_normals:
            normals = turned(self._columns(NORMAL), mesh.vertices, vertices, mesh.triangles, mesh.triangles)
            whole = rows.dtype[NORMAL[0]].kind != "f"
            columns.update(zip(NORMAL, normals.T * (np.iinfo(rows.dtype[NORMAL[0]]).max if whole else 1), strict=True))
        for name, values in columns.items():
            rows[name] = values
        yield self._data[: self._vertex_start]
        yield rows.tobytes()
        yield self._data[self._vertex_start + rows.nbytes :]

    def _read_vertices(self, table: Table, start: int) -> None:
        if any(held.size_kind for held in table.properties.values()):
            raise InputError("Its vertices have lists as properties. Export it without them, or as text.")
        layout = np.dtype([(name, self._order + held.kind) for name, held in table.properties.items()])
        self._require(start + table.count * layout.itemsize)
        self._rows = np.frombuffer(self._data, layout, table.count, start)
        self._vertex_start, self._has_normals = start, table.has_numbers(NORMAL)

    def _columns(self, names: tuple[str, ...]) -> np.ndarray:
        columns = np.empty((len(self._rows), len(names)))
        for column, name in zip(columns.T, names, strict=True):
            column[:] = self._rows[name]
        return columns

    def _lists(self, table: Table, start: int) -> tuple[tuple[np.ndarray, np.ndarray], int]:
        """The corners and sizes of the table's polygons, if it has any, and where the table ends."""
        kind = self._order + (table.properties[CORNERS].kind if CORNERS in table.properties else "i4")
        lists, end = self._walk(table, start, 1)
        stride = end - start
        # Nearly always each row's lists are as long as the first row's, and the rows need no walking.
        if start + stride * table.count <= len(self._data) and all(
            (
                self._strided(self._order + held.size_kind, at - int(held.size_kind[1]), table.count, stride, 1) == size
            ).all()
            for name, held in table.properties.items()
            if held.size_kind
            for at, size in zip(*lists[name], strict=True)
        ):
            (at,), (size,) = lists.get(CORNERS, ([start], [0]))
            corners = self._strided(kind, at, table.count, stride, size).astype(np.int64).ravel()
            return (corners, np.broadcast_to(size, table.count)), start + stride * table.count
        lists, end = self._walk(table, start, table.count)
        starts, sizes = (np.array(values, np.int64) for values in lists.get(CORNERS, ([], [])))
        width = np.dtype(kind).itemsize
        places = np.repeat(starts, sizes) + width * runs(np.zeros_like(sizes), sizes)
        at_every_byte = self._strided(kind, 0, len(self._data) - width + 1, 1, 1)
        return (at_every_byte[places, 0].astype(np.int64), sizes), end

    def _walk(self, table: Table, at: int, count: int) -> tuple[dict[str, tuple[list[int], list[int]]], int]:
        """Where each list's entries begin and how many they are, in `count` rows; and where those rows end."""
        lists: dict[str, tuple[list[int], list[int]]] = {}
        steps = []
        for name, held in table.properties.items():
            head = struct.Struct(self._order + _STRUCT_CODES[held.size_kind]) if held.size_kind else None
            steps.append((head, int(held.kind[1]), *(lists.setdefault(name, ([], [])) if head else ([], []))))
        self._require(at + count * sum(head.size if head else width for head, width, _, _ in steps))
        try:
            for _ in range(count):
                for head, width, starts, sizes in steps:
                    if head is None:
                        at += width
                        continue
                    (size,) = head.unpack_from(self._data, at)
                    if size < 0:
                        raise damaged(f"One of its {table.name} lists has a negative length")
                    starts.append(at + head.size)
                    sizes.append(size)
                    at += head.size + size * width
        except (struct.error, OverflowError):
            at = len(self._data) + 1
        self._require(at)
        return lists, at

    def _strided(self, kind: str, start: int, rows: int, stride: int, columns: int) -> np.ndarray:
        return np.ndarray((rows, columns), kind, self._data, start, (stride, np.dtype(kind).itemsize))

    def _require(self, end: int) -> None:
        if end > len(self._data):
            raise damaged("The file is cut off: it holds less than its header states")
