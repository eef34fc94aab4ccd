"""STL, as text or binary. It has no shared vertices: vertex 3 f + k is corner k of triangle f."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import limits
from ..shape.mesh import area_vectors, chunks, unit
from .mesh import Mesh, Source, digits_for, triangle_mesh
from .reading import HEAD_BYTES, damaged, narrowed, read_bytes
from .words import Words, block_bounds

_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path) -> Source:
    head = read_bytes(path, HEAD_BYTES)
    count = int.from_bytes(head[80:_HEADER_BYTES], "little")
    expected, size = _HEADER_BYTES + count * _FACET.itemsize, path.stat().st_size
    # Binary files may begin with "solid" too, so their size decides first.
    if size != expected and re.search(rb"(?i)facet\s+normal|endsolid", narrowed(head[:4096])[:1024]):
        return _TextSource(narrowed(read_bytes(path)))
    if size < expected:
        raise damaged(f"The file is cut off, or is not STL: it states {count:,} triangles, but has only {size:,} bytes")
    limits.require_mesh_size(3 * count, count)
    return _BinarySource(read_bytes(path), count)


class _BinarySource(Source):
    def __init__(self, data: bytes, count: int) -> None:
        facets = np.frombuffer(data, _FACET, count, _HEADER_BYTES)
        self._header, self._attributes = data[:_HEADER_BYTES], facets["attribute"].copy()
        self.mesh = _soup(facets["corners"].astype(np.float64))

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        yield self._header
        yield from _facets(vertices, self.mesh.triangles, self._attributes)


class _TextSource(Source):
    def __init__(self, text: bytes) -> None:
        self._text = text
        limits.require_mesh_size(text.count(b"vertex "), 0)
        parts, facet_count = [], 0
        for words, vertex_words, normal_words in self._blocks():
            parts.append(words.numbers(vertex_words))
            facet_count += len(normal_words)
        corners = np.concatenate(parts)
        if len(corners) != 3 * facet_count:
            raise damaged(f"The file is cut off or damaged: its {facet_count:,} facets have {len(corners):,} vertices")
        if b"endsolid" not in text[-1024:].lower().replace(b" ", b""):
            raise damaged("The file is cut off: it does not end with endsolid")
        self.mesh = _soup(corners)

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        digits = digits_for(vertices)
        normals = np.concatenate([unit(area_vectors(vertices, chunk)) for chunk in chunks(self.mesh.triangles)])
        for words, vertex_words, normal_words in self._blocks():
            edits = [(vertex_words, vertices[: len(vertex_words)]), (normal_words, normals[: len(normal_words)])]
            yield words.replaced(edits, digits)
            vertices, normals = vertices[len(vertex_words) :], normals[len(normal_words) :]

    def _blocks(self) -> Iterator[tuple[Words, np.ndarray, np.ndarray]]:
        for bounds in block_bounds(self._text):
            words = Words(self._text, *bounds)
            vertex_lines, facet_lines = words.lines_starting(b"vertex"), words.lines_starting(b"facet")
            yield words, words.columns(vertex_lines, [1, 2, 3]), words.columns(facet_lines, [2, 3, 4])


def _soup(corners: np.ndarray) -> Mesh:
    return triangle_mesh(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3))


def _facets(vertices: np.ndarray, triangles: np.ndarray, attributes: np.ndarray) -> Iterator[bytes]:
    for corners, attribute in zip(chunks(triangles), chunks(attributes), strict=True):
        facets = np.empty(len(corners), _FACET)
        facets["normal"], facets["corners"] = unit(area_vectors(vertices, corners)), vertices[corners]
        facets["attribute"] = attribute
        yield facets.tobytes()


def stl_content(mesh: Mesh) -> Iterator[bytes]:
    count = len(mesh.triangles)
    yield b"Implicit-ARAP".ljust(80) + count.to_bytes(4, "little")
    yield from _facets(mesh.vertices, mesh.triangles, np.zeros(count, np.uint16))
