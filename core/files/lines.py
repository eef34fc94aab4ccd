"""Vertices and polygons as lines of text, for new OBJ and OFF files."""

from collections.abc import Iterator

import numpy as np

from ..shape.mesh import chunks
from .swar import printed


def vertex_lines(vertices: np.ndarray, keyword: bytes, decimals: int) -> Iterator[bytes]:
    for rows in chunks(vertices):
        yield number_lines(keyword, rows.ravel(), np.full(len(rows), 3), decimals)


def number_lines(keyword: bytes, numbers: np.ndarray, per_line: np.ndarray, decimals: int = 0) -> bytes:
    """Line i is `keyword` and the next `per_line[i]` of the `numbers`."""
    # Each number gets a row: room for the keyword, its digits, and a space or a line's end. NUL fills the rest.
    digits = printed(numbers, decimals)
    rows = np.zeros((len(numbers), len(keyword) + digits.shape[1] + 1), np.uint8)
    ends = np.cumsum(per_line)
    rows[ends - per_line, : len(keyword)] = list(keyword)
    rows[:, len(keyword) : -1] = digits
    rows[:, -1] = ord(" ")
    rows[ends - 1, -1] = ord("\n")
    return rows.tobytes().translate(None, b"\0")
