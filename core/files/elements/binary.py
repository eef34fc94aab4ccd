"""A body in binary."""

import struct
from collections.abc import Iterator

import numpy as np

from ..mesh import Mesh, joined_ranges
from ..reading import cut_off, damaged
from ..swar import spliced
from .element import CORNERS, POSITION, Body, Element

_STRUCT_CODES = {"i1": "b", "u1": "B", "i2": "h", "u2": "H", "i4": "i", "u4": "I", "i8": "q", "u8": "Q"}

Places = slice | np.ndarray  # where a property begins in each row of an element


class BinaryBody(Body):
    """It is in `data` from `start` on, in the byte `order` "<" or ">"."""

    def __init__(self, data: bytes, start: int, elements: list[Element], order: str) -> None:
        super().__init__(elements)
        self._data, self._start, self._order = data, start, order
        self.lists = {}
        for element in elements:
            rest = memoryview(data)[start:]
            places, length = self._places(element, rest)
            if element is self.vertex:
                self._vertex_places = places
                self._vertex_bytes = slice(start, start + length)
                columns = [self._at(rest, element.properties[name].dtype)[places[name]] for name in self.names]
                self.numbers = np.stack(columns, axis=1, dtype=np.float64)
            elif element.has_corners:
                self.lists[element.name] = self._corners(element, rest, places[CORNERS])
            start += length
        if data[start:].strip(b"\0\x1a \r\n"):
            raise damaged("It holds more than its header states")

    def posed(self, mesh: Mesh, vertices: np.ndarray, position_type: str | None) -> Iterator[bytes]:
        rows = bytearray(self._data[self._vertex_bytes])
        numbers = self._posed_numbers(mesh, vertices)
        for name, values in zip(self.names, numbers.T, strict=True):
            if not (position_type and name in POSITION):
                self._at(memoryview(rows), self.vertex.properties[name].dtype)[self._vertex_places[name]] = values
        yield self._data[self._start : self._vertex_bytes.start]
        yield self._retyped(rows, numbers, position_type) if position_type else bytes(rows)
        yield self._data[self._vertex_bytes.stop :]

    def _retyped(self, rows: bytearray, numbers: np.ndarray, dtype: str) -> bytes:
        names = [name for name in self.vertex.properties if name in POSITION]
        starts = np.column_stack([np.r_[self._vertex_places[name]] for name in names])
        ends = starts + [self.vertex.properties[name].value_bytes for name in names]
        values = numbers[:, list(map(POSITION.index, names))].astype(self._order + dtype).reshape(-1, 1)
        return spliced(np.frombuffer(rows, np.uint8), starts.ravel(), ends.ravel(), values.view(np.uint8))

    def _corners(self, element: Element, data: memoryview, places: Places) -> tuple[np.ndarray, np.ndarray]:
        prop = element.properties[CORNERS]
        assert prop.count_type
        sizes = self._at(data, prop.count_type)[places]
        entries = data[prop.count_bytes :]
        if isinstance(places, slice):
            shape = element.count, int(sizes[0])
            strides = places.step, prop.value_bytes
            corners: np.ndarray = np.ndarray(shape, self._order + prop.dtype, entries, places.start, strides)
            return corners.astype(np.int64).ravel(), np.broadcast_to(shape[1], element.count)
        sizes = sizes.astype(np.int64)
        starts = np.repeat(places, sizes) + prop.value_bytes * joined_ranges(np.zeros_like(sizes), sizes)
        return self._at(entries, prop.dtype)[starts].astype(np.int64), sizes

    def _places(self, element: Element, data: memoryview) -> tuple[dict[str, Places], int]:
        """Where the properties are, and the element's length in bytes."""
        firsts, stride = self._walk(element, data, 1)
        length = stride * element.count
        places: dict[str, Places] = {name: slice(at, length, stride) for name, (at,) in firsts.items()}
        # Nearly always each row's lists are as long as the first row's, and the rows need no walking.
        lists = {name: prop.count_type for name, prop in element.properties.items() if prop.count_type}
        sizes = (self._at(data, count_type)[places[name]] for name, count_type in lists.items())
        if length <= len(data) and all(column.min() == column.max() for column in sizes):
            return places, length
        walked, length = self._walk(element, data, element.count)
        return {name: np.array(starts, np.int64) for name, starts in walked.items()}, length

    def _walk(self, element: Element, data: memoryview, count: int) -> tuple[dict[str, list[int]], int]:
        places: dict[str, list[int]] = {name: [] for name in element.properties}
        steps, at = [], 0
        for name, prop in element.properties.items():
            head = struct.Struct(self._order + _STRUCT_CODES[prop.count_type]) if prop.count_type else None
            steps.append((head, prop.value_bytes, places[name]))
        try:
            for _ in range(count):
                for head, width, starts in steps:
                    starts.append(at)
                    if head is None:
                        at += width
                    elif (size := head.unpack_from(data, at)[0]) >= 0:
                        at += head.size + size * width
                    else:
                        raise damaged(f"One of its {element.name} lists has a negative length")
        except (struct.error, OverflowError):
            raise cut_off() from None
        if at > len(data):
            raise cut_off()
        return places, at

    def _at(self, data: memoryview, dtype: str) -> np.ndarray:
        """The number of this type that begins at each byte."""
        count = max(len(data) - np.dtype(dtype).itemsize + 1, 0)
        return np.ndarray(count, self._order + dtype, data, strides=1)
