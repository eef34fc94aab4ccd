"""Keys of handle files. One that is unknown or repeated is refused, because ignoring it could pin a handle."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputError


def without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"The key {key!r} is given twice in one place. Remove one.")
        mapping[key] = value
    return mapping


def require_known(keys: Iterable[str], known: Sequence[str], place: str) -> None:
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else f"Use only {', '.join(known)}."
            raise InputError(f"{place} has the unknown key {key!r}. {advice}")
