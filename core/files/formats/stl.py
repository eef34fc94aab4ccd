"""STL, as text or binary. It has no shared vertices: vertex 3 f + k is corner k of triangle f."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import warn
from ...shape.mesh import area_vectors, chunks, sum_by, unit
from ..mesh import Mesh, Source, triangle_mesh
from ..precision import NORMAL_DECIMALS, decimals_for, require_float32
from ..reading import HEAD_BYTES, as_utf8, damaged, read_bytes
from ..tokens import Tokens, block_bounds

_HEADER_BYTES = 84
_LONGEST_NAME = 16  # in words. A longer line that begins with `solid` has facets on it too
_KEYWORDS = re.compile(rb"facet\s+normal|outer\s+loop|endsolid", re.IGNORECASE)
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read(path: Path) -> Source:
    head = read_bytes(path, HEAD_BYTES)
    count = int.from_bytes(head[80:_HEADER_BYTES], "little")
    expected = _HEADER_BYTES + count * _FACET.itemsize
    size = path.stat().st_size
    # Binary files may begin with "solid" too, so their size decides first.
    start = as_utf8(head[:16384])[:4096]
    if size != expected and b"\0" not in start[:200] and _KEYWORDS.search(start):
        return _TextSource(as_utf8(read_bytes(path)))
    if size < expected:
        raise damaged(f"The file is cut off, or is not STL: it states {count:,} triangles, but has only {size:,} bytes")
    limits.require_mesh_size(3 * count, count)
    data = read_bytes(path)
    # Programs that write as they go may leave the count at 0, or at what they had so far.
    if (size - expected) % _FACET.itemsize == 0 and data[expected:].strip(b"\0 "):
        count = (size - _HEADER_BYTES) // _FACET.itemsize
        limits.require_mesh_size(3 * count, count)
    return _BinarySource(data, count)


class _BinarySource(Source):
    def __init__(self, data: bytes, count: int) -> None:
        facets = np.frombuffer(data, _FACET, count, _HEADER_BYTES)
        self._header = data[:80] + count.to_bytes(4, "little")
        self._attributes = facets["attribute"].copy()
        corners = facets["corners"].astype(np.float64).reshape(-1, 3)
        self.mesh = triangle_mesh(corners, np.arange(3 * count).reshape(-1, 3))

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        yield self._header
        yield from _facets(vertices, self.mesh.triangles, self._attributes)


class _TextSource(Source):
    def __init__(self, text: bytes) -> None:
        self._text = text
        limits.require_mesh_size(text.count(b"vertex "), 0)
        parts, firsts, count = [], [], 0
        for tokens, facets, vertex_tokens, _ in self._blocks():
            parts.append(tokens.numbers(vertex_tokens))
            firsts.append(count + np.searchsorted(vertex_tokens[:, 0], facets))
            count += len(vertex_tokens)
        sizes = np.diff(np.concatenate(firsts), append=count)
        if sizes.sum() != count or (sizes < 3).any():
            raise damaged(f"The file is cut off or damaged: its {len(sizes):,} facets have {count:,} vertices")
        ending = b"".join(text[-1024:].lower().split())
        if b"endsolid" not in ending:
            if not ending.endswith(b"endfacet"):
                raise damaged("The file is cut off: it does not end with endsolid")
            warn("The STL file does not end with endsolid. Check that it is not cut off.")
        self.mesh = Mesh(np.concatenate(parts), np.arange(count), sizes)

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        mesh, decimals = self.mesh, decimals_for(vertices, self.mesh.triangles)
        areas = np.concatenate([area_vectors(vertices, chunk) for chunk in chunks(mesh.triangles)])
        facet_of = np.repeat(np.arange(len(mesh.sizes)), mesh.sizes)
        normals = unit(sum_by(facet_of[mesh.triangles[:, 0]], areas, len(mesh.sizes)))
        for tokens, facets, vertex_tokens, has_normal in self._blocks():
            new_vertices, vertices = np.split(vertices, [len(vertex_tokens)])
            new_normals, normals = np.split(normals, [len(facets)])
            normal_tokens = facets[has_normal, None] + [2, 3, 4]
            yield tokens.replaced(
                [(vertex_tokens, new_vertices, decimals), (normal_tokens, new_normals[has_normal], NORMAL_DECIMALS)]
            )

    def _blocks(self) -> Iterator[tuple[Tokens, np.ndarray, np.ndarray, np.ndarray]]:
        """Each block, with its tokens `facet`, the three tokens of each vertex, and which facets state a normal."""
        for bounds in block_bounds(self._text):
            tokens = Tokens(self._text, *bounds)
            titles = tokens.lines_starting(b"solid", b"endsolid")
            names = tokens.after_first(titles[tokens.counts[titles] <= _LONGEST_NAME])
            facets = np.setdiff1d(tokens.find(b"facet"), names, assume_unique=True)
            vertices = np.setdiff1d(tokens.find(b"vertex"), names, assume_unique=True)
            lines = tokens.lines_of(vertices)
            vertex_tokens = tokens.columns(lines, (vertices - tokens.first[lines])[:, None] + [1, 2, 3])
            yield tokens, facets, vertex_tokens, _states_normal(tokens, facets, vertices)


def _states_normal(tokens: Tokens, facets: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Whether `normal` and three more words follow each of `facets`, on its line and before its first vertex."""
    line_ends = (tokens.first + tokens.counts)[tokens.lines_of(facets)]
    next_vertices = np.append(vertices, len(tokens.starts))[np.searchsorted(vertices, facets)]
    return np.isin(facets + 1, tokens.find(b"normal")) & (facets + 4 < np.minimum(line_ends, next_vertices))


def _facets(vertices: np.ndarray, triangles: np.ndarray, attributes: np.ndarray) -> Iterator[bytes]:
    require_float32(vertices, triangles)
    for corners, attribute in zip(chunks(triangles), chunks(attributes), strict=True):
        facets = np.empty(len(corners), _FACET)
        facets["normal"] = unit(area_vectors(vertices, corners))
        facets["corners"] = vertices[corners]
        facets["attribute"] = attribute
        yield facets.tobytes()


def content(mesh: Mesh) -> Iterator[bytes]:
    count = len(mesh.triangles)
    yield b"Implicit-ARAP".ljust(80) + count.to_bytes(4, "little")
    yield from _facets(mesh.vertices, mesh.triangles, np.zeros(count, np.uint16))
