"""An upright figure as it is seen from the front: its neck, and limbs that have grown together with the rest."""

import numpy as np

from ...shape.mesh import unit
from ..extremities import Extremity
from ..flesh import Flesh
from ..lines import Line, rejection
from ..mirror import Plane
from .pairs import Pair

# Usual heights, as shares of the neck's.
_SHOULDERS, _ARMPITS, _HIPS, _FINGERTIPS, _ANKLES = 0.93, 0.75, 0.58, 0.45, 0.07
_NOTCH = 0.12  # of the head's width: by this much a neck is narrower


class Outline:
    def __init__(self, flesh: Flesh, plane: Plane, up: np.ndarray) -> None:
        self.flesh, self.plane, self.up = flesh, plane, unit(rejection(up, plane.normal))
        self._heights, self._aside = flesh.points @ self.up, plane.heights(flesh.points)
        self.ground, self.height = float(self._heights.min()), float(np.ptp(self._heights))

    def neck_above(self, arms: Pair) -> float | None:
        return self._notch(arms.root @ self.up - 1.5 * arms.thickness)

    def _notch(self, above: float) -> float | None:
        """The height of the lowest clear neck above that one. A hat's brim or a cape is too thin to count."""
        is_above = (self._heights > above) & (self.flesh.depths > self.flesh.size)
        if not is_above.any():
            return None
        step, aside, heights = 2 * self.flesh.size, self._aside[is_above], self._heights[is_above]
        cells = (aside > 0).astype(int), ((heights - heights.min()) / step + 0.25).astype(int)
        extents, counts = np.zeros((2, 2, cells[1].max() + 1))
        np.maximum.at(extents, cells, np.abs(aside))
        np.add.at(counts, cells, 1)
        # Of the side without a raised arm. The area tells where a neck is as wide as the head, but not as deep.
        widths = (extents + self.flesh.size * np.sqrt(counts / np.pi)).min(axis=0) / 2
        around = np.minimum(np.maximum.accumulate(widths), np.maximum.accumulate(widths[::-1])[::-1])
        notches = np.where(around - widths > np.maximum(_NOTCH * around, step / 4), around - widths, 0)
        return heights.min() + ((notches >= 0.8 * notches.max()).argmax() + 0.25) * step if notches.any() else None


class Statue(Outline):
    """With the usual proportions below its neck, which is looked for above its `arms` if those are known."""

    def __init__(self, flesh: Flesh, plane: Plane, up: np.ndarray, arms: Pair | None = None) -> None:
        super().__init__(flesh, plane, up)
        # Under a small head, what looks like a neck halfway up is the waist.
        is_slim = flesh.depths[self._heights >= self.ground + 0.7 * self.height].max(initial=0) < 0.11 * self.height
        lowest = self.ground + (0.7 if is_slim else 0.4) * self.height
        self.neck = self._notch(lowest) if arms is None else self.neck_above(arms)
        if arms is not None and self.neck is not None:  # where a big head sits on the arms, the notch is under its ears
            self.neck = min(self.neck, self.ground + (arms.root @ self.up - self.ground) / _ARMPITS)

    @property
    def breadth(self) -> float:
        """How many times as wide as deep it is at the shoulders."""
        axes = np.array([self.plane.normal, np.cross(self.up, self.plane.normal)])
        center = self._middle(self._slab(0.87))
        wide, deep = self.flesh.reaches(center, np.stack([axes, -axes]), self.height, through_parts=True).sum(axis=0)
        return float(wide / deep)

    def legs(self) -> Pair:
        """One in each half of a gown, or of two legs that touch all along."""
        pelvis = self._middle(self._slab(_HIPS))
        half = float(self.flesh.reaches(pelvis, np.array([1, -1])[:, None] * self.plane.normal, self.height).min())
        lines = []
        for sign in 1, -1:
            is_own = (sign * self._aside > 0) & (sign * self._aside < 2 * half)
            ankle, sole = (self._middle(self._slab(share, is_own)) for share in (_ANKLES, 0))
            ahead = rejection(rejection(sole - ankle, self.up), self.plane.normal)
            is_bare = self._slab(_ANKLES, is_own).sum() < self._slab(_HIPS, is_own).sum()
            toes = self.flesh.inside(ankle + self.up * ((sole - ankle) @ self.up) + 2.5 * ahead * is_bare)
            lines.append(np.array([toes, ankle, pelvis + sign * half / 2 * self.plane.normal]))
        return self._pair(lines, pelvis, half / 2)

    def arms(self, extremities: list[Extremity]) -> Pair:
        """Down the outline from the shoulders, as far as they do not stick out as one of the `extremities`."""
        chest = self._middle(self._slab(_SHOULDERS))
        reach = self._level(_SHOULDERS) - self._level(_FINGERTIPS)
        half = min(min(np.max(sign * self._aside[self._slab(0.85)]) for sign in (1, -1)), 0.6 * reach)
        radius, lines = max(0.22 * half, self.flesh.size), []
        for sign in 1, -1:
            shoulder = self.flesh.inside(chest + sign * 0.75 * half * self.plane.normal)
            own = [
                line
                for line in extremities
                if sign * self.plane.heights(line.at(0.7 * line.free)) > 0.3 * half
                and self._level(_HIPS) < line.base @ self.up < self._level(1)
                and line.free > 0.25 * reach
                and line.flatness < 3
            ]
            if line := max(own, key=lambda line: line.free * line.thickness, default=None):
                lines.append(np.array([*line.centered.between(0, 0.7 * line.free), shoulder]))
            else:
                rims = [self._rim(share, sign, radius) for share in np.linspace(_FINGERTIPS, 0.8, 4)]
                lines.append(np.array([*rims, shoulder]))
        return self._pair(lines, chest, radius)

    def _level(self, share: float) -> float:
        return self.ground + share * ((self.neck or self.ground + 0.85 * self.height) - self.ground)

    def _slab(self, share: float, among: np.ndarray | None = None) -> np.ndarray:
        gaps = np.abs(self._heights - self._level(share))
        if among is not None and among.any():
            gaps = np.where(among, gaps, np.inf)
        return gaps < gaps.min() + 1.5 * self.flesh.size

    def _middle(self, mask: np.ndarray) -> np.ndarray:
        return self.flesh.inside(np.average(self.flesh.points[mask], axis=0, weights=self.flesh.depths[mask] ** 2))

    def _rim(self, share: float, sign: int, radius: float) -> np.ndarray:
        slab = self._slab(share)
        return self._middle(slab & (sign * self._aside > (sign * self._aside[slab]).max() - 2 * radius))

    def _pair(self, lines: list[np.ndarray], fork: np.ndarray, radius: float) -> Pair:
        one, other = (_Guess(self.flesh, points, radius) for points in lines)
        entries = np.array([one.length, other.length]).clip(self.flesh.size)
        return Pair((one, other), entries, fork, np.array([self.flesh.nearest(fork)]), is_guessed=True)


class _Guess(Extremity):
    """A round limb along these points, whatever the flesh around them is like."""

    def __init__(self, flesh: Flesh, points: np.ndarray, radius: float) -> None:
        points = Line(points).between(0, Line(points).length)
        super().__init__(flesh, np.array([flesh.nearest(point) for point in points[::2]]))
        self.depths = np.full(len(self.points), radius)
        self.centered = self

    def flatness_at(self, places: np.ndarray) -> float:
        return 1.0
