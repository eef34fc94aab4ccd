"""A document and its buffers on disk: one binary .glb, or the JSON of a .gltf and what it names."""

import base64
import json
import mimetypes
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from .... import limits
from ....errors import InputError
from ...reading import as_utf8, cut_off, damaged, decoded, named_in_errors, read_bytes
from ...references import find_file, relative_path
from .document import Gltf

_HEAD = struct.Struct("<4sIII4s")
_CHUNK = struct.Struct("<I4s")


def read_document(path: Path) -> tuple[dict[str, Any], int | None]:
    """The document alone, and in a binary file where its next chunk begins."""
    magic, version, length, text_length, _ = _HEAD.unpack(read_bytes(path, _HEAD.size).ljust(_HEAD.size, b"\0"))
    if magic != b"glTF":
        text, end = as_utf8(read_bytes(path)), None
        if not text.lstrip().startswith(b"{"):
            raise InputError("It is not glTF. Export it again, or give it the ending of its real format.")
    else:
        end = _HEAD.size + text_length
        if max(length, end) > path.stat().st_size:
            raise cut_off()
        _require_version(version)
        text = as_utf8(read_bytes(path, end)[_HEAD.size :])
    try:
        document = json.loads(decoded(text).rstrip("\0\x1a"), parse_float=_number)
    except json.JSONDecodeError as error:
        raise damaged(f"The file is cut off, or its JSON is not valid at line {error.lineno}: {error.msg}") from None
    _require_version(document.get("asset", {}).get("version", 2))
    return document, end


def stated_bytes(document: dict[str, Any], path: Path) -> int:
    """The most that the buffers can hold, from the sizes of the files alone."""
    files = {_file(buffer["uri"], path.parent) for buffer in document.get("buffers", []) if buffer.get("uri")}
    return sum(file.stat().st_size for file in {path, *files} if file)


def read_buffers(document: dict[str, Any], path: Path, chunk_start: int | None) -> bytes:
    """All buffers end to end. The document is changed to have just that one."""
    pieces: list[bytes] = []
    spans, total = [], 0
    for buffer in document.get("buffers", []):
        if not (uri := buffer.get("uri")):
            data = _binary_chunk(path, chunk_start) if not pieces else b""
        elif file := _file(uri, path.parent):
            with named_in_errors(file):
                data = read_bytes(file)
        else:
            data = base64.b64decode(unquote(uri.partition(",")[2]) + "==")
        pieces += [data, bytes(-len(data) % 4)]
        spans.append((total, len(data)))
        total += len(data) + len(pieces[-1])
    for view in document.get("bufferViews", []):
        (start, length), inner = spans[view["buffer"]], view.get("byteOffset", 0)
        if not 0 <= inner <= length - view["byteLength"]:
            raise cut_off()
        view.update({"buffer": 0} | ({"byteOffset": start + inner} if start else {}))
    document["buffers"] = [{key: value for key, value in document["buffers"][0].items() if key != "uri"}]
    return b"".join(pieces)


def point_at_files(tree: Any, old_folder: Path, new_folder: Path) -> None:
    """Changes each `uri` in a document, so that it finds its file from `new_folder`."""
    pending = [tree] if old_folder.resolve() != new_folder.resolve() else []
    while pending:
        entry = pending.pop()
        if isinstance(entry, list):
            pending += entry
        elif isinstance(entry, dict):
            pending += [value for key, value in entry.items() if key != "extras"]
            if isinstance(uri := entry.get("uri"), str) and (file := _named(uri, old_folder)):
                way = relative_path(file, new_folder)
                entry["uri"] = quote(way) if way else _embedded(read_bytes(file), mimetypes.guess_type(file.name)[0])


def serialized(gltf: Gltf, suffix: str) -> Iterator[bytes]:
    """One file, so that it appears whole or not at all: a .gltf embeds its buffer."""
    buffer = gltf.document.setdefault("buffers", [{}])[0]
    buffer["byteLength"] = len(gltf.binary)
    if suffix == ".gltf":
        buffer["uri"] = _embedded(gltf.binary, None)
        yield json.dumps(gltf.document, indent=1).encode()
        return
    text = json.dumps(gltf.document, separators=(",", ":")).encode()
    text, padding = text + b" " * (-len(text) % 4), bytes(-len(gltf.binary) % 4)
    length = _HEAD.size + len(text) + _CHUNK.size + len(gltf.binary) + len(padding)
    limits.require_at_most(length, 2**32 - 1, "bytes of GLB", "Write a PLY file.")
    yield _HEAD.pack(b"glTF", 2, length, len(text), b"JSON") + text
    yield _CHUNK.pack(len(gltf.binary) + len(padding), b"BIN\0")
    yield bytes(gltf.binary)
    yield padding


def _number(digits: str) -> float:
    """The specification lets an index or a count be written as 1.0."""
    return int(value) if (value := float(digits)).is_integer() and abs(value) < 2**53 else value


def _require_version(version: Any) -> None:
    if str(version).partition(".")[0] != "2":
        raise InputError(f"It is glTF version {version}. Export it as glTF 2.0.")


def _binary_chunk(path: Path, start: int | None) -> bytes:
    data = b"" if start is None else read_bytes(path)[start:]
    length, _ = _CHUNK.unpack(data[: _CHUNK.size].ljust(_CHUNK.size, b"\0"))
    return data[_CHUNK.size : _CHUNK.size + length]


def _named(uri: str, folder: Path) -> Path | None:
    # Some exporters do not escape names.
    return None if uri.startswith("data:") else find_file(folder, unquote(uri)) or find_file(folder, uri)


def _file(uri: str, folder: Path) -> Path | None:
    """The file of a buffer; None if the buffer is embedded."""
    if not (file := _named(uri, folder)) and not uri.startswith("data:"):
        raise InputError(f"Its geometry is in another file, {unquote(uri)[:200]}, which is missing. Put it beside it.")
    return file


def _embedded(data: bytes | bytearray, media_type: str | None) -> str:
    return f"data:{media_type or 'application/octet-stream'};base64,{base64.b64encode(data).decode()}"
