"""A body in text: a line for each row, or failing that the same numbers on any lines."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ..mesh import Mesh
from ..precision import NORMAL_DECIMALS, decimals_for
from ..reading import damaged
from ..tokens import Tokens, block_bounds
from .element import CORNERS, NORMAL, Body, Element


class TextBody(Body):
    """It is in `text` from `start` on, and may be followed by `spare_lines` that are passed on unread."""

    def __init__(self, text: bytes, start: int, elements: list[Element], spare_lines: int = 0) -> None:
        super().__init__(elements)
        self._text, self._start, self._spare_lines = text, start, spare_lines
        try:
            self._read()
        except InputError:
            if (lines := _one_line_each(text, start, elements)) is None:
                raise
            self._text = text[:start] + lines
            self._read()

    def posed(self, mesh: Mesh, vertices: np.ndarray, position_type: str | None) -> Iterator[bytes]:
        rows = self._posed_numbers(mesh, vertices)
        decimals = decimals_for(vertices, mesh.triangles)
        done = self._start
        for tokens, lines in self._blocks():
            cells = self._vertex_cells(tokens, lines["vertex"])
            some, rows = np.split(rows, [len(cells)])
            done += len(tokens.block)
            yield tokens.replaced([(cells[:, :3], some[:, :3], decimals), (cells[:, 3:], some[:, 3:], NORMAL_DECIMALS)])
            if not len(rows):
                break
        yield self._text[done:]

    def _read(self) -> None:
        rows = []
        surfaces = [element for element in self.elements if element.has_corners]
        corners, sizes = defaultdict(list), defaultdict(list)
        for tokens, lines in self._blocks():
            cells = zip(self.names, self._vertex_cells(tokens, lines["vertex"]).T, strict=True)
            rows.append(np.column_stack([tokens.numbers(column, or_nan=name in NORMAL) for name, column in cells]))
            for element in surfaces:
                own_lines = lines[element.name]
                entries, counts = tokens.lists(own_lines, _columns(tokens, own_lines, element)[CORNERS])
                corners[element.name].append(tokens.numbers(entries, np.int64))
                sizes[element.name].append(counts)
        self.numbers = np.concatenate(rows)
        self.lists = {name: (np.concatenate(corners[name]), np.concatenate(sizes[name])) for name in corners}

    def _vertex_cells(self, tokens: Tokens, lines: np.ndarray) -> np.ndarray:
        columns = _columns(tokens, lines, self.vertex)
        return tokens.columns(lines, np.column_stack([columns[name] for name in self.names]))

    def _blocks(self) -> Iterator[tuple[Tokens, dict[str, np.ndarray]]]:
        """Each block of the text, with the lines that each element has in it."""
        left = [element.count for element in self.elements]
        spare, surplus = 0, None
        for start, end in block_bounds(self._text, self._start):
            tokens = Tokens(self._text, start, end)
            free, lines = np.arange(len(tokens.first)), {}
            for number, element in enumerate(self.elements):
                lines[element.name], free = np.split(free, [left[number]])
                left[number] -= len(lines[element.name])
            if len(free):
                spare += len(free)
                surplus = surplus or tokens.error(tokens.first[free[0]], "is more than its header states")
            yield tokens, lines
        if surplus and spare != self._spare_lines:
            raise surplus
        if any(left):
            raise damaged(f"The file is cut off: it has {sum(left):,} lines fewer than its header states")


def _columns(tokens: Tokens, lines: np.ndarray, element: Element) -> dict[str, np.ndarray]:
    """The column at which each property starts on each line."""
    columns, column = {}, np.zeros(len(lines), np.int64)
    for number, (name, prop) in enumerate(element.properties.items(), 1):
        columns[name] = column
        if number < len(element.properties):
            column = column + 1 + (tokens.lists(lines, column)[1] if prop.count_type else 0)
    return columns


def _one_line_each(text: bytes, start: int, elements: list[Element]) -> bytes | None:
    """The body with a line for each row; None unless its numbers are exactly those that the elements need."""
    blocks = (Tokens(text, *bounds) for bounds in block_bounds(text, start))
    numbers = (tokens.token(token) for tokens in blocks for token in range(len(tokens.starts)))
    lines = bytearray(b"\n")
    try:
        for element in elements:
            for _ in range(element.count):
                for prop in element.properties.values():
                    first = next(numbers)
                    lines += first + b" "
                    for _ in range(int(first) if prop.count_type else 0):
                        lines += next(numbers) + b" "
                lines[-1:] = b"\n"
    except (StopIteration, ValueError):
        return None
    return None if next(numbers, None) else bytes(lines)
