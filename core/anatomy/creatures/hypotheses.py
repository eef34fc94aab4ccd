"""Every way to read two pairs of extremities as a creature on two legs or on four, and what speaks against each.

As in Baran and Popović's Pinocchio (2007), a whole template is scored, and no tip is named on its own. A proportion
costs nothing within a wide range, and 1 when it is out of that by its slack.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ...shape.mesh import lengths, subsample, unit
from ..extremities import Extremity
from ..flesh import Flesh
from ..lines import rejection
from ..mirror import SYMMETRIC, Mirrors, Plane
from ..result import BIPED, QUADRUPED
from ..stance import Given, Y, Z
from .outline import Outline, Statue
from .pairs import Pair, find_pairs

_MOST_PAIRS, _MOST_GUESSES = 24, 3
_MOST_POINTS = 3000
_FLAT = 2.5  # times as wide as thick
_GUESSED = 2.0  # the cost of a pair that is not seen
_UPRIGHT = np.cos(np.radians(25))  # a figure that stands this near one of the file's axes is meant to stand along it
_PARALLEL, _CROSSED = np.cos(np.radians([30, 65]))


@dataclass(frozen=True, eq=False)
class Hypothesis:
    kind: str
    flesh: Flesh
    mirrors: Mirrors
    others: list[Extremity]  # that are no part of its four limbs
    across: np.ndarray
    up: np.ndarray
    legs: Pair
    arms: Pair  # on four legs, which pair is in front is still open
    objections: dict[str, float]

    @property
    def cost(self) -> float:
        return sum(self.objections.values())

    @property
    def trunk_voxels(self) -> np.ndarray:
        return np.concatenate([self.legs.trunk_voxels, self.arms.trunk_voxels])

    @cached_property
    def plane(self) -> Plane:
        """Between its left and its right, however symmetric they are."""
        between = Plane((self.legs.root + self.arms.root) / 2, self.across)
        planes = [*self.mirrors.planes, self.mirrors.near(between), between]
        return self.mirrors.best([plane for plane in planes if abs(plane.normal @ self.across) > _PARALLEL])

    @property
    def mirror(self) -> Plane | None:
        return self.plane if self.mirrors.symmetry(self.plane) > SYMMETRIC else None


def hypotheses(
    flesh: Flesh, extremities: list[Extremity], mirrors: Mirrors, given: Given, insist: bool
) -> Iterator[Hypothesis]:
    """A biped's arms or its legs may be guessed from its outline, and both if the caller `insist`s."""
    judge = _Judge(flesh, extremities, mirrors, given)
    pairs = find_pairs(extremities)[:_MOST_PAIRS]
    for first, second in combinations(pairs, 2):
        if abs(first.across @ second.across) > _CROSSED and judge.are_apart(first, second):
            yield judge.hypothesis(_Quadruped, first, second)
            yield judge.hypothesis(_Biped, first, second)
            yield judge.hypothesis(_Biped, second, first)
    for plane, up in _stances(flesh, mirrors, given):
        statue = Statue(flesh, plane, up)
        if insist:
            yield judge.hypothesis(_Biped, statue.legs(), statue.arms(extremities), statue)
        for pair in [pair for pair in pairs if abs(pair.across @ plane.normal) > _PARALLEL][:_MOST_GUESSES]:
            if statue.neck is not None or insist:
                arms = statue.arms([line for line in extremities if not pair.shares_flesh(line)])
                yield judge.hypothesis(_Biped, pair, arms, statue)
            if (gowned := Statue(flesh, plane, up, pair.root)).neck is not None or insist:
                yield judge.hypothesis(_Biped, gowned.legs(), pair, gowned)


def _stances(flesh: Flesh, mirrors: Mirrors, given: Given) -> Iterator[tuple[Plane, np.ndarray]]:
    """Up is one of the file's usual two, or else either way along the figure."""
    planes = mirrors.planes
    if given.up is not None and given.front is not None:
        planes = [mirrors.near(Plane(planes[0].point, np.cross(given.up, given.front)))]
    for plane in planes:
        ups = [axis for axis in (Y, Z) if abs(axis @ plane.normal) < 0.2]
        if np.abs(plane.normal).max() < 1:
            longest = np.linalg.eigh(np.cov(rejection(flesh.points, plane.normal).T))[1][:, -1]
            ups += [longest, -longest]
        for up in ups if given.up is None else [given.up]:
            if abs(up @ plane.normal) < _PARALLEL:
                yield plane, up


class _Judge:
    def __init__(self, flesh: Flesh, extremities: list[Extremity], mirrors: Mirrors, given: Given) -> None:
        self._flesh, self._extremities, self._mirrors, self._given = flesh, extremities, mirrors, given
        self._symmetries = [mirrors.symmetry(plane) for plane in mirrors.planes]
        sample = subsample(np.arange(len(flesh.points)), _MOST_POINTS)
        self._sample = flesh.points[sample], flesh.depths[sample]
        self._taken = cache(lambda pair: {line for line in extremities if pair.shares_flesh(line)})

    def are_apart(self, one: Pair, other: Pair) -> bool:
        return (
            not self._taken(one) & self._taken(other) and float(lengths(one.root - other.root)) > 2 * self._flesh.size
        )

    def hypothesis(
        self, template: type["_Template"], legs: Pair, arms: Pair, statue: Statue | None = None
    ) -> Hypothesis:
        fit = template(*self._sample, legs, arms, self._given._replace(up=statue.up) if statue else self._given)
        others = [line for line in self._extremities if line not in self._taken(legs) | self._taken(arms)]
        objections = fit.objections() | {
            "its left and right limbs differ": sum(pair.mismatch for pair in (legs, arms) if not pair.is_guessed),
            "its limbs are flat": sum(_outside(np.log(pair.flatness), 0, 0.9, 0.45) for pair in (legs, arms)),
            "it has more limbs than four": fit.left_over(others),
            "it is symmetric in another way": fit.skew(self._mirrors.planes, self._symmetries),
            "it does not stand along Y or Z": self._tilt(fit.up) if self._given.up is None else 0,
        }
        if statue is not None:
            objections["its legs are not apart"] = _GUESSED * legs.is_guessed
            objections["its arms are not apart from its trunk"] = arms.is_guessed * (
                _GUESSED + _outside(statue.breadth, 1.25, 99, 0.2)
            )
        if fit.kind == BIPED:
            is_likely = sum(objections.values()) < 2 * _GUESSED  # the rest are not worth the time
            outline = Outline(self._flesh, Plane(fit.center, fit.across), fit.up) if is_likely else None
            has_neck = outline and outline.notch(arms.root @ outline.up - arms.thickness)
            objections["it has no neck"] = 0 if has_neck else 0.8
        return Hypothesis(fit.kind, self._flesh, self._mirrors, others, fit.across, fit.up, legs, arms, objections)

    def _tilt(self, up: np.ndarray) -> float:
        """A scan may lie anyhow, but few files are exactly upside down, or square to the axes and yet aslant."""
        if max(up[1:]) > _UPRIGHT:
            return 0
        is_square = np.abs(self._mirrors.planes[0].normal).max() == 1 and np.abs(up).max() < _UPRIGHT
        return 1.8 if is_square or min(up[1:]) < -_UPRIGHT else 1


def _outside(value: Any, low: float, high: float, slack: float) -> float:
    """Grows only in proportion beyond 1, so that one odd feature does not outweigh all the others."""
    excess = float(max(low - value, value - high, 0) / slack)
    return min(excess, excess**2)


def _degrees(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.degrees(np.arccos(np.clip(unit(one) @ unit(other), -1, 1))).mean())


class _Template:
    kind: str

    def __init__(self, points: np.ndarray, depths: np.ndarray, legs: Pair, arms: Pair, given: Given) -> None:
        self.points, self.depths, self.legs, self.arms, self._front = points, depths, legs, arms, given.front
        self.spine, self.center = arms.root - legs.root, (arms.root + legs.root) / 2
        self.across = unit(legs.across + np.copysign(1, legs.across @ arms.across) * arms.across)
        self.up = unit(self._up()) if given.up is None else given.up
        heights = points @ self.up
        self.ground, self.height = heights.min(), np.ptp(heights) + legs.thickness

    def _up(self) -> np.ndarray:
        raise NotImplementedError

    def _is_on_head(self, line: Extremity) -> bool:
        raise NotImplementedError

    def objections(self) -> dict[str, float]:
        raise NotImplementedError

    def level(self, points: np.ndarray) -> np.ndarray:
        """From 0 on the ground to 1 at the top."""
        return (points @ self.up - self.ground) / self.height

    def twist(self) -> float:
        turn = _degrees(self.legs.across, self.arms.across)
        cost = _outside(min(turn, 180 - turn), 0, 25, 20) + _outside(abs(unit(self.spine) @ self.across), 0, 0.2, 0.2)
        if self._front is not None:
            cost += sum(_outside(abs(self._front @ axis), 0, 0.4, 0.15) for axis in (self.across, self.up))
        return cost

    def skew(self, planes: list[Plane], symmetries: list[float]) -> float:
        """A body that is clearly symmetric has its left and right on the two sides of such a plane."""
        is_between = [abs(plane.normal @ self.across) > _PARALLEL for plane in planes]
        own = max(np.compress(is_between, symmetries), default=0)
        return float(2.5 * np.clip((max(symmetries) - max(own + 0.1, 0.7)) / 0.15, 0, 1))

    def left_over(self, others: list[Extremity]) -> float:
        """A tail lies in the middle, a cape is flat and ears are on the head. What else is long should be a limb."""
        limbs, wings, length = 0.0, 0.0, min(self.legs.length, self.arms.length)
        thickness = min(self.legs.thickness, self.arms.thickness)
        for line in others:
            if (size := min(line.free / length, 2 * line.thickness / thickness, 1)) < 0.3:
                continue
            is_flat = line.flatness > _FLAT
            if is_flat and abs((line.tip - line.base) @ self.across) > 1.5 * length:
                wings = 1.0
            elif not self._is_on_head(line):
                aside = min(2 * abs((line.tip - self.center) @ self.across) / line.free, 1)
                stands = self.level(line.tip) < self.level(self.legs.end) + 0.1
                limbs += size**2 * aside * min(_FLAT / line.flatness, 1) ** 2 * (1.5 if stands else 0.6)
        return wings + max(limbs, limbs**2 / 1.5)


class _Biped(_Template):
    kind = BIPED

    def _up(self) -> np.ndarray:
        return self.arms.root - self.legs.at(0.2).mean(axis=0)

    def _is_on_head(self, line: Extremity) -> bool:
        return bool(self.level(line.base) > self.level(self.arms.root) + 0.12 and line.thickness < self.arms.thickness)

    def objections(self) -> dict[str, float]:
        legs, arms, up = self.legs, self.arms, self.up
        rises = (self.points - arms.root) @ up
        is_head = (rises > 0.08 * self.height) & (np.abs((self.points - arms.root) @ self.across) < 0.1 * self.height)
        head = self.depths[is_head].max(initial=1e-3 * self.height)
        return {
            "its feet are off the ground": _outside(self.level(legs.at(0)).min(), -1, 0.06, 0.05),
            "its legs are not under it": _outside(_degrees(legs.at(0.9) - legs.at(0.25), up), 0, 30, 20),
            "its trunk is not upright": _outside(_degrees(self.spine, up), 0, 20, 20),
            "its trunk is twisted": self.twist(),
            "it has no head above its arms": _outside(np.log(head / arms.thickness), 0.25, 9, 0.25),
            "its proportions are unusual": _outside(self.level(arms.root), 0.2, 0.88, 0.05)
            + _outside(lengths(self.spine) / self.height, 0.1, 0.6, 0.04)
            + _outside(lengths(arms.at(0) - arms.root).mean() / self.height, 0.2, 0.7, 0.07)
            + _outside(legs.length / self.height, 0.08, 0.7, 0.05)
            + _outside(np.log(legs.thickness / arms.thickness), -0.4, 0.9, 0.4) * (not legs.is_guessed),
        }


class _Quadruped(_Template):
    kind = QUADRUPED

    def _up(self) -> np.ndarray:
        ends = self.legs.end + self.arms.end
        return rejection(self.arms.fork + self.legs.fork - ends, unit(self.arms.end - self.legs.end))

    def _is_on_head(self, line: Extremity) -> bool:
        return bool(min(self.level(line.base), self.level(line.tip)) > self.level(self.center))

    def objections(self) -> dict[str, float]:
        legs, arms = pairs = self.legs, self.arms
        trunk, longer = lengths(self.spine), max(legs.length, arms.length)
        offsets = self.points - self.center
        is_beyond = np.abs(offsets @ unit(self.spine)) > 0.65 * trunk
        is_head = is_beyond & (np.abs(offsets @ self.across) < 0.15 * trunk)
        head = self.depths[is_head].max(initial=1e-3 * self.height)
        slants = [_degrees(pair.at(0.9) - pair.at(0.1), self.up) for pair in pairs]
        return {
            "its feet are off the ground": sum(_outside(self.level(p.at(0)).min(), -1, 0.08, 0.08) for p in pairs),
            "its legs are not under it": sum(_outside(slant, 0, 45, 35) for slant in slants),
            "its back is not level": _outside(abs(unit(self.spine) @ self.up), 0, 0.4, 0.2),
            "its trunk is twisted": self.twist(),
            "it has no head": _outside(np.log(head / min(legs.thickness, arms.thickness)), 0.3, 9, 0.25),
            "its proportions are unusual": _outside(np.log(trunk / longer), -0.3, 1.6, 0.25)
            + _outside(lengths(arms.fork - legs.fork) / trunk, 0.4, 9, 0.15)
            + _outside(min(legs.length, arms.length) / longer, 0.55, 1, 0.15)
            + _outside(np.log(legs.thickness / arms.thickness), -0.5, 0.5, 0.3)
            + _outside(np.log(trunk / self.height), -1, 9, 0.25),
        }
