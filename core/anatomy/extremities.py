"""All that sticks out of a body, each with its centre line to the trunk: limbs, but also ears and a cape's corners.

The lines are shortest ways on which shallow flesh is dear, as in TEASAR (Sato et al., 2000). So they keep to the
middle, and a hand that touches a thigh is still reached through its arm.
"""

from functools import cached_property

import numpy as np

from ..body import directions
from ..body.voxels import STEP_LENGTHS
from ..shape.mesh import lengths, unit
from .flesh import Flesh
from .lines import Line, smoothed
from .tips import branches, trunk_center

_DEARNESS = 4  # the power of the depth
_PERSISTENCE = 0.03  # of the longest line. Low, since a template ignores the tips that it has no use for
_MOST_TIPS, _MOST_KEPT = 80, 28
_SHORTEST = 3.5  # voxels
_OPEN = 1.9  # times as wide as thick
_BLUNT = 0.35  # the slope of the depth from a rim to the middle
_SWELLING = 0.3  # the slope of the depth at which a limb ends
_ALONG = np.linspace(0.15, 0.85, 8)
BESIDE = 1.3  # times its depth: this near to a line, flesh is that line's own


class Extremity(Line):
    """From the tip inwards."""

    def __init__(self, flesh: Flesh, voxels: np.ndarray) -> None:
        super().__init__(smoothed(flesh.points[voxels], 4))
        self.flesh, self.voxels, self.depths, self.tip = flesh, voxels, flesh.depths[voxels], self.points[0]
        self.free = self.length  # up to where it runs into a longer one

    def until(self, voxels: np.ndarray) -> float:
        """The place at which it runs into the flesh around those voxels, among which is the root."""
        gaps = lengths(self.points[:, None] - self.flesh.points[voxels]) - BESIDE * self.flesh.depths[voxels]
        return float(self.places[(gaps <= self.flesh.size).any(axis=1).argmax()])

    def root(self, entry: float) -> float:
        """The place at which it has swollen into what it grows from, if that is before its `entry` there."""
        is_outer = self.places <= entry
        depths, places = self.depths[is_outer], self.places[is_outer]
        return float(places[(depths - _SWELLING * places).argmin()] if entry else 0)

    @cached_property
    def opening(self) -> float:
        """The place at which its section first opens into something far wider, as a finger's does into the palm."""
        widths = self.widths
        is_open = (widths > _OPEN * (2 * self.depths + self.flesh.size)) & (self.places > 2 * widths.min())
        is_open[:-2] &= is_open[1:-1] & is_open[2:]
        return float(min(self.places[is_open].min(initial=np.inf), self.free))

    @cached_property
    def base(self) -> np.ndarray:
        return self.at(self.free)

    @cached_property
    def thickness(self) -> float:
        """The mean depth of its free part."""
        return float(self.depth(_ALONG * self.root(self.free)).mean())

    @cached_property
    def flatness(self) -> float:
        return self.flatness_at(_ALONG * self.root(self.free))

    def depth(self, places: float | np.ndarray) -> np.ndarray:
        return np.interp(places, self.places, self.depths)

    def flatness_at(self, places: np.ndarray) -> float:
        """How many times as wide as thick it is there."""
        radii = lengths(self._spokes_at(places, self.length))
        chords = radii + directions.opposite(radii)
        return float(np.median(chords.max(axis=1) / chords.min(axis=1)))

    @property
    def widths(self) -> np.ndarray:
        """The longest chord of the section at each point."""
        radii = lengths(self._spokes)
        return (radii + directions.opposite(radii)).max(axis=1)

    @cached_property
    def centered(self) -> Line:
        """Point for point in the middle of its sections. The deepest way wanders where they are not round."""
        radii = lengths(self._spokes)
        kept = np.minimum(radii, 2 * self.depths[:, None] + self.flesh.size)
        line = Line(smoothed(self.points + 2 * (unit(self._spokes) * kept[..., None]).mean(axis=1), 6))
        line.places, line.length = self.places, self.length
        return line

    @cached_property
    def _spokes(self) -> np.ndarray:
        return self._spokes_at(self.places, max(16 * self.flesh.size, 1.5 * self.depths.max()))

    def _spokes_at(self, places: np.ndarray, most: float) -> np.ndarray:
        span = self.depth(places) + 2 * self.flesh.size
        return self.flesh.spokes(self.at(places), unit(self.at(places + span) - self.at(places - span)), most)


class Ways:
    """From every voxel to one `root`."""

    def __init__(self, flesh: Flesh, root: int) -> None:
        self.flesh, self.root = flesh, root
        neighbours, own = flesh.voxels.neighbours, np.arange(len(flesh.points))
        tolls = (flesh.size / flesh.depths) ** _DEARNESS
        costs = flesh.voxels.distances(np.array([root]), tolls)
        offers = costs[neighbours] + STEP_LENGTHS[:, None] * (flesh.size * tolls)[neighbours]
        self._next = neighbours[np.where(neighbours == own, np.inf, offers).argmin(axis=0), own]
        self._next[root] = root
        self.lengths, ahead = lengths(flesh.points - flesh.points[self._next]), self._next
        while (ahead != root).any():
            self.lengths, ahead = self.lengths + self.lengths[ahead], ahead[ahead]

    def line(self, tip: int) -> Extremity:
        voxels = [tip]
        while voxels[-1] != self.root:
            voxels.append(self._next[voxels[-1]])
        return Extremity(self.flesh, np.array(voxels))

    def _fellows(self) -> np.ndarray:
        """The neighbours, without those whose ways part for good, as they do between two feet that touch."""
        flesh, ahead = self.flesh, self._next
        for _ in range(4):  # 16 steps
            ahead = ahead[ahead]
        points, rooms = flesh.points[ahead], 0.75 * flesh.depths[ahead] + 1.2 * flesh.size
        own = np.arange(len(ahead))
        return np.array(
            [np.where(lengths(points[row] - points) < rooms[row] + rooms, row, own) for row in flesh.voxels.neighbours]
        )

    def extremities(self) -> list[Extremity]:
        """The longest first."""
        found: list[Extremity] = []
        for tip, _ in branches(self._fellows(), self.lengths, _PERSISTENCE)[:_MOST_TIPS]:
            taken = np.concatenate([[self.root], *(longer.voxels for longer in found)])
            line = self.line(tip)
            line = _blunted(line, line.until(taken))
            line.free = line.until(taken)
            if line.free > max(_SHORTEST * self.flesh.size, _PERSISTENCE * self.lengths.max()):
                found.append(line)
        bulkiest = sorted(found, key=lambda line: -line.free * line.thickness)[:_MOST_KEPT]
        return [line for line in found if line in bulkiest]


def extremities(flesh: Flesh) -> list[Extremity]:
    """Their lines end in the trunk. The thickest flesh may be a thigh or a head, so that is where they branch off."""
    first = flesh.nearest(trunk_center(flesh.voxels, flesh.depths))
    lines = Ways(flesh, first).extremities()
    if len(lines) < 3:
        return lines
    hub = np.average([line.base for line in lines], axis=0, weights=[line.free for line in lines])
    inner = np.concatenate([line.voxels[line.places >= line.free] for line in lines])
    root = inner[(lengths(flesh.points[inner] - hub) - flesh.depths[inner]).argmin()]
    is_near = lengths(flesh.points[root] - flesh.points[first]) < flesh.depths[first]
    return lines if is_near else Ways(flesh, root).extremities()


def _blunted(line: Extremity, free: float) -> Extremity:
    """The farthest point of a blunt end is on its rim. This line goes straight on instead, to the end's middle."""
    flesh = line.flesh
    row = int(np.where(line.places <= 0.6 * free, line.depths - _BLUNT * line.places, -np.inf).argmax())
    place, depth = line.places[row], line.depths[row]
    if depth < 2 * flesh.size or place + depth > line.length:
        return line
    heading = line.heading(place + 1.5 * depth, place)
    steps = np.arange(float(flesh.reaches(line.points[row], heading, place)), 0.5 * flesh.size, -flesh.size)
    ends = [flesh.nearest(line.points[row] + step * heading) for step in steps]
    return Extremity(flesh, np.array([*ends, *line.voxels[row:]]))
