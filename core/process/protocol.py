"""Messages between Blender and the worker: a JSON header, then the raw bytes of its arrays. Nothing is pickled."""

import json
import math
import struct
from dataclasses import fields
from io import BufferedIOBase
from typing import Any

import numpy as np

from .. import limits
from ..handles import Handle
from ..limbs import Joint, Limb

Message = dict[str, Any]

# The worker's first line. What comes before it is noise from Python's start-up, such as a sitecustomize that prints.
GREETING = b"implicit-arap worker\n"

_MAGIC = b"IARP"
_PREFIX = struct.Struct("<4sI")
_MAX_HEADER_BYTES = 64 << 20
_MAX_ARRAY_BYTES = limits.MAX_TRIANGLES * 3 * 8
_ARRAY_KEY = "$array"
_RECORD_KEY = "$record"
_RECORDS = {kind.__name__: kind for kind in (Handle, Joint, Limb)}


class BrokenStream(Exception):
    """The other side has gone, or sent something that is not a message."""


def send(stream: BufferedIOBase, message: Message) -> None:
    """Write a message: anything JSON can hold, with numeric numpy arrays, handles and limbs anywhere in it."""
    arrays: list[np.ndarray] = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if (name := type(value).__name__) in _RECORDS:
            return {_RECORD_KEY: name} | {field.name: getattr(value, field.name) for field in fields(value)}
        if not (isinstance(value, np.ndarray) and value.dtype.kind in "biuf"):
            raise TypeError(f"A message cannot hold {value!r}")
        arrays.append(np.ascontiguousarray(value))
        return {_ARRAY_KEY: value.dtype.str, "shape": value.shape}

    header = json.dumps(message, default=set_aside).encode()
    try:
        stream.write(_PREFIX.pack(_MAGIC, len(header)) + header)
        for array in arrays:
            stream.write(_bytes_of(array))
        stream.flush()
    except (OSError, ValueError) as error:
        raise BrokenStream(str(error)) from error


def receive(stream: BufferedIOBase) -> Message:
    """Read the next message, waiting for it."""

    def rebuilt(entry: Message) -> Any:
        if _RECORD_KEY in entry:
            return _RECORDS[entry.pop(_RECORD_KEY)](**entry)
        if _ARRAY_KEY not in entry:
            return entry
        dtype, shape = np.dtype(entry[_ARRAY_KEY]), entry["shape"]
        if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize > _MAX_ARRAY_BYTES:
            raise BrokenStream(f"an array of {dtype} with shape {shape} is not allowed")
        array = np.empty(shape, dtype)
        if stream.readinto(_bytes_of(array)) != array.nbytes:
            raise BrokenStream("the stream ended inside an array")
        return array

    try:
        magic, length = _PREFIX.unpack(stream.read(_PREFIX.size))
        if magic != _MAGIC or length > _MAX_HEADER_BYTES:
            raise BrokenStream("this is not a message")
        return dict(json.loads(stream.read(length), object_hook=rebuilt))
    except (OSError, ValueError, TypeError, KeyError, SyntaxError, struct.error) as error:
        raise BrokenStream(str(error)) from error


def _bytes_of(array: np.ndarray) -> memoryview:
    return array.reshape(-1).view(np.uint8).data
