"""Polygons to triangles that lie inside their outlines."""

from cmath import phase
from itertools import pairwise

import numpy as np

from .. import limits

_CHUNK = 1 << 14
_FLIPS_A_CORNER = 200  # ends the flipping also in an outline that crosses itself
_SLIVER = 1e-6  # of its polygon's area. A triangle below it has three corners in a line


@np.errstate(all="ignore")
def triangulated(vertices: np.ndarray, corners: np.ndarray, sizes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values`, one for each of the polygons' `corners`, as (F, 3) values of the triangles, in the polygons' order.

    A polygon becomes a fan around its first corner wherever that stays inside it.
    """
    if (sizes == 3).all():
        return values.reshape(-1, 3)
    counts = np.maximum(sizes - 2, 0)
    limits.require_mesh_size(len(vertices), int(counts.sum()))
    first_corners, first_rows = np.cumsum(sizes) - sizes, np.cumsum(counts) - counts
    triangles = np.empty((counts.sum(), 3), values.dtype)
    filled = np.ones(len(triangles), bool)
    for size in np.unique(sizes[sizes >= 3]).tolist():
        alike = np.flatnonzero(sizes == size)
        for polygons in np.array_split(alike, len(alike) // _CHUNK + 1):
            places = first_corners[polygons, None] + np.arange(size)
            rows = first_rows[polygons, None] + np.arange(size - 2)
            triangles[rows.ravel()] = values[places][:, _fan(size)].reshape(-1, 3)
            if size > 3:
                concave, cuts = _other_cuts(vertices, corners[places])
                triangles[rows[concave]] = values[places[concave[:, None, None], cuts]]
                filled[rows[concave]] = cuts[..., 0] >= 0
    return triangles if filled.all() else triangles[filled]


def _fan(size: int) -> np.ndarray:
    return np.arange(1, size - 1)[:, None] * [0, 1, 1] + [0, 0, 1]


def _other_cuts(vertices: np.ndarray, polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of (P, S) `polygons` their fan does not fit, and (_, S - 2, 3) corner numbers for those; -1 is unused."""
    points = np.ascontiguousarray(vertices.take(polygons.T, axis=0).transpose(2, 0, 1))
    fits, normals = _fan_fits(points)
    concave, size = np.flatnonzero(~fits), polygons.shape[1]
    cuts = np.tile(_fan(size), (len(concave), 1, 1))
    if size == 4:
        cuts[_fan_fits(np.roll(points[..., concave], -1, axis=1))[0]] = (_fan(4) + 1) % 4
    elif len(concave):
        outlines = _flattened(points[..., concave].T, normals[:, concave].T)
        for cut, outline in zip(cuts, outlines, strict=True):
            if ears := _flipped_to_delaunay(outline, _clipped_ears(outline))[: size - 2]:
                cut[:] = ears + [[-1] * 3] * (size - 2 - len(ears))
    return concave, cuts


def _fan_fits(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (3, S, P) corners: whether no triangle of each fan faces against its polygon, and (3, P) area vectors."""
    spokes = points[:, 1:] - points[:, :1]
    (x, y, z), (u, v, w) = spokes[:, :-1], spokes[:, 1:]
    areas = np.stack([y * w - z * v, z * u - x * w, x * v - y * u])
    normals = areas.sum(axis=1)
    is_flipped = (areas * normals[:, None]).sum(axis=0) < _SLIVER * (normals**2).sum(axis=0)
    return ~is_flipped.any(axis=0), normals


def _flattened(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(P, S, 2): each polygon in its own plane, running anticlockwise, with an area of a half."""
    area = np.linalg.norm(normals, axis=1, keepdims=True)
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True) * np.sqrt(area)
    return np.nan_to_num((points - points[:, :1]) @ np.stack([across, np.cross(normals / area, across)], axis=2))


def _clipped_ears(outline: np.ndarray) -> list[list[int]]:
    from mapbox_earcut import triangulate_float64

    size = len(outline)
    ears = triangulate_float64(outline, np.array([size], np.uint32)).reshape(-1, 3).tolist()
    # Earcut may pass over corners that lie in a line. The neighbouring faces use those, so the surface would crack.
    kept = sorted({corner for ear in ears for corner in ear})
    for low, high in pairwise(kept + [corner + size for corner in kept[:1]]):
        if high - low > 1 and (ear := next((ear for ear in ears if {low, high % size} < set(ear)), None)):
            (apex,) = set(ear) - {low, high % size}
            ears.remove(ear)
            ears += [[corner % size, (corner + 1) % size, apex] for corner in range(low, high)]
    return ears


def _flipped_to_delaunay(outline: np.ndarray, ears: list[list[int]]) -> list[list[int]]:
    """Lawson's flips. Ear clipping leaves long slivers, which stick out of the outline as soon as it is bent."""
    points = [complex(x, y) for x, y in outline.tolist()]
    # Corners in rising order run the way of the outline.
    apex = {side: corner for ear in ears for side, corner in _apexes(*sorted(ear)).items()}
    pending, flips_left = [side for side in apex if side[0] < side[1]], _FLIPS_A_CORNER * len(points)
    while pending and flips_left:
        a, b = pending.pop()
        if (a, b) not in apex or (b, a) not in apex:
            continue
        c, d = apex[a, b], apex[b, a]
        at_c = (points[b] - points[c]) * (points[a] - points[c]).conjugate()
        at_d = (points[a] - points[d]) * (points[b] - points[d]).conjugate()
        if abs(phase(at_c)) + abs(phase(at_d)) > np.pi + 1e-9 and (c, d) not in apex and (d, c) not in apex:
            del apex[a, b], apex[b, a]
            apex |= _apexes(a, d, c) | _apexes(d, b, c)
            pending += [(a, d), (d, b), (b, c), (c, a)]
            flips_left -= 1
    return [[a, b, c] for (a, b), c in apex.items() if a < min(b, c)]


def _apexes(a: int, b: int, c: int) -> dict[tuple[int, int], int]:
    """Each side of a triangle, and the corner that faces it."""
    return {(a, b): c, (b, c): a, (c, a): b}
