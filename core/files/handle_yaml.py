"""The handle files of the paper's authors: YAML that names point lists in `parts/` and `transforms/` beside it."""

import os
from pathlib import Path

import numpy as np
import yaml

from .. import limits
from ..errors import InputError
from ..handles import Handle
from .keys import require_known, without_repeats
from .reading import as_utf8, named_in_errors, read_bytes
from .tokens import Tokens

_EMPTY = ("", "~", "null")


def yaml_handles(text: str, folder: Path) -> list[Handle]:
    try:
        # Nodes only: no tag is acted on, and a name such as 01 or `no` stays as it is written.
        root = yaml.compose(text.rstrip("\0\x1a"), yaml.BaseLoader)
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"It is not valid YAML: {' '.join(str(error).split())}. Correct that line.") from None
    handles = _mapping(_mapping(root, "The file", ("handles",)).get("handles"), "handles", ("static", "moving"))
    static = _mapping(handles.get("static"), "handles.static", ("positions",))
    moving = _mapping(handles.get("moving"), "handles.moving", ("positions", "transform"))
    pins = _names(static.get("positions"), "handles.static.positions")
    movers = _names(moving.get("positions"), "handles.moving.positions")
    targets = _names(moving.get("transform"), "handles.moving.transform")
    if len(movers) != len(targets):
        raise InputError(f"handles.moving has {len(movers)} positions but {len(targets)} transforms. Give one of each.")
    limits.require_handle_count(len(pins) + len(movers))
    parts, transforms = folder / "parts", folder / "transforms"
    found = [Handle(name=name, points=_points(parts, name)) for name in pins]
    for name, target in zip(movers, targets, strict=True):
        found.append(Handle(name=name, points=_points(parts, name), targets=_points(transforms, target)))
    return found


def _mapping(node: yaml.Node | None, place: str, known: tuple[str, ...]) -> dict[str, yaml.Node]:
    if node is None or node.value in _EMPTY:
        return {}
    if not (isinstance(node, yaml.MappingNode) and all(isinstance(key, yaml.ScalarNode) for key, _ in node.value)):
        raise InputError(f"{place} is not laid out as the authors' files are. Give it the keys {', '.join(known)}.")
    mapping = without_repeats((key.value, value) for key, value in node.value)
    require_known(mapping, known, place)
    return mapping


def _names(node: yaml.Node | None, place: str) -> list[str]:
    if node is None or node.value in _EMPTY:
        return []
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        raise InputError(f"{place} is not a list of names. List the names of .txt files, without their ending.")
    return [item.value for item in items]


def _points(folder: Path, name: str) -> np.ndarray:
    spellings = [folder / f"{name}.txt", folder / f"{name}.TXT"]
    path = next(filter(os.path.exists, spellings), spellings[0])
    with named_in_errors(path):
        text = as_utf8(read_bytes(path))
        tokens = Tokens(text, 0, len(text), b',;"')
        wrong = tokens.first[tokens.counts != 3]
        if len(wrong):
            raise tokens.error(wrong[0], "is not the three numbers x y z, with decimal points")
        return tokens.numbers(np.arange(len(tokens.starts)).reshape(-1, 3))
