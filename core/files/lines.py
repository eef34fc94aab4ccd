"""Vertices and polygons as lines of text, for new OBJ and OFF files."""

from collections.abc import Iterator

import numpy as np

from ..shape.mesh import chunks
from .mesh import Mesh
from .swar import printed


def vertex_lines(vertices: np.ndarray, keyword: bytes, decimals: int) -> Iterator[bytes]:
    for rows in chunks(vertices):
        yield _lines(keyword, rows.ravel(), np.full(len(rows), 3), decimals)


def keyword_polygon_lines(mesh: Mesh, keyword: bytes) -> Iterator[bytes]:
    """Each line is `keyword` and the corners, counted from 1."""
    for corners, sizes in mesh.polygon_chunks():
        yield _lines(keyword, corners + 1, sizes)


def counted_polygon_lines(mesh: Mesh) -> Iterator[bytes]:
    """Each line is the number of corners and the corners, counted from 0."""
    for corners, sizes in mesh.polygon_chunks():
        yield _lines(b"", np.insert(corners, np.cumsum(sizes) - sizes, sizes), sizes + 1)


def _lines(keyword: bytes, numbers: np.ndarray, per_line: np.ndarray, decimals: int = 0) -> bytes:
    """Each number gets a row: room for the keyword, its digits, and a space or a line's end. NUL fills the rest."""
    digits = printed(numbers, decimals)
    rows = np.zeros((len(numbers), len(keyword) + digits.shape[1] + 1), np.uint8)
    ends = np.cumsum(per_line)
    rows[ends - per_line, : len(keyword)] = list(keyword)
    rows[:, len(keyword) : -1] = digits
    rows[:, -1] = ord(" ")
    rows[ends - 1, -1] = ord("\n")
    return rows.tobytes().translate(None, b"\0")
