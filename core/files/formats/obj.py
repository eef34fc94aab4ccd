"""Wavefront OBJ. A posed file is the source's own text with new numbers in it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ... import limits
from ...shape.mesh import index_mask
from ..lines import number_lines, vertex_lines
from ..mesh import Mesh, Source
from ..normals import rotated_directions
from ..precision import NORMAL_DECIMALS, decimals_for
from ..reading import SourceText, decoded
from ..references import find_file, relinked
from ..tokens import Tokens, block_bounds

_SLASH = ord("/")
_NO_NORMAL = np.iinfo(np.int32).max  # for an index that names none, such as the 0 of some exporters
_LIBRARY = re.compile(rb"(?:^|(?<=\r))([ \t]*mtllib[ \t]+)([^\r\n]*\S)", re.IGNORECASE | re.MULTILINE)
_NAMES = re.compile(rb'"[^"]*"|#.*|.*?\.mtl(?!\S)|\S+', re.IGNORECASE)


@dataclass(frozen=True)
class _Block:
    """A stretch of the text. Writing passes over those that hold nothing to change."""

    start: int
    end: int
    has_geometry: bool  # vertices or normals
    has_library: bool


class ObjSource(Source):
    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._text = SourceText(path)
        self._blocks: list[_Block] = []
        text = self._text.read()
        # These grow in place, where joining the blocks' arrays would need the memory twice.
        all_vertices, all_corners, all_sizes, all_normals = (bytearray() for _ in range(4))
        corner_normals = []
        vertex_count = normal_count = face_count = 0
        for start, end in block_bounds(text):
            tokens = Tokens(text, start, end, b"/")
            corners, sizes, normal_indices = _faces(tokens, vertex_count, normal_count)
            vertices = tokens.numbers(_coordinates(tokens, b"v"))
            normals = tokens.numbers(_coordinates(tokens, b"vn"), or_nan=True)
            all_vertices += vertices.tobytes()
            all_corners += corners.tobytes()
            all_sizes += sizes.astype(np.int32).tobytes()
            all_normals += normals.tobytes()
            corner_normals.append(normal_indices)
            has_library = len(tokens.lines_starting(b"mtllib")) > 0
            self._blocks.append(_Block(start, end, len(vertices) + len(normals) > 0, has_library))
            vertex_count += len(vertices)
            normal_count += len(normals)
            face_count += len(sizes)
            limits.require_mesh_size(vertex_count, face_count)
        sizes = np.frombuffer(all_sizes, np.int32)
        if (sizes == 3).all():
            sizes = np.broadcast_to(3, len(sizes))
        self.mesh = Mesh(np.frombuffer(all_vertices).reshape(-1, 3), np.frombuffer(all_corners, np.int32), sizes)
        self._normals = np.frombuffer(all_normals).reshape(-1, 3)
        self._corner_normals = np.concatenate(corner_normals) if normal_count else np.empty(0, np.int32)

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        normals, new_indices = self._posed_normals(vertices)
        is_renumbered = len(new_indices) > 0
        decimals = decimals_for(vertices, self.mesh.triangles)
        # Renumbered normals get new lines, and then it is the faces' indices that are replaced in the old text.
        normal_values = new_indices + 1 if is_renumbered else normals
        normal_lines = vertex_lines(normals, b"vn ", NORMAL_DECIMALS)
        text = self._text.read()
        for block in self._blocks:
            if block.has_geometry or is_renumbered:
                tokens = Tokens(text, block.start, block.end, b"/")
                vertex_tokens = _coordinates(tokens, b"v")
                normal_tokens = _corner_tokens(tokens)[2] if is_renumbered else _coordinates(tokens, b"vn")
                own_vertices, vertices = np.split(vertices, [len(vertex_tokens)])
                own_normals, normal_values = np.split(normal_values, [len(normal_tokens)])
                piece = tokens.replaced(
                    [(vertex_tokens, own_vertices, decimals), (normal_tokens, own_normals, NORMAL_DECIMALS)]
                )
            else:
                piece = text[block.start : block.end]
            if block.has_library:
                piece = _LIBRARY.sub(lambda line: line[1] + self._libraries(line[2], destination.parent), piece)
            if block.has_geometry and is_renumbered:
                yield from _with_normals(piece, normal_lines)
            else:
                yield piece

    def _posed_normals(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The new normals and, only if there are now more of them, the new index at each corner that has one."""
        mesh, normals, indices = self.mesh, self._normals, self._corner_normals
        new_indices = np.empty(0, np.int64)
        if not len(normals):
            return normals, new_indices
        is_valid = (indices >= 0) & (indices < len(normals))
        # One row past the last collects the corners that have no normal.
        owners = np.where(is_valid, indices, len(normals)).astype(np.intp)
        vertex_of = np.zeros(len(normals) + 1, np.int32)
        vertex_of[owners] = mesh.corners
        if ((vertex_of.take(owners) != mesh.corners) & is_valid).any():
            # Exporters let all of a flat side share one normal. Once it is bent, each of its vertices needs its own.
            has_index = indices >= 0
            pairs = mesh.corners.astype(np.int64) * len(normals) + np.where(is_valid, indices, 0)
            pairs, new_indices = np.unique(pairs[has_index], return_inverse=True)
            normals = normals[pairs % len(normals)]
            owners[:] = len(normals)
            owners[has_index] = new_indices
        padded = np.vstack([normals, np.zeros(3)])
        rotated = rotated_directions(padded, mesh.vertices, vertices, mesh.triangles, mesh.triangulated(owners))
        return rotated[:-1], new_indices

    def _libraries(self, names: bytes, folder: Path) -> bytes:
        """The rest of a `mtllib` line as seen from `folder`: one name, which may have spaces, or several."""
        if find_file(self._folder, decoded(names)):
            return relinked(names, self._folder, folder)
        return b" ".join(relinked(name.strip(), self._folder, folder) for name in _NAMES.findall(names))


def _coordinates(tokens: Tokens, keyword: bytes) -> np.ndarray:
    return tokens.columns(tokens.lines_starting(keyword), [1, 2, 3])


def _faces(tokens: Tokens, vertices_before: int, normals_before: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertex at each corner, how many corners each face has, and the normal at each corner or -1."""
    vertex_tokens, sizes, normal_tokens, with_normal = _corner_tokens(tokens)
    corners = _indices(tokens, vertex_tokens, b"v", vertices_before, -1)
    if corners.min(initial=0) < 0:
        wrong = vertex_tokens[corners.argmin()]
        raise tokens.error(wrong, f"has the index {decoded(tokens.token(wrong)[:40])}, which names nothing")
    normals = np.broadcast_to(np.int32(-1), len(corners))
    if len(normal_tokens):
        normals = normals.copy()
        normals[with_normal] = _indices(tokens, normal_tokens, b"vn", normals_before, _NO_NORMAL)
    return corners, sizes, normals


def _corner_tokens(tokens: Tokens) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Of the corners `v`, `v/t`, `v//n` and `v/t/n`: the tokens v, how many a face has, the tokens n, their corners."""
    lines = tokens.lines_starting(b"f", b"fo")
    none = lines[:0]
    counts = tokens.counts.take(lines) - 1
    entries = tokens.after_first(lines) if len(lines) else none
    if not (len(entries) and b"/" in tokens.block):
        return entries, counts, none, none
    starts = tokens.starts.take(entries)
    firsts = np.cumsum(counts) - counts
    after_slash = tokens.chars.take(starts - 1) == _SLASH
    after_slash[firsts[counts > 0]] = False
    after_two_slashes = tokens.chars.take(starts - 2) == _SLASH
    is_normal = after_slash & (after_two_slashes | np.roll(after_slash, 1))
    surplus = entries[after_slash & np.roll(is_normal, 1)]
    if len(surplus):
        raise tokens.error(surplus[0], "has a corner of more than three indices")
    corners_before = np.append(0, np.cumsum(~after_slash))
    sizes = corners_before.take(firsts + counts) - corners_before.take(firsts)
    vertices, normals = np.flatnonzero(~after_slash), np.flatnonzero(is_normal)
    return entries.take(vertices), sizes, entries.take(normals), corners_before.take(normals) - 1


def _indices(tokens: Tokens, entries: np.ndarray, keyword: bytes, defined_before: int, invalid: int) -> np.ndarray:
    """Indices from 0. The file counts the `keyword` lines from 1, or with a minus backwards from the last so far."""
    indices = tokens.numbers(entries, np.int64)
    if indices.min(initial=1) < 1 or indices.max(initial=1) >= 2**31:
        backwards = indices < 0
        definitions = tokens.first[tokens.lines_starting(keyword)]
        indices[backwards] += 1 + defined_before + np.searchsorted(definitions, entries[backwards])
        indices[(indices < 1) | (indices >= 2**31)] = invalid + 1
    indices -= 1
    return indices.astype(np.int32)


def _with_normals(block: bytes, new_lines: Iterator[bytes]) -> Iterator[bytes]:
    """The block without its `vn` lines. Readers want a normal before its faces, so `new_lines` replace the first."""
    tokens = Tokens(block, 0, len(block), b"/")
    line_starts = np.append(tokens.offsets(tokens.first), len(block))
    is_normal = index_mask(len(line_starts), tokens.lines_starting(b"vn"))
    cuts = [0, *line_starts[np.diff(is_normal, prepend=False)].tolist(), len(block)]
    before, *others = (block[start:end] for start, end in zip(cuts[::2], cuts[1::2], strict=True))
    yield before
    if others:
        newline = b"\r\n" if b"\r\n" in block else b"\n"
        yield from (lines.replace(b"\n", newline) for lines in new_lines)
        yield b"".join(others)


def content(mesh: Mesh) -> Iterator[bytes]:
    yield from vertex_lines(mesh.vertices, b"v ", decimals_for(mesh.vertices, mesh.triangles))
    for corners, sizes in mesh.polygon_chunks():
        yield number_lines(b"f ", corners + 1, sizes)
