"""Elements with properties, one after another, as PLY and OFF hold them; here as text, a line an element."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .mesh import Mesh, Source, digits_for
from .normals import turned
from .reading import damaged
from .words import Words, block_bounds

POSITION = ("x", "y", "z")
NORMAL = ("nx", "ny", "nz")
CORNERS = "vertex_indices"


@dataclass(frozen=True)
class Property:
    """A number of the numpy type `kind`, or with a `size_kind` a list of them."""

    kind: str = "f8"
    size_kind: str | None = None


@dataclass
class Table:
    name: str
    count: int
    properties: dict[str, Property] = field(default_factory=dict)

    def has_numbers(self, names: tuple[str, ...]) -> bool:
        return all(name in self.properties and not self.properties[name].size_kind for name in names)


class TextTables(Source):
    """The `tables`, which include "vertex" and "face", in `text` from `start` on."""

    def __init__(self, text: bytes, start: int, tables: list[Table]) -> None:
        self._text, self._start, self._tables = text, start, tables
        self._vertex = next(table for table in tables if table.name == "vertex")
        self._names = POSITION + NORMAL if self._vertex.has_numbers(NORMAL) else POSITION
        face = next(table for table in tables if table.name == "face")
        rows, polygons = [], []
        for words, lines in self._blocks():
            cells = self._vertex_cells(words, lines["vertex"])
            rows.append(np.column_stack([words.numbers(column) for column in cells.T]))
            entries, sizes = words.lists(lines["face"], _columns(words, lines["face"], face)[CORNERS])
            polygons.append((words.numbers(entries, np.int64), sizes))
        numbers = np.concatenate(rows)
        self._normals = numbers[:, 3:]
        self.mesh = Mesh(np.ascontiguousarray(numbers[:, :3]), *map(np.concatenate, zip(*polygons, strict=True)))

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        rows, digits, mesh = vertices, digits_for(vertices), self.mesh
        if self._normals.size:
            rows = np.hstack([vertices, turned(self._normals, mesh.vertices, vertices, mesh.triangles, mesh.triangles)])
        done = self._start
        yield self._text[:done]
        for words, lines in self._blocks():
            cells = self._vertex_cells(words, lines["vertex"])
            yield words.replaced([(cells, rows[: len(cells)])], digits)
            rows, done = rows[len(cells) :], done + len(words.block)
            if not len(rows):
                break
        yield self._text[done:]

    def _vertex_cells(self, words: Words, lines: np.ndarray) -> np.ndarray:
        columns = _columns(words, lines, self._vertex)
        return words.columns(lines, np.column_stack([columns[name] for name in self._names]))

    def _blocks(self) -> Iterator[tuple[Words, dict[str, np.ndarray]]]:
        """Each block of the text, with the lines that each table has in it."""
        left = [table.count for table in self._tables]
        for start, end in block_bounds(self._text, self._start):
            words = Words(self._text, start, end)
            free, lines = np.arange(len(words.first)), {}
            for number, table in enumerate(self._tables):
                lines[table.name], free = free[: left[number]], free[left[number] :]
                left[number] -= len(lines[table.name])
            if len(free):
                raise words.error(words.first[free[0]], "is more than its header states")
            yield words, lines
        if any(left):
            raise damaged(f"The file is cut off: it has {sum(left):,} lines fewer than its header states")


def _columns(words: Words, lines: np.ndarray, table: Table) -> dict[str, np.ndarray]:
    """The column at which each property starts on each line."""
    columns, column = {}, np.zeros(len(lines), np.int64)
    for number, (name, held) in enumerate(table.properties.items(), 1):
        columns[name] = column
        if number < len(table.properties):
            column = column + 1 + (words.lists(lines, column)[1] if held.size_kind else 0)
    return columns
