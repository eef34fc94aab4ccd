"""Counts how a package nests its objects. lib3mf follows every path through them, so 2 kB can keep it busy for days."""

import re
import zipfile
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from urllib.parse import unquote
from xml.parsers import expat

from .... import limits
from ...reading import damaged

MAX_PLACED = 100_000
MAX_DEPTH = 64
_BLOCK_BYTES = 1 << 20
# Nearly all of a model is these, and a call into Python for each would take as long as lib3mf does.
_GEOMETRY = re.compile(rb"<(?:vertex|triangle) [^<>]*+(?<=/)>(?:\s*+<(?:vertex|triangle) [^<>]*+(?<=/)>)*+")

Key = tuple[str, int]  # the name of an object's model in the package, and its id there
_BUILD = ("", 0)


def part_name(name: str) -> str:
    """A package's names are the same in either case, escaped or not."""
    return unquote(name).replace("\\", "/").lower().lstrip("/")


def require_bounded_nesting(package: zipfile.ZipFile) -> None:
    """Objects that the build leaves out count too, since lib3mf checks them all."""
    children = _References(package).children
    try:
        order = list(TopologicalSorter(children).static_order())
    except CycleError as error:
        raise damaged(f"Its object {error.args[1][0][1]} is a component of itself") from None
    placed: dict[Key, int] = {}  # within each object
    depth: dict[Key, int] = {}
    for key in order:
        placed[key] = sum(1 + placed[child] for child in children[key])
        depth[key] = max((1 + depth[child] for child in children[key]), default=0)
        _require_few(placed[key])
        limits.require_at_most(depth[key], MAX_DEPTH, "levels of components", "Export the objects ungrouped.")
    roots = set(order).difference(*children.values())
    _require_few(sum(placed[root] for root in roots))


def _require_few(placed: int) -> None:
    limits.require_at_most(placed, MAX_PLACED, "placed objects", "Export fewer.")


class _References:
    """`children` has the components of each object, and the items of the build, from all models of a package."""

    def __init__(self, package: zipfile.ZipFile) -> None:
        self.children: dict[Key, list[Key]] = defaultdict(list)
        self._models: set[str] = set()
        self._part = ""
        self._parent = _BUILD
        self._count = 0
        for entry in package.infolist():
            if part_name(entry.filename).endswith(".rels"):
                self._parse(package, entry)
        for entry in package.infolist():
            # By the last name alone, because a relationship's target may be relative.
            if part_name(entry.filename).rpartition("/")[2] in self._models:
                self._parse(package, entry)

    def _parse(self, package: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._part, self._parent = part_name(entry.filename), _BUILD
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._on_element
        with package.open(entry) as file:
            while block := file.read(_BLOCK_BYTES):
                parser.Parse(_GEOMETRY.sub(b"", block))

    def _on_element(self, name: str, prefixed: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        attributes = {key.rpartition(":")[2]: value for key, value in prefixed.items()}
        if name == "Relationship" and attributes.get("Type", "").lower().endswith("/3dmodel"):
            self._models.add(part_name(attributes.get("Target", "")).rpartition("/")[2])
        elif name == "object" and "id" in prefixed:
            self._parent = self._part, int(prefixed["id"])
        elif "objectid" in prefixed:
            child = part_name(attributes.get("path") or self._part), int(prefixed["objectid"])
            self.children[_BUILD if name == "item" else self._parent].append(child)
            self._count += 1
            _require_few(self._count)
