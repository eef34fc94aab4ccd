"""How far a pose is from rigid, and from its handles. Only numpy, because Blender's process uses it too."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .binding.holding import held_vertices
from .handles import Handle, carried_along
from .shape.frame import bounds
from .shape.mesh import chunks, subsample

_CHUNK = 1 << 13
_MOST_TRIANGLES = 500_000  # EL and FA of a larger mesh are taken over an even sample of about this many
_ON_VERTEX = 1e-4


def measure(rest: Any, posed: Any, faces: Any, handles: Iterable[Handle]) -> dict[str, float | None]:
    """The paper's four errors and the handle error; docs/method.md defines them. None where one does not apply."""
    rest, posed, faces = np.asarray(rest, np.float64), np.asarray(posed, np.float64), np.asarray(faces)
    table, diagonal = _table(rest, posed, faces)
    volumes, areas, unmatched = np.zeros(2), np.zeros(2), 0
    for corners in _corners(table, faces):
        first, second, third = np.moveaxis(corners[:3], 2, 0)
        normals = _cross(second - first, third - first)
        volumes += (normals * first).sum(axis=0).sum(axis=1) / 6
        areas += _lengths(normals).sum(axis=1) / 2
        unmatched += _side_checksum(corners[3, 0].view(np.uint32))
    has_volume = unmatched % 2**32 == 0 and abs(volumes[0]) > 1e-6 * areas[0]
    misses = _handle_misses(rest, posed, faces, handles, diagonal) / diagonal
    return {
        "volume": 100 * float(abs(volumes[1] / volumes[0] - 1)) if has_volume else None,
        "area": 100 * float(abs(areas[1] / areas[0] - 1)) if areas[0] else None,
        **_edge_and_angle_errors(table, faces[:: len(faces) // _MOST_TRIANGLES | 1]),
        "handle_mean": 100 * float(misses.mean()) if len(misses) else None,
        "handle_max": 100 * float(misses.max()) if len(misses) else None,
    }


def strain(rest: Any, posed: Any, faces: Any) -> np.ndarray:
    """(N,): the mean relative change in length of each vertex's edges."""
    rest, posed, faces = np.asarray(rest), np.asarray(posed), np.asarray(faces)
    at_corners = []
    for corners in _corners(_table(rest, posed, faces)[0], faces):
        old, new = _lengths(_sides(corners))
        change = np.abs(new - old) / np.where(old > 0, old, np.inf)
        at_corners.append((change + np.roll(change, 1, axis=0)).T / 2)
    sums = np.bincount(faces.ravel(), np.concatenate(at_corners).ravel(), len(rest))
    counts = np.bincount(faces.ravel(), minlength=len(rest))
    return (sums / np.maximum(counts, 1)).astype(np.float32)


def _table(rest: np.ndarray, posed: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, float]:
    """(N, 4, 2): x, y, z and a hash of them, at rest and posed, so that one read from memory fetches a whole corner.

    Positions are in units of the rest shape's diagonal, which comes second.
    """
    table = np.zeros((len(rest), 4, 2), np.float32)
    low, high = bounds(rest)
    diagonal = float(np.linalg.norm(high - low)) or 1.0
    on_surface = subsample(faces, 100)[:, 0]  # a stray vertex must not draw the origin away from the faces
    origins = rest[on_surface].mean(axis=0), posed[on_surface].mean(axis=0)
    for rows, before, after in zip(*(chunks(each, _CHUNK) for each in (table, rest, posed)), strict=True):
        rows[:, :3, 0] = (before - origins[0]) / diagonal + 0.0  # so that -0 hashes as 0
        rows[:, :3, 1] = (after - origins[1]) / diagonal
        x, y, z = rows[:, :3, 0].T.view(np.uint32)
        rows[:, 3, 0].view(np.uint32)[:] = _scrambled(_scrambled(_scrambled(x) ^ y) ^ z)
    return table, diagonal


def _corners(table: np.ndarray, faces: np.ndarray) -> Iterator[np.ndarray]:
    """(4, 2, corner, triangle), a few thousand triangles at a time."""
    for part in chunks(faces, _CHUNK):
        yield np.ascontiguousarray(table.take(part.T, axis=0).transpose(2, 3, 0, 1))


def _sides(corners: np.ndarray) -> np.ndarray:
    """(axis, 2, side, triangle): side k leads from corner k to the next."""
    return np.roll(corners[:3], -1, axis=2) - corners[:3]


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(vectors).sum(axis=0))


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Along the first axis. With np.cross, `measure` takes half as long again."""
    return np.stack([one[j] * other[k] - one[k] * other[j] for j, k in ((1, 2), (2, 0), (0, 1))])


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    return (numbers ^ numbers >> np.uint32(15)) * np.uint32(0x9E3779B1)


def _side_checksum(hashes: np.ndarray) -> int:
    """Each side adds what its opposite takes away, so a closed surface sums to zero, whether welded or not."""
    return int((_scrambled(hashes) * (np.roll(hashes, -1, axis=0) - np.roll(hashes, 1, axis=0))).sum(dtype=np.uint32))


def _edge_and_angle_errors(table: np.ndarray, faces: np.ndarray) -> dict[str, float]:
    stretched = turned = longest = 0.0
    for sides in map(_sides, _corners(table, faces)):
        old, new = _lengths(sides)
        sines = _lengths(_cross(sides[:, :, :1], sides[:, :, 1:2]))
        old_angles, new_angles = np.arctan2(sines, -(sides * np.roll(sides, 1, axis=2)).sum(axis=0))
        longest = max(longest, float(old.max()))
        stretched += float(np.abs(new - old).sum())
        turned += float(np.abs(new_angles - old_angles).sum())
    count = 3 * len(faces)
    return {"EL": 100 * stretched / count / (longest or 1), "FA": float(np.degrees(turned / count))}


def _handle_misses(
    rest: np.ndarray, posed: np.ndarray, faces: np.ndarray, handles: Iterable[Handle], diagonal: float
) -> np.ndarray:
    misses = [np.empty((0, 3))]
    for handle in carried_along(list(handles)):
        if handle.position_only:
            continue
        if handle.points is not None:
            rows, meant = _vertices_at(handle.points, rest, _ON_VERTEX * diagonal)
            misses.append(posed[meant] - handle.move(handle.points)[rows])
        elif len(held := held_vertices(handle, rest, faces)):
            misses.append(posed[held] - handle.move(rest[held]))
    return np.linalg.norm(np.concatenate(misses), axis=1)


def _vertices_at(points: np.ndarray, vertices: np.ndarray, tolerance: float) -> tuple[list[int], list[int]]:
    """Those of `points` that lie on a vertex, and these vertices."""
    low, high = points.min(axis=0) - tolerance, points.max(axis=0) + tolerance
    near = np.flatnonzero((vertices[:, 0] >= low[0]) & (vertices[:, 0] <= high[0]))
    near = near[((vertices[near] >= low) & (vertices[near] <= high)).all(axis=1)]
    near = near[np.argsort(vertices[near, 0])]
    slabs = np.searchsorted(vertices[near, 0], points[:, :1] + [-tolerance, tolerance])
    rows, held = [], []
    for row, (start, stop) in enumerate(slabs):
        distances = np.linalg.norm(vertices[near[start:stop]] - points[row], axis=1)
        if distances.min(initial=np.inf) <= tolerance:
            rows.append(row)
            held.append(near[start + distances.argmin()])
    return rows, held
