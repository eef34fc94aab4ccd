"""A document's buffers: which are read, which are copied into a result, and which it only links to.

A downloaded file can name any file of the user's. So a buffer is copied only if it is embedded, or is used and lies
in the document's own folder.
"""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from .... import limits
from ....errors import InputError, warn
from ...reading import MAX_FILE_BYTES, damaged, named_in_errors, read_bytes
from ...references import is_within
from .container import binary_chunk, named_file
from .document import Gltf
from .usage import remove_views, used_views

# A key in a buffer's extras. A result may land beside the outside file, and posing it again must still not copy that.
_WAS_OUTSIDE = "implicit_arap_outside"


@dataclass(eq=False)
class _Data:
    """The bytes behind one buffer, or behind all that name one file. Without a `file` or `uri` it is a GLB's chunk."""

    file: Path | None
    uri: str | None
    is_copied: bool
    length: int = 0  # how much of it is read


class Buffers:
    """Finds the buffers' sizes, so that a document beyond the limits is refused before any is read."""

    def __init__(self, gltf: Gltf, path: Path, chunk_start: int | None) -> None:
        self._gltf, self._path, self._chunk_start = gltf, path, chunk_start
        self._files: dict[tuple[int, int, bool], _Data] = {}
        self._data: dict[int, _Data] = {}  # of the buffers that are read
        self._lengths: dict[int, int] = {}  # of the same
        self.aliased_views: set[int] = set()  # those of a buffer whose file an earlier one names too
        view_ends: dict[int, int] = {}
        for view in gltf.document.get("bufferViews", []):
            gltf.item("buffers", view["buffer"])  # raises if there is none
            view_ends[view["buffer"]] = max(view_ends.get(view["buffer"], 0), _end(view))
        used = {gltf.item("bufferViews", view)["buffer"] for view in used_views(gltf)}
        for index, buffer in enumerate(gltf.document.get("buffers", [])):
            uri = buffer.get("uri")
            if uri and not uri.startswith("data:"):
                self._add_file(index, buffer, index in used)
            elif index in view_ends:
                # These bytes are the document's own, so a byteLength that is too short for its views does no harm.
                self._lengths[index] = max(buffer.get("byteLength", 0), view_ends[index])
                self._data[index] = _Data(None, uri, True, self._lengths[index])
        self.stored_bytes = path.stat().st_size + sum(data.length for data in self._files.values())
        limits.require_at_most(self.stored_bytes, MAX_FILE_BYTES, "bytes with its buffers", "Use a smaller file.")

    def load(self) -> None:
        """Joins the buffers that are copied into a new buffer 0. All the old ones follow it, as links."""
        gltf = self._gltf
        entries = gltf.document["buffers"]
        gltf.buffers += [b""] * len(entries)
        first_index: dict[_Data, int] = {}
        contents: dict[_Data, bytes] = {}
        starts: dict[_Data, int] = {}  # in buffer 0
        for index, data in self._data.items():
            if first_index.setdefault(data, index) == index:
                contents[data] = self._read(data)
                if data.is_copied:
                    starts[data] = len(gltf.binary)
                    gltf.binary.extend(contents[data])
                    gltf.binary.extend(bytes(-len(gltf.binary) % 4))
            if not data.is_copied:
                gltf.buffers[index + 1] = contents[data]
        for number, view in enumerate(gltf.document["bufferViews"]):
            index = view["buffer"]
            view["buffer"] = index + 1
            if index not in self._data:
                continue
            data = self._data[index]
            if view.get("byteOffset", 0) < 0 or _end(view) > min(self._lengths[index], len(contents[data])):
                raise damaged(f"The file is cut off: a view reaches beyond the data or byteLength of buffer {index}")
            if index != first_index[data]:
                self.aliased_views.add(number)
            if data.is_copied:
                view["buffer"] = 0
                if starts[data]:
                    view["byteOffset"] = starts[data] + view.get("byteOffset", 0)
        first = entries[first_index[next(iter(starts))]] if starts else {}
        gltf.document["buffers"] = [{key: value for key, value in first.items() if key != "uri"}, *entries]

    def _add_file(self, index: int, buffer: dict[str, Any], is_used: bool) -> None:
        name = unquote(buffer["uri"])[:200]
        file = named_file(buffer["uri"], self._path.parent)
        if file is None:
            if is_used:
                raise InputError(f"Its geometry is in another file, {name}, which is missing. Put it beside it.")
            return
        extras = buffer["extras"] if isinstance(buffer.get("extras"), dict) else {}
        is_outside = _WAS_OUTSIDE in extras or not is_within(file, self._path.parent)
        if is_outside:
            buffer["extras"] = extras | {_WAS_OUTSIDE: True}
            warn(
                f"{self._path.name} names {name} ({file.resolve()}), from outside the model's own folder. Only posed "
                "geometry is taken from there. If it belongs to the model, export the model with its buffers."
            )
        if is_used:
            status = file.stat()
            identity = (status.st_dev, status.st_ino or hash(file.resolve()), is_outside)
            data = self._data[index] = self._files.setdefault(identity, _Data(file, None, not is_outside))
            self._lengths[index] = min(buffer["byteLength"], status.st_size)
            data.length = max(data.length, self._lengths[index])

    def _read(self, data: _Data) -> bytes:
        if data.length < 1:
            return b""
        if data.file:
            with named_in_errors(data.file):
                return read_bytes(data.file, data.length)
        if data.uri:
            return base64.b64decode(unquote(data.uri.partition(",")[2]) + "==")[: data.length]
        return binary_chunk(self._path, self._chunk_start, data.length) if data is self._data.get(0) else b""


def _end(view: dict[str, Any]) -> int:
    return view.get("byteOffset", 0) + view["byteLength"]


def drop_unused_links(gltf: Gltf) -> None:
    """Leaves buffer 0, and those other buffers that the document still needs."""
    document = gltf.document
    linked_views = {index for index, view in enumerate(document["bufferViews"]) if view["buffer"]}
    remove_views(gltf, linked_views - used_views(gltf))
    kept = sorted({0} | {view["buffer"] for view in document["bufferViews"]})
    document["buffers"] = [document["buffers"][index] for index in kept]
    gltf.buffers = [gltf.buffers[index] for index in kept]
    new_index = {old: new for new, old in enumerate(kept)}
    for view in document["bufferViews"]:
        view["buffer"] = new_index[view["buffer"]]
