"""Handle files. docs/files.md describes them."""

import json
import numbers
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..handles import Handle, checked_handles
from ..limbs import Joint, Limb, checked_limbs
from ..storage.atomic import atomic_write
from .keys import require_known, without_repeats
from .reading import as_utf8, decoded, named_in_errors, read_bytes

FORMAT_VERSION = 3
# The last four describe a benchmark case, so that one file can serve as both.
_FILE_KEYS = ("handles", "limbs", "rigid", "soft", "version", "mesh", "still", "follow", "expect")
_BALL = '{"center": [x, y, z], "radius": r}'


def load_handles(path: str | os.PathLike[str]) -> list[Handle]:
    """The handles in a JSON file, or in a YAML file of the paper's authors."""
    with _opened(Path(path)) as text:
        if _is_yaml(path):
            from .handle_yaml import yaml_handles

            return checked_handles(yaml_handles(text, Path(path).parent))
        entries = _content(text).get("handles")
        if not isinstance(entries, list):
            raise InputError('It has no list of handles. Put them in {"handles": [...]}.')
        limits.require_handle_count(len(entries))
        return checked_handles(_handle(entry, number) for number, entry in enumerate(entries, 1))


def load_balls(path: Path) -> list[Handle]:
    """The handles of a JSON file that are balls. It may have no handles at all."""
    with _opened(path) as text:
        has_handles = bool(_content(text).get("handles"))
    handles = load_handles(path) if has_handles else []
    return [handle for handle in handles if handle.center is not None and handle.radius is not None]


def load_limbs(path: str | os.PathLike[str]) -> list[Limb]:
    """The limbs in a handle file; none if it has none."""
    with _opened(Path(path)) as text:
        entries = [] if _is_yaml(path) else _content(text).get("limbs", [])
        if not isinstance(entries, list):
            raise InputError('Its limbs are not a list. Put them in "limbs": [...].')
        return checked_limbs(_limb(entry, number) for number, entry in enumerate(entries, 1))


def load_marks(path: str | os.PathLike[str], vertex_count: int) -> dict[str, np.ndarray]:
    """The arguments `rigid` and `soft` that a handle file gives for a mesh with so many vertices, where it does."""
    if not isinstance(vertex_count, numbers.Integral) or vertex_count < 0:
        raise InputError("The vertex count is not a whole number. Give len(vertices).")
    with _opened(Path(path)) as text:
        content = {} if _is_yaml(path) else _content(text)
        return {key: _marked(content[key], key, vertex_count) for key in ("rigid", "soft") if key in content}


def write_handles(
    path: Path, handles: list[Handle], limbs: list[Limb], marks: dict[str, list[int]] | None = None
) -> None:
    """A line for each handle and each joint, without the keys that have their defaults."""

    def lines(values: Iterable[Any], indent: str) -> str:
        return ",".join(f"\n{indent}{json.dumps(_entry(value))}" for value in values)

    chains = ",".join(
        f'\n    {{"name": {json.dumps(limb.name)}, "joints": [{lines(limb.joints, 6 * " ")}\n    ]}}' for limb in limbs
    )
    keys = [f'"version": {FORMAT_VERSION}', f'"handles": [{lines(handles, 4 * " ")}\n  ]', f'"limbs": [{chains}\n  ]']
    keys += [f'"{key}": {indices}' for key, indices in (marks or {}).items()]
    with atomic_write(path) as file:
        file.write(("{\n  " + ",\n  ".join(keys) + "\n}\n").encode())


def _entry(value: Handle | Joint) -> dict[str, Any]:
    stated = {field.name: np.asarray(getattr(value, field.name)).tolist() for field in fields(value)}
    return {"name": value.name} | {
        key.name: stated[key.name] for key in fields(value) if stated[key.name] != key.default
    }


def _marked(indices: Any, key: str, vertex_count: int) -> np.ndarray:
    if not isinstance(indices, list) or not all(map(_is_index, indices)):
        raise InputError(f'Its "{key}" is not a list of vertex indices. Give one of each shell, counting from 0.')
    if max(indices, default=0) >= vertex_count:
        raise InputError(f'Its "{key}" has vertex {max(indices)} of a mesh with {vertex_count}. Use its own mesh.')
    marked = np.zeros(vertex_count, bool)
    marked[np.array(indices, int)] = True
    return marked


def _is_index(value: Any) -> bool:
    return type(value) in (int, float) and value >= 0 and value % 1 == 0


def _is_yaml(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".yaml", ".yml")


@contextmanager
def _opened(path: Path) -> Iterator[str]:
    with named_in_errors(path):
        try:
            yield decoded(as_utf8(read_bytes(path)))
        except RecursionError:
            raise InputError("It is nested too deeply to be a handle file. Check that it is the right file.") from None


def _content(text: str) -> dict[str, Any]:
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
    return content


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 19 else float(digits)


def _check_version(version: Any) -> None:
    if type(version) not in (int, float) or not version >= 1:
        raise InputError(f"Its version is {version!r}. Give the number {FORMAT_VERSION}, or leave it out.")
    if version > FORMAT_VERSION:
        raise InputError(f"Its format version {version} is newer than {FORMAT_VERSION}. Update Implicit-ARAP.")


def _handle(entry: Any, number: int) -> Handle:
    keywords = _keywords(Handle, entry, number, _BALL)
    for key in "position_only", "connected", "attached":
        if not isinstance(value := keywords.get(key, False), bool):
            raise InputError(
                f"Handle {keywords['name']!r} has {value!r} for {key}. Give true or false, without quotes."
            )
    return Handle(**keywords)


def _limb(entry: Any, number: int) -> Limb:
    keywords = _keywords(Limb, entry, number, '{"joints": [...]}')
    name = keywords["name"]
    if not isinstance(entries := keywords["joints"], list):
        raise InputError(f'The joints of limb {name!r} are not a list. Put them in "joints": [...].')
    try:
        joints = [Joint(**_keywords(Joint, joint, place, _BALL)) for place, joint in enumerate(entries, 1)]
    except InputError as error:
        raise InputError(f"In limb {name!r}: {error}") from None
    return Limb(name=name, joints=joints)


def _keywords(kind: type, entry: Any, number: int, form: str) -> dict[str, Any]:
    """The keys of one JSON object, which are those of `kind`, with a name for messages to use."""
    if not isinstance(entry, dict):
        raise InputError(f"{kind.__name__} #{number} is not an object. Write it as {form}.")
    name = str(entry.get("name") or f"#{number}")
    owner = f"{kind.__name__} {name!r}"
    require_known(entry, tuple(field.name for field in fields(kind)), owner)
    for field in fields(kind):
        if field.default is MISSING and field.name not in entry:
            raise InputError(f"{owner} has no {field.name}. Write it as {form}.")
        if entry.get(field.name, 0) is None and field.name != "name":
            raise InputError(f"{owner} has null for {field.name}. Give it a value, or leave it out.")
    return entry | {"name": name}
