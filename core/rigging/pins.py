"""The stretch of flesh that each bone holds: where the bone lies, or else in the thin part beside it."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..body import directions
from ..body.body import Body
from ..shape.mesh import area_vectors, lengths, unit

_STATIONS = 9  # along a bone
_FEWEST = 3  # stations
_SHALLOW = 0.15  # of a part's thickness: a bone with less over it lies on the skin
_BESIDE = 0.5  # of its length: the widest gap between a bone and its part
_UNDER = 1e-4  # a surface, in diagonals


class Pin(NamedTuple):
    ends: np.ndarray  # (2, 3)
    radius: float
    share: float  # of the bone's length


class Survey:
    """The flesh at and beside stations along (B, 3) `ways` from `heads`. All rays are cast at once."""

    def __init__(self, body: Body, heads: np.ndarray, ways: np.ndarray) -> None:
        self._body, self._heads, self._ways, self._spans = body, heads, ways, lengths(ways)
        self._points = points = stations(heads, ways)
        self._near = body.closest(points)
        self._is_inside = inside = body.contains(points)
        self._spokes = np.array([directions.around(way, 8) for way in ways]).reshape(-1, 8, 3)
        self._radii = np.full((*inside.shape, 8), np.inf)
        self._radii[inside] = body.hit_distances(points[inside][:, None], self._spokes[inside.nonzero()[0]])
        self._is_deep = inside & ~self._at_skin()
        self._middles, self._thicknesses = self._parts_beside()

    def in_place(self, row: int) -> Pin | None:
        """The longest stretch of a bone that is in the flesh, unless that is on the skin."""
        run = _longest_run(self._is_inside[row])
        # Of a face rig's bones, chance puts some inside and some outside.
        if len(run) < _FEWEST or self._is_deep[row, run].mean() < 0.5:
            return None
        depth = np.median(self._near.distance[row, run])
        radius = min(np.median(self._radii[row, run]), 2 * depth)  # a bone off the middle holds nothing outside
        ends = self._heads[row] + np.outer([run[0], run[-1] + 1], self._ways[row]) / _STATIONS
        return Pin(ends, radius, len(run) / _STATIONS) if radius > 0 else None

    def beside(self, row: int, thickest: float, rivals: np.ndarray) -> Pin | None:
        """In a part along the bone that is up to `thickest` of its lengths, and nearer to it than to the `rivals`."""
        span, middles = self._spans[row], self._middles[row]
        steps = self._near.position[row] - self._points[row]
        is_across = np.abs(steps @ self._ways[row]) < span**2 / _STATIONS  # and not past the part's tip
        is_near = self._is_inside[row] | is_across & (lengths(steps) < _BESIDE * span)
        is_own = lengths(middles - self._points[row]) <= gaps(middles, rivals).min(axis=1, initial=np.inf)
        is_thin = self._thicknesses[row] < thickest * span
        run = _longest_run(self._is_deep[row] | is_near & is_own & is_thin)
        return self._through(row, run, middles[run]) if len(run) >= _FEWEST else None

    def nearest(self, row: int) -> Pin:
        """Under the skin that is nearest to a bone, however far that is."""
        span, skin = self._spans[row], self._near.position[row]
        inward = self._middles[row] - skin
        middles = skin + unit(inward) * np.minimum(lengths(inward), span / 4)[:, None]
        is_with_nearest = lengths(skin - skin[self._near.distance[row].argmin()]) <= span
        run = _longest_run(is_with_nearest)
        return self._through(row, run, middles[run])

    def touches_skin(self, row: int) -> bool:
        return bool(np.median(self._near.distance[row] * ~self._is_inside[row]) < _BESIDE * self._spans[row])

    def _through(self, row: int, run: list[int], middles: np.ndarray) -> Pin:
        """Between the two of the `middles` that have most of the others on their way, as a part may bend or end."""
        span = self._spans[row]
        radius = min(np.median(self._thicknesses[row, run]) / 2 or np.inf, span / 4)
        chords = middles[np.column_stack(np.triu_indices(len(middles)))]
        passed = (gaps(middles, chords) < max(radius, span / _STATIONS / 4)).sum(axis=0)
        ends = chords[np.lexsort([lengths(chords[:, 1] - chords[:, 0]), passed])[-1]]
        if lengths(ends[1] - ends[0]) < radius / 2:
            ends = ends[0] + np.outer([0, radius / 2], unit(self._ways[row]))
        return Pin(ends, radius, len(run) / _STATIONS)

    def _at_skin(self) -> np.ndarray:
        """Whether each station has hardly any of its part's thickness over it, seen across the bone."""
        thickness = (self._radii + directions.opposite(self._radii)).min(axis=2)
        is_shallow = (self._radii.min(axis=2) < _SHALLOW * thickness) & np.isfinite(thickness)
        outward = self._spokes[is_shallow.nonzero()[0], self._radii[is_shallow].argmin(axis=1)]
        beyond = self._points[is_shallow] + 2 * _SHALLOW * thickness[is_shallow][:, None] * outward
        is_shallow[is_shallow] = ~self._body.contains(beyond)  # or that surface is an inner one
        return is_shallow

    def _parts_beside(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle of the part under each station's nearest skin, and its thickness. A sheet has none."""
        body, asked = self._body, ~self._is_deep
        near = self._near.take(asked)
        inward = -unit(area_vectors(body.vertices, near.triangle))
        under = near.position + _UNDER * body.diagonal * inward
        depths = body.exit_distances(under, inward)
        depths[np.isinf(depths)] = 0
        depths *= body.contains(under + depths[:, None] / 2 * inward) & body.contains(under)
        middles, thicknesses = self._points.copy(), 2 * self._near.distance
        middles[asked], thicknesses[asked] = near.position + depths[:, None] / 2 * inward, depths
        return middles, thicknesses


def stations(heads: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """(B, stations, 3), evenly along each bone."""
    return heads[:, None] + ways[:, None] * (np.arange(_STATIONS)[:, None] + 0.5) / _STATIONS


def gaps(points: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """(N, M): from (N, 3) points to (M, 2, 3) segments."""
    ways, offsets = segments[:, 1] - segments[:, 0], points[:, None] - segments[:, 0]
    along = (np.einsum("nmi,mi->nm", offsets, ways) / (lengths(ways) ** 2).clip(min=1e-300)).clip(0, 1)
    return lengths(offsets - along[..., None] * ways)


def _longest_run(flags: np.ndarray) -> list[int]:
    runs = [list(indices) for flag, indices in groupby(range(len(flags)), flags.__getitem__) if flag]
    return max(runs, key=len, default=[])
