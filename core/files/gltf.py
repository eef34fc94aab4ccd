"""The GLB container: a glTF document, and the arrays in its binary chunk."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from .reading import damaged, decoded, narrowed, read_bytes

_FLOAT, _UINT = 5126, 5125
_KINDS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", _UINT: "<u4", _FLOAT: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963
_HEAD = struct.Struct("<4sIII4s")
_COMPRESSION = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")


class Gltf:
    def __init__(self, document: dict[str, Any], binary: bytes | bytearray) -> None:
        self.document, self.binary = document, binary
        self._overwritten = bytearray(len(binary))  # not 0 where a new value is stored

    def item(self, kind: str, index: Any) -> Any:
        """Entry `index` of one of the document's lists."""
        if not 0 <= index < len(self.document[kind]):
            raise IndexError(f"{kind} has no entry {index}")
        return self.document[kind][index]

    def array(self, index: int, width: int) -> np.ndarray:
        """The (count, width) values of an accessor."""
        accessor = self.item("accessors", index)
        count, kind = accessor["count"], _KINDS[accessor["componentType"]]
        if _WIDTHS[accessor["type"]] != width:
            raise ValueError(f"accessor {index} is a {accessor['type']}")
        limits.require_at_most(count * width, 3 * limits.MAX_TRIANGLES, "numbers", "Decimate the mesh or split it.")
        values = (
            self._view(accessor, kind, count, width) if "bufferView" in accessor else np.zeros((count, width), kind)
        )
        if sparse := accessor.get("sparse"):
            places = self._view(sparse["indices"], _KINDS[sparse["indices"]["componentType"]], sparse["count"], 1)
            values = values.copy()
            values[places[:, 0]] = self._view(sparse["values"], kind, sparse["count"], width)
        return np.maximum(values / np.iinfo(kind).max, -1) if accessor.get("normalized") else values

    def overwrite(self, index: int, values: np.ndarray) -> bool:
        """Stores `values` in an accessor's place, if that holds plain floats and has not been given new ones yet."""
        accessor = self.item("accessors", index)
        if accessor["componentType"] != _FLOAT or "sparse" in accessor or "bufferView" not in accessor:
            return False
        count, width = values.shape
        marks = self._view(accessor, "i4", count, width, within=self._overwritten)
        if marks.any():
            return False
        marks[:] = -1
        self._view(accessor, _KINDS[_FLOAT], count, width)[:] = values
        accessor.update(_bounds(values))
        return True

    def append(self, values: np.ndarray) -> int:
        """A new accessor for (N, 3) or (N, 4) floats, or (N, 1) indices."""
        component, target = (_UINT, _INDEX_BUFFER) if values.shape[1] == 1 else (_FLOAT, _VERTEX_BUFFER)
        data = values.astype(_KINDS[component]).tobytes()
        self.binary += bytes(-len(self.binary) % 4)
        views, accessors = (self.document.setdefault(kind, []) for kind in ("bufferViews", "accessors"))
        views.append({"buffer": 0, "byteOffset": len(self.binary), "byteLength": len(data), "target": target})
        self.binary += data
        self.document.setdefault("buffers", [{}])[0]["byteLength"] = len(self.binary)
        shape = next(name for name, width in _WIDTHS.items() if width == values.shape[1])
        accessor = {"bufferView": len(views) - 1, "componentType": component, "count": len(values), "type": shape}
        accessors.append(accessor | (_bounds(values) if component == _FLOAT else {}))
        return len(accessors) - 1

    def content(self) -> Iterator[bytes]:
        text = json.dumps(self.document, separators=(",", ":")).encode()
        text, padding = text + b" " * (-len(text) % 4), bytes(-len(self.binary) % 4)
        length = _HEAD.size + len(text) + 8 + len(self.binary) + len(padding)
        limits.require_at_most(length, 2**32 - 1, "bytes of GLB", "Write a PLY file.")
        yield _HEAD.pack(b"glTF", 2, length, len(text), b"JSON") + text
        yield struct.pack("<I4s", len(self.binary) + len(padding), b"BIN\0")
        yield bytes(self.binary)
        yield padding

    def _view(
        self, accessor: dict[str, Any], kind: str, count: int, width: int, within: bytearray | None = None
    ) -> np.ndarray:
        view = self.item("bufferViews", accessor["bufferView"])
        if view["buffer"] != 0 or self.item("buffers", 0).get("uri"):
            raise InputError("Its geometry is in another file. Export it as one self-contained GLB.")
        size = np.dtype(kind).itemsize
        start, inner, stride = view.get("byteOffset", 0), accessor.get("byteOffset", 0), view.get("byteStride")
        stride = stride or size * width
        if (
            min(start, inner, stride - size * width) < 0
            or inner + (count - 1) * stride + size * width > view["byteLength"]
        ):
            raise ValueError("an accessor reaches outside its buffer view")
        if start + view["byteLength"] > len(self.binary):
            raise ValueError("a buffer view reaches outside the file")
        return np.ndarray((count, width), kind, within or self.binary, start + inner, (stride, size))


def read_document(path: Path) -> tuple[dict[str, Any], int]:
    """The document alone, and where the binary chunk's data begins."""
    magic, version, length, text_length, _ = _HEAD.unpack(read_bytes(path, _HEAD.size).ljust(_HEAD.size, b"\0"))
    if magic != b"glTF":
        raise InputError("It is not binary glTF. Export it as .glb, or give it the ending of its real format.")
    if max(length, _HEAD.size + text_length) > path.stat().st_size:
        raise damaged("The file is cut off: it holds less than its header states")
    if version != 2:
        raise InputError(f"It is glTF version {version}. Export it as glTF 2.0.")
    document = json.loads(decoded(narrowed(read_bytes(path, _HEAD.size + text_length)[_HEAD.size :])).rstrip("\0"))
    for extension in _COMPRESSION:
        if extension in document.get("extensionsUsed", []) + document.get("extensionsRequired", []):
            raise InputError(f"Its geometry is compressed with {extension}. Export it without compression.")
    return document, _HEAD.size + text_length + 8


def _bounds(values: np.ndarray) -> dict[str, list[float]]:
    columns = values.astype(np.float32).T
    return {"min": [float(column.min()) for column in columns], "max": [float(column.max()) for column in columns]}
