"""Which shells go around which bones, found by rays that leave each bone on all sides."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..shape.mesh import lengths, unit
from ..shape.proxy import Proxy
from ..shape.winding_solid import Surface
from ..skeleton.bones import perpendicular

_STATIONS = (np.arange(5) + 0.5) / 5
_ANGLES = (np.arange(8) + 0.3) * np.pi / 4
_LEAST_SPOKES = 6  # that meet a shell which goes around. A jacket is open at the front
_MOST_LAYERS = 12
_WIDER = 1.8  # than the shell at a bone's tail: a shirt is less, and a skull around an eyeball more
_PAST = 1e-5  # how far beyond a hit a ray goes on


@dataclass(frozen=True, eq=False)
class Wrapping:
    """A row for each station along a bone and shell that goes around it there."""

    stations: np.ndarray  # those of a bone follow each other, from its head
    shells: np.ndarray
    radii: np.ndarray  # of the shell's outside
    is_innermost: np.ndarray  # of the shells around that station
    bone_count: int

    @classmethod
    def of(cls, proxy: Proxy, shells: np.ndarray, ends: np.ndarray) -> "Wrapping":
        """`shells` are those of the proxy's points, and `ends` the (B, 2, 3) heads and tails."""
        vectors = ends[:, 1] - ends[:, 0]
        stations = (ends[:, :1] + _STATIONS[:, None] * vectors[:, None]).reshape(-1, 3)
        first = perpendicular(vectors)[:, None]
        second = np.cross(unit(vectors)[:, None], first)
        spokes = np.cos(_ANGLES)[:, None] * first + np.sin(_ANGLES)[:, None] * second
        directions = np.repeat(spokes, len(_STATIONS), axis=0).reshape(-1, 3)
        rays, points, distances = _crossings(proxy, np.repeat(stations, len(_ANGLES), axis=0), directions)

        count = shells.max() + 1
        keys, rows = np.unique(rays // len(_ANGLES) * count + shells[points], return_inverse=True)
        farthest = np.zeros((len(keys), len(_ANGLES)))
        np.maximum.at(farthest, (rows, rays % len(_ANGLES)), distances)
        goes_around = np.count_nonzero(farthest, axis=1) >= _LEAST_SPOKES
        station, shell = np.divmod(keys[goes_around], count)
        radii = np.median(farthest[goes_around], axis=1)

        # A bone that nothing goes around lies on a sheet, such as a cape.
        bare = np.flatnonzero(~np.isin(np.arange(len(stations)) // len(_STATIONS), station // len(_STATIONS)))
        gaps, nearest = KDTree(proxy.points).query(stations[bare])
        station, shell, radii = np.append(station, bare), np.append(shell, shells[nearest]), np.append(radii, gaps)

        least = np.full(len(stations), np.inf)
        np.minimum.at(least, station, radii)
        found = cls(station, shell, radii, radii == least[station], len(ends))
        return found._without_buried(lengths(vectors))

    @property
    def bones(self) -> np.ndarray:
        return self.stations // len(_STATIONS)

    def lengths_in(self, shell: int) -> tuple[np.ndarray, np.ndarray]:
        """(B,) twice: the share of each bone that a shell goes around, and that it is the innermost to."""
        own = self.shells == shell
        return self._by_bone(own) / len(_STATIONS), self._by_bone(own & self.is_innermost) / len(_STATIONS)

    def radii_of(self, shell: int) -> np.ndarray:
        """(B,): a shell's mean radius around each bone."""
        own = self.shells == shell
        return self._by_bone(own * self.radii) / self._by_bone(own).clip(1)

    def thinnest(self) -> np.ndarray:
        """(B,): the least radius of anything around each bone."""
        least = np.full(self.bone_count, np.inf)
        np.minimum.at(least, self.bones, self.radii)
        return least

    def _by_bone(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.bones, values, self.bone_count)

    def _without_buried(self, spans: np.ndarray) -> "Wrapping":
        """Leaves out a shell that is wider than a bone in it is long, if the bone ends in a far thinner one.

        So an ear only starts in a head, and an eyeball only lies in it.
        """
        lasts, at_tail = np.zeros(self.bone_count, int), np.full(self.bone_count, np.inf)
        np.maximum.at(lasts, self.bones, self.stations)
        is_at_tail = self.stations >= lasts[self.bones] - 1
        np.minimum.at(at_tail, self.bones[is_at_tail], self.radii[is_at_tail])
        _, pairs, counts = np.unique(self.shells * len(spans) + self.bones, return_inverse=True, return_counts=True)
        radii, inside = (np.bincount(pairs, self.radii) / counts)[pairs], counts[pairs] / len(_STATIONS)
        kept = (radii < inside * spans[self.bones]) | (radii < _WIDER * at_tail[self.bones])
        return Wrapping(self.stations[kept], self.shells[kept], self.radii[kept], self.is_innermost[kept], len(spans))


def _crossings(proxy: Proxy, origins: np.ndarray, directions: np.ndarray) -> list[np.ndarray]:
    """For each place where a ray passes through the proxy: the ray, a point of the triangle, and the distance."""
    surface, found = Surface(proxy.points, proxy.triangles.astype(np.int64)), []
    rays, travelled = np.arange(len(origins)), np.zeros(len(origins))
    for _ in range(_MOST_LAYERS):
        steps, corners, _ = surface.first_hits(origins[rays] + travelled[:, None] * directions[rays], directions[rays])
        hit = np.isfinite(steps)
        rays, travelled = rays[hit], (travelled + steps + _PAST)[hit]
        found.append((rays, corners[hit, 0], travelled))
    return [np.concatenate(column) for column in zip(*found, strict=True)]
