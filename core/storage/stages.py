"""The results of a preparation's stages, each under a key of all that it depends on."""

from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from scipy import sparse

from . import cache
from .cache import Arrays

Result = TypeVar("Result")

_SPARSE_PARTS = "data", "indices", "indptr", "shape"


class Stages:
    """Keeps the last result of each stage in memory, and if `on_disk` every result in the cache."""

    def __init__(self, on_disk: bool = False) -> None:
        self._on_disk = on_disk
        self._last: dict[str, tuple[str, Any]] = {}

    def result(self, stage: str, key: str, kind: type[Result], compute: Callable[[], Result]) -> Result:
        """`kind` is made of arrays, sparse arrays, lists and dataclasses. The caller leaves the result as it is."""
        if stage not in self._last or self._last[stage][0] != key:
            name = cache.content_key(stage, key)
            if stored := self._on_disk and cache.fetch(name):
                result = _built(kind, stored, "")
            else:
                result = compute()
                self._on_disk = self._on_disk and cache.store(name, _flattened(result, ""))
            self._last[stage] = key, result
        return self._last[stage][1]


def _flattened(value: Any, path: str) -> Arrays:
    if isinstance(value, np.ndarray):
        return {path: value}
    if sparse.issparse(value):
        return {f"{path}/{part}": np.asarray(getattr(value, part)) for part in _SPARSE_PARTS}
    arrays: Arrays = {}
    if isinstance(value, list):
        for number, item in enumerate(value):
            arrays |= _flattened(item, f"{path}/{number}")
    else:
        for name in get_type_hints(type(value)):
            arrays |= _flattened(getattr(value, name), f"{path}/{name}")
    return arrays


def _built(kind: Any, arrays: Arrays, path: str) -> Any:
    if is_dataclass(kind):
        return kind(**{name: _built(hint, arrays, f"{path}/{name}") for name, hint in get_type_hints(kind).items()})  # type: ignore[operator]
    if get_origin(kind) is list:
        count = len({name[len(path) :].split("/")[1] for name in arrays if name.startswith(f"{path}/")})
        return [_built(get_args(kind)[0], arrays, f"{path}/{number}") for number in range(count)]
    if path in arrays:
        return arrays[path]
    *parts, shape = (arrays[f"{path}/{part}"] for part in _SPARSE_PARTS)
    return kind(tuple(parts), shape=tuple(shape.tolist()))
