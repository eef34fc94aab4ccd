"""A glTF document, and the arrays in its buffers."""

import copy
from typing import Any

import numpy as np

from .... import limits
from ...reading import cut_off

_FLOAT, _UINT, _USHORT = 5126, 5125, 5123
_DTYPES = {5120: "i1", 5121: "u1", 5122: "<i2", _USHORT: "<u2", _UINT: "<u4", _FLOAT: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963


class Gltf:
    """Buffer 0, `binary`, is written with the document. Any others are files that it links to, and are only read."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        self.buffers: list[bytes | bytearray] = [bytearray()]
        self._taken = bytearray()  # not 0 where `binary` holds a new value, or an old one that must stay

    @property
    def binary(self) -> bytearray:
        assert isinstance(self.buffers[0], bytearray)
        return self.buffers[0]

    def editable(self, kept_views: set[int]) -> "Gltf":
        """A copy, in which `replace` leaves the bytes of `kept_views` as they are."""
        other = Gltf(copy.deepcopy(self.document))
        other.buffers = [self.binary.copy(), *self.buffers[1:]]
        other._taken = bytearray(len(self.binary))
        for view in (self.item("bufferViews", index) for index in kept_views):
            if view["buffer"] == 0:
                start = view.get("byteOffset", 0)
                np.frombuffer(other._taken, np.uint8)[start : start + view["byteLength"]] = 1
        return other

    def item(self, kind: str, index: Any) -> Any:
        """Entry `index` of one of the document's lists."""
        if not (isinstance(index, int) and 0 <= index < len(self.document[kind])):
            raise IndexError(f"{kind} has no entry {index!r}")
        return self.document[kind][index]

    def is_linked(self, index: int) -> bool:
        """Whether an accessor has its values in another file."""
        accessor = self.item("accessors", index)
        return "bufferView" in accessor and self.item("bufferViews", accessor["bufferView"])["buffer"] != 0

    def array(self, index: int, width: int) -> np.ndarray:
        """The (count, width) values of an accessor."""
        accessor = self.item("accessors", index)
        count, kind = accessor["count"], _DTYPES[accessor["componentType"]]
        if _WIDTHS[accessor["type"]] != width:
            raise ValueError(f"accessor {index} is a {accessor['type']}")
        # Also one without a buffer view has an entry for each vertex of a real mesh.
        if count > max(map(len, self.buffers)):
            raise cut_off()
        limits.require_at_most(count * width, 3 * limits.MAX_TRIANGLES, "numbers", "Decimate the mesh or split it.")
        values = (
            self._view(accessor, kind, count, width) if "bufferView" in accessor else np.zeros((count, width), kind)
        )
        if sparse := accessor.get("sparse"):
            places = self._view(sparse["indices"], _DTYPES[sparse["indices"]["componentType"]], sparse["count"], 1)
            values = values.copy()
            values[places[:, 0]] = self._view(sparse["values"], kind, sparse["count"], width)
        return np.maximum(values / np.iinfo(kind).max, -1) if accessor.get("normalized") else values

    def replace(self, index: int, values: np.ndarray) -> int:
        """The accessor of `values`: `index` itself if it may be, holds plain floats and has no new ones yet."""
        accessor = self.item("accessors", index)
        if "bufferView" not in accessor:
            return self._append_sparse(values)
        if self.is_linked(index) or accessor["componentType"] != _FLOAT or "sparse" in accessor:
            return self.append(values)
        marks = self._view(accessor, "i4", len(values), values.shape[1], self._taken)
        if marks.any():
            return self.append(values)
        marks[:] = -1
        self._view(accessor, _DTYPES[_FLOAT], len(values), values.shape[1])[:] = values
        accessor.update(_bounds(values))
        return index

    def append(self, values: np.ndarray) -> int:
        """A new accessor for (N, 3) or (N, 4) floats, (N, 1) indices, (N, 4) uint16 joints or (N, 16) matrices."""
        width = values.shape[1]
        component = _UINT if width == 1 else _USHORT if values.dtype == np.uint16 else _FLOAT
        use = {} if width == 16 else {"target": _INDEX_BUFFER if width == 1 else _VERTEX_BUFFER}
        return self._accessor(values, component, bufferView=self._stored(values, component, **use))

    def add(self, kind: str, entry: dict[str, Any]) -> int:
        """Appends to one of the document's lists, and gives the index."""
        self.document.setdefault(kind, []).append(entry)
        return len(self.document[kind]) - 1

    def _append_sparse(self, values: np.ndarray) -> int:
        places = np.union1d(np.flatnonzero(values.any(axis=1)), [0])  # there must be one at least
        indices = {"bufferView": self._stored(places, _UINT), "componentType": _UINT}
        entries = {"bufferView": self._stored(values[places], _FLOAT)}
        return self._accessor(values, _FLOAT, sparse={"count": len(places), "indices": indices, "values": entries})

    def _accessor(self, values: np.ndarray, component: int, **place: Any) -> int:
        shape = next(name for name, width in _WIDTHS.items() if width == values.shape[1])
        bounds = _bounds(values) if component == _FLOAT else {}
        return self.add("accessors", place | {"componentType": component, "count": len(values), "type": shape} | bounds)

    def _stored(self, values: np.ndarray, component: int, **use: int) -> int:
        data = values.astype(_DTYPES[component]).tobytes()
        self.binary.extend(bytes(-len(self.binary) % 4))
        view = self.add("bufferViews", {"buffer": 0, "byteOffset": len(self.binary), "byteLength": len(data)} | use)
        self.binary.extend(data)
        return view

    def _view(
        self, accessor: dict[str, Any], kind: str, count: int, width: int, within: bytearray | None = None
    ) -> np.ndarray:
        view = self.item("bufferViews", accessor["bufferView"])
        size = np.dtype(kind).itemsize
        start = view.get("byteOffset", 0)
        inner = accessor.get("byteOffset", 0)
        stride = view.get("byteStride") or size * width
        if min(start, inner, stride - size * width) < 0:
            raise ValueError("an accessor reaches outside its buffer view")
        if inner + (count - 1) * stride + size * width > view["byteLength"]:
            raise cut_off()
        return np.ndarray((count, width), kind, within or self.buffers[view["buffer"]], start + inner, (stride, size))


def _bounds(values: np.ndarray) -> dict[str, list[float]]:
    columns = values.astype(np.float32).T
    return {"min": [float(column.min()) for column in columns], "max": [float(column.max()) for column in columns]}
