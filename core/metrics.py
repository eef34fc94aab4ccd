"""How far a pose is from rigid, and from its handles. Only numpy, because Blender's process uses it too."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .handles import Handle
from .holding import held_vertices

_CHUNK = 1 << 14
_MOST_TRIANGLES = 500_000  # the means of a larger mesh are taken over an even sample of this many
_ON_VERTEX = 1e-4


def measure(rest: Any, posed: Any, faces: Any, handles: Iterable[Handle]) -> dict[str, float | None]:
    """The paper's four errors and the handle error; docs/method.md defines them. None where one does not apply."""
    rest, posed, faces = np.asarray(rest, np.float64), np.asarray(posed, np.float64), np.asarray(faces)
    low, high = (np.array([extreme(column) for column in rest.T]) for extreme in (np.min, np.max))
    diagonal = float(np.linalg.norm(high - low))
    before, after = ((points - (low + high) / 2).T / diagonal for points in (rest, posed))
    before, after = (np.ascontiguousarray(points, np.float32) for points in (before, after))
    (volume, area), (new_volume, new_area) = _volume_and_area(before, faces), _volume_and_area(after, faces)
    misses = _handle_misses(rest, posed, faces, handles, diagonal) / diagonal
    return {
        "volume": 100 * abs(new_volume / volume - 1)
        if abs(volume) > 1e-6 * area and _is_closed(before, faces)
        else None,
        "area": 100 * abs(new_area / area - 1) if area else None,
        **_edge_and_angle_errors(before, after, faces[:: len(faces) // _MOST_TRIANGLES | 1]),
        "handle_mean": 100 * float(misses.mean()) if len(misses) else None,
        "handle_max": 100 * float(misses.max()) if len(misses) else None,
    }


def strain(rest: Any, posed: Any, faces: Any) -> np.ndarray:
    """(N,): the mean relative change in length of each vertex's edges."""
    before, after = (np.ascontiguousarray(np.transpose(points)) for points in (rest, posed))
    changes = []
    for chunk in _chunks(faces):
        old, new = _lengths(_sides(before, chunk)), _lengths(_sides(after, chunk))
        change = np.abs(new - old) / np.where(old > 0, old, np.inf)
        changes.append((change + np.roll(change, 1, axis=0)).T / 2)
    sums, counts = (np.bincount(np.ravel(faces), part, len(rest)) for part in (np.concatenate(changes).ravel(), None))
    return (sums / np.maximum(counts, 1)).astype(np.float32)


def _chunks(faces: np.ndarray) -> Iterator[np.ndarray]:
    return (np.ascontiguousarray(faces[start : start + _CHUNK].T, np.intp) for start in range(0, len(faces), _CHUNK))


def _sides(coordinates: np.ndarray, chunk: np.ndarray) -> np.ndarray:
    """(axis, side, triangle): side k leads from corner k to the next."""
    corners = coordinates.take(chunk, axis=1)
    return np.roll(corners, -1, axis=1) - corners


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(vectors).sum(axis=0))


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.stack([one[j] * other[k] - one[k] * other[j] for j, k in ((1, 2), (2, 0), (0, 1))])


def _volume_and_area(coordinates: np.ndarray, faces: np.ndarray) -> tuple[float, float]:
    volume = area = 0.0
    for chunk in _chunks(faces):
        first, second, third = coordinates.take(chunk, axis=1).swapaxes(0, 1)
        normals = _cross(second - first, third - first)
        volume += float((normals * first).sum(dtype=np.float64)) / 6
        area += float(_lengths(normals).sum(dtype=np.float64)) / 2
    return volume, area


def _is_closed(coordinates: np.ndarray, faces: np.ndarray) -> bool:
    """Whether every side has an opposite, by position: then any antisymmetric function of the sides sums to zero."""
    x, y, z = (coordinates + np.float32(0)).view(np.uint32).astype(np.uint64)
    keys = (x * np.uint64(0x9E3779B97F4A7C15) ^ y) * np.uint64(0xBF58476D1CE4E5B9) ^ z
    total = 0
    for chunk in _chunks(faces):
        starts = keys.take(chunk)
        mixed = (starts ^ starts >> np.uint64(29)) * np.uint64(0x94D049BB133111EB)
        total += int((mixed * (np.roll(starts, -1, axis=0) - np.roll(starts, 1, axis=0))).sum())
    return total % 2**64 == 0


def _edge_and_angle_errors(before: np.ndarray, after: np.ndarray, faces: np.ndarray) -> dict[str, float]:
    stretched = turned = longest = 0.0
    for chunk in _chunks(faces):
        old, new = _sides(before, chunk), _sides(after, chunk)
        old_lengths = _lengths(old)
        longest = max(longest, float(old_lengths.max()))
        stretched += float(np.abs(_lengths(new) - old_lengths).sum())
        turned += float(np.abs(_angles(new) - _angles(old)).sum())
    count = 3 * len(faces)
    return {"EL": 100 * stretched / count / (longest or 1), "FA": float(np.degrees(turned / count))}


def _angles(sides: np.ndarray) -> np.ndarray:
    return np.arctan2(_lengths(_cross(sides[:, 0], sides[:, 1])), -(sides * np.roll(sides, 1, axis=1)).sum(axis=0))


def _handle_misses(
    rest: np.ndarray, posed: np.ndarray, faces: np.ndarray, handles: Iterable[Handle], diagonal: float
) -> np.ndarray:
    misses = [np.empty((0, 3))]
    for handle in handles:
        if handle.position_only:
            continue
        if handle.points is not None:
            rows, held = _vertices_at(handle.points, rest, _ON_VERTEX * diagonal)
            misses.append(posed[held] - handle.move(handle.points)[rows])
        elif len(held := held_vertices(handle, rest, faces)):
            misses.append(posed[held] - handle.move(rest[held]))
    return np.linalg.norm(np.concatenate(misses), axis=1)


def _vertices_at(points: np.ndarray, vertices: np.ndarray, tolerance: float) -> tuple[list[int], list[int]]:
    """Those of `points` that lie on a vertex, and these vertices."""
    near = np.arange(len(vertices))
    for axis, column in enumerate(points.T):
        values = vertices[near, axis] if axis else vertices[:, 0]
        near = near[(values >= column.min() - tolerance) & (values <= column.max() + tolerance)]
    near = near[np.argsort(vertices[near, 0])]
    slabs = np.searchsorted(vertices[near, 0], points[:, :1] + [-tolerance, tolerance])
    rows, held = [], []
    for row, (low, high) in enumerate(slabs):
        distances = np.linalg.norm(vertices[near[low:high]] - points[row], axis=1)
        if distances.min(initial=np.inf) <= tolerance:
            rows.append(row)
            held.append(near[low + distances.argmin()])
    return rows, held
