"""Handle files. docs/files.md describes them."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError
from ..handles import Handle, checked_handles
from .keys import require_known, without_repeats
from .reading import decoded, naming, narrowed, read_bytes

FORMAT_VERSION = 1
# The last three describe a benchmark case, so that one file can serve as both.
_FILE_KEYS = ("handles", "version", "mesh", "still", "follow")
_HANDLE_KEYS = tuple(field.name for field in fields(Handle))


def load_handles(path: str | os.PathLike[str]) -> list[Handle]:
    """The handles in a JSON file, or in a YAML file of the paper's authors."""
    path = Path(path)
    with naming(path):
        text = decoded(narrowed(read_bytes(path)))
        try:
            if path.suffix.lower() in (".yaml", ".yml"):
                from .handle_yaml import yaml_handles

                return checked_handles(yaml_handles(text, path.parent))
            return checked_handles(_json_handles(text))
        except RecursionError:
            raise InputError("It is nested too deeply to be a handle file. Check that it is the right file.") from None


def _json_handles(text: str) -> list[Handle]:
    try:
        content = json.loads(text.rstrip("\0\x1a"), object_pairs_hook=without_repeats, parse_int=_integer)
    except json.JSONDecodeError as error:
        near = text[error.pos : error.pos + 20].partition("\n")[0]
        raise InputError(
            f"It is not valid JSON at line {error.lineno}, column {error.colno}, near {near!r}: {error.msg}. "
            "Use straight double quotes, decimal points, no comments and no comma after the last item."
        ) from None
    if not isinstance(content, dict):
        raise InputError('It is not a handle file. Put the handles in {"handles": [...]}.')
    _check_version(content.get("version", FORMAT_VERSION))
    require_known(content, _FILE_KEYS, "The file")
    if not isinstance(entries := content.get("handles"), list):
        raise InputError('It has no list of handles. Put them in {"handles": [...]}.')
    limits.require_handle_count(len(entries))
    return [_handle(entry, f"#{number}") for number, entry in enumerate(entries, 1)]


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 19 else float(digits)


def _check_version(version: Any) -> None:
    if type(version) not in (int, float) or not version >= 1:
        raise InputError(f"Its version is {version!r}. Give the number {FORMAT_VERSION}, or leave it out.")
    if version > FORMAT_VERSION:
        raise InputError(f"Its format version {version} is newer than {FORMAT_VERSION}. Update Implicit-ARAP.")


def _handle(entry: Any, fallback_name: str) -> Handle:
    if not isinstance(entry, dict):
        raise InputError(f'Handle {fallback_name} is not an object. Write it as {{"center": [x, y, z], "radius": r}}.')
    name = str(entry.get("name") or fallback_name)
    require_known(entry, _HANDLE_KEYS, f"Handle {name!r}")
    for key, value in entry.items():
        if key in ("position_only", "connected") and not isinstance(value, bool):
            raise InputError(f"Handle {name!r} has {value!r} for {key}. Give true or false, without quotes.")
        if value is None and key != "name":
            raise InputError(f"Handle {name!r} has null for {key}. Give it a value, or leave it out.")
    entry["name"] = name
    return Handle(**entry)
