"""A body's voxels with their depths, and the rays and sections that can be read from them."""

import numpy as np

from ..body import directions
from ..body.body import Body
from ..body.voxels import STEP_LENGTHS, Voxels
from ..shape.mesh import lengths, unit

_SPOKES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_ALL_WAYS = directions.on_sphere(48)
_EMBEDDED = 3  # voxels under the skin
_AROUND = 1.6  # times the depth
_VALLEY = 1.2  # voxels by which the depth must rise again, for a ray to have passed into another part


class Flesh:
    def __init__(self, body: Body, size: float | None = None) -> None:
        self.body, self.voxels = body, Voxels(body, size)
        self.points, self.size = self.voxels.centers, self.voxels.size
        lacks = self.voxels.neighbours == np.arange(len(self.points))
        to_air = np.where(lacks, STEP_LENGTHS[:, None], np.inf).min(axis=0) * self.size
        self.depths = np.minimum(to_air - self.size / 2, self.voxels.depths() + 0.25 * self.size)
        self._corner = self.points.min(axis=0) - 1.5 * self.size
        cells = ((self.points - self._corner) / self.size).astype(int)
        self._numbers = np.full(cells.max(axis=0) + 2, -1, np.int32)  # -1 is the air
        self._numbers[tuple(cells.T)] = np.arange(len(cells))
        self._depths_or_air = np.append(self.depths, 0)

    def depths_at(self, points: np.ndarray) -> np.ndarray:
        """Of (..., 3) points. Zero in the air."""
        return self._depths_or_air[self._number(points)]

    def nearest(self, point: np.ndarray) -> int:
        number = int(self._number(point))
        return number if number >= 0 else self.voxels.nearest(point)

    def _number(self, points: np.ndarray) -> np.ndarray:
        cells = ((points.reshape(-1, 3) - self._corner) / self.size).astype(int).T
        return self._numbers.take(np.ravel_multi_index(cells, self._numbers.shape, "clip")).reshape(points.shape[:-1])

    def inside(self, point: np.ndarray) -> np.ndarray:
        """The point itself, or if that is in the air, the flesh just under the nearest skin."""
        if self.depths_at(point) > 0:
            return point
        return self.points[(lengths(self.points - point) - 1.2 * self.depths.clip(max=2 * self.size)).argmin()]

    def gaps(self, points: np.ndarray) -> np.ndarray:
        """From (N, 3) points to the mesh. Zero within it, and in a hollow such as an empty sleeve."""
        return self.body.distances_outside(points) * (self.depths_at(points) < 1.5 * self.size)

    def embedded(self, points: np.ndarray) -> np.ndarray:
        """Those of (N, 3) points that are outside the mesh go a little way into it, if it is near."""
        embedded = points.copy()
        for row in np.flatnonzero(self.gaps(points)):
            merits = self.depths.clip(max=_EMBEDDED * self.size) - 0.7 * lengths(self.points - points[row])
            best = self.points[merits.argmax()]
            is_deeper = self.depths_at(best) > self.depths_at(points[row]) + self.size / 2
            embedded[row] = best if is_deeper else points[row]
        return embedded

    def middle(self, point: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Of the section there, or of as much of it as is near."""
        spokes = self.spokes(point[None], normal[None], 1.5 * self.depths.max())[0]
        return self.inside(point + 2 * spokes.mean(axis=0))

    def exposures(self, voxels: np.ndarray) -> np.ndarray:
        """The share of air around the ball that fits at each: nearly 1 for a head, and a half for a hump."""
        radii = _AROUND * self.depths[voxels] + self.size
        return (self.depths_at(self.points[voxels, None] + radii[:, None, None] * _ALL_WAYS) == 0).mean(axis=1)

    def reaches(self, origins: np.ndarray, rays: np.ndarray, most: float, through_parts: bool = False) -> np.ndarray:
        """How far unit `rays` get, up to `most`, before they leave the flesh or pass into a part that touches it."""
        steps = np.arange(0, max(most, 0) + 2 * self.size, self.size)
        depths = self.depths_at(origins[..., None, :] + steps[:, None] * rays[..., None, :])
        falls = (np.maximum.accumulate(depths, axis=-1) - depths > _VALLEY * self.size) & (not through_parts)
        lowest = np.minimum.accumulate(np.where(falls, depths, np.inf), axis=-1)
        has_ended = np.logical_or.accumulate((depths == 0) | (depths - lowest > _VALLEY * self.size), axis=-1)
        has_ended[..., -1] = True
        last = has_ended.argmax(axis=-1)
        valley = np.where(has_ended, np.inf, np.where(falls, depths, np.inf)).argmin(axis=-1)
        is_out = (np.take_along_axis(depths, last[..., None], -1)[..., 0] == 0) | (last == len(steps) - 1)
        return steps[np.where(is_out, last, valley)].clip(self.size) - self.size / 2

    def spokes(self, centers: np.ndarray, normals: np.ndarray, most: float) -> np.ndarray:
        """(N, 12, 3): from each center to the rim of the section with that normal. Those six apart are opposite."""
        first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))[:, None]
        rays = np.cos(_SPOKES)[:, None] * first + np.sin(_SPOKES)[:, None] * np.cross(normals[:, None], first)
        return rays * self.reaches(centers[:, None], rays, most)[..., None]

    def radius(self, center: np.ndarray, normal: np.ndarray) -> float:
        """Of the section there. Where it opens into the trunk on one side, the other side tells."""
        radii = lengths(self.spokes(center[None], unit(normal)[None], 2 * self.depths.max()))[0]
        return float(max(np.median(np.minimum(radii, 2 * directions.opposite(radii))), self.size))
