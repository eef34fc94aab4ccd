"""A document on disk: one binary .glb, or the JSON of a .gltf, and the files that it names."""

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
from ...reading import as_utf8, cut_off, damaged, decoded, read_bytes
from ...references import find_file, is_within, relative_path
from .document import Gltf
from .usage import objects_in

_HEAD = struct.Struct("<4sIII4s")
_CHUNK = struct.Struct("<I4s")


class _WholeFloat(int):
    """A number such as 1.0. The specification lets it be an index or a count, and it is written as a float again."""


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


def binary_chunk(path: Path, start: int | None, most_bytes: int) -> bytes:
    if start is None:
        return b""
    data = read_bytes(path, min(start + _CHUNK.size + most_bytes, path.stat().st_size))
    length, _ = _CHUNK.unpack(data[start : start + _CHUNK.size].ljust(_CHUNK.size, b"\0"))
    return data[start + _CHUNK.size : start + _CHUNK.size + length]


def named_file(uri: str, folder: Path) -> Path | None:
    # Some exporters do not escape names.
    return None if uri.startswith("data:") else find_file(folder, unquote(uri)) or find_file(folder, uri)


def relink_files(document: dict[str, Any], old_folder: Path, new_folder: Path) -> None:
    """Changes each `uri` in a document, so that it finds its file from `new_folder`."""
    if old_folder.resolve() == new_folder.resolve():
        return
    linked_buffers = set(map(id, document["buffers"]))
    for entry in objects_in(document):
        file = named_file(entry["uri"], old_folder) if isinstance(entry.get("uri"), str) else None
        if file is None:
            continue
        if path := relative_path(file, new_folder):
            entry["uri"] = quote(path)
        elif is_within(file, old_folder) and id(entry) not in linked_buffers:  # an image on another Windows drive
            entry["uri"] = _embedded(read_bytes(file), mimetypes.guess_type(file.name)[0])
        else:
            entry["uri"] = quote(file.absolute().as_posix(), safe="/:")


def serialized(gltf: Gltf, suffix: str) -> Iterator[bytes]:
    """One file, so that it appears whole or not at all: a .gltf embeds its buffer."""
    document = _with_floats(gltf.document)
    buffer = document.setdefault("buffers", [{}])[0]
    buffer["byteLength"] = len(gltf.binary)
    if suffix == ".gltf":
        buffer["uri"] = _embedded(gltf.binary, None)
        yield json.dumps(document, indent=1).encode()
        return
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    padding = bytes(-len(gltf.binary) % 4)
    length = _HEAD.size + len(text) + _CHUNK.size + len(gltf.binary) + len(padding)
    limits.require_at_most(length, 2**32 - 1, "bytes of GLB", "Write a PLY file.")
    yield _HEAD.pack(b"glTF", 2, length, len(text), b"JSON") + text
    yield _CHUNK.pack(len(gltf.binary) + len(padding), b"BIN\0")
    yield bytes(gltf.binary)
    yield padding


def _number(digits: str) -> float:
    value = float(digits)
    return _WholeFloat(value) if value.is_integer() and not digits.startswith("-") and value < 2**53 else value


def _with_floats(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _with_floats(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [_with_floats(value) for value in tree]
    return float(tree) if isinstance(tree, _WholeFloat) else tree


def _require_version(version: Any) -> None:
    if str(version).partition(".")[0] != "2":
        raise InputError(f"It is glTF version {version}. Export it as glTF 2.0.")


def _embedded(data: bytes | bytearray, media_type: str | None) -> str:
    return f"data:{media_type or 'application/octet-stream'};base64,{base64.b64encode(data).decode()}"
