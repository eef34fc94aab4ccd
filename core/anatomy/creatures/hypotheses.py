"""Every way to read two pairs of extremities as a creature on two legs or on four, and what speaks against each.

As in Baran and Popović's Pinocchio (2007), a whole template is scored, and no tip is named on its own. A proportion
costs nothing within a wide range, and 1 when it is out of that by its slack.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from ...shape.mesh import lengths, subsample, unit
from ..extremities import Extremity
from ..flesh import Flesh
from ..lines import rejection
from ..mirror import SYMMETRIC, Mirrors, Plane
from ..result import BIPED, QUADRUPED
from ..stance import Given
from .pairs import Pair, find_pairs

_MOST_PAIRS = 36
_MOST_POINTS = 3000
_UPRIGHT = np.cos(np.radians(25))  # a figure that stands this near one of the file's axes is meant to stand along it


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
        best = max(
            [*self.mirrors.planes, self.mirrors.near(between)],
            key=lambda plane: (abs(plane.normal @ self.across) > 0.85) + self.mirrors.symmetry(plane),
        )
        return best if abs(best.normal @ self.across) > 0.85 else between

    @property
    def mirror(self) -> Plane | None:
        return self.plane if self.mirrors.symmetry(self.plane) > SYMMETRIC else None


def hypotheses(flesh: Flesh, extremities: list[Extremity], mirrors: Mirrors, given: Given) -> Iterator[Hypothesis]:
    given_up = given.up
    pairs = find_pairs(extremities)[:_MOST_PAIRS]
    taken = {pair: {line for line in extremities if pair.shares_flesh(line)} for pair in pairs}
    flatness = {pair: pair.flatness for pair in pairs}
    sample = subsample(np.arange(len(flesh.points)), _MOST_POINTS)
    for legs, arms in permutations(pairs, 2):
        if taken[legs] & taken[arms] or lengths(arms.root - legs.root) < 2 * flesh.size:
            continue
        others = [line for line in extremities if line not in taken[legs] | taken[arms]]
        for kind, template in (BIPED, _Biped), (QUADRUPED, _Quadruped):
            if kind == BIPED or pairs.index(legs) < pairs.index(arms):
                fit = template(flesh.points[sample], flesh.depths[sample], legs, arms, given_up)
                objections = fit.objections() | {
                    "its left and right limbs differ": legs.mismatch + arms.mismatch,
                    "its limbs are flat": sum(_outside(np.log(flatness[pair]), 0, 0.9, 0.45) for pair in (legs, arms)),
                    "it has more limbs than four": fit.left_over(others),
                    "it does not stand along Y or Z": 0.8 * (given_up is None and max(fit.up[1:]) < _UPRIGHT),
                }
                yield Hypothesis(kind, flesh, mirrors, others, fit.across, fit.up, legs, arms, objections)


def _outside(value: Any, low: float, high: float, slack: float) -> float:
    """Grows only in proportion beyond 1, so that one odd feature does not outweigh all the others."""
    excess = float(max(low - value, value - high, 0) / slack)
    return min(excess, excess**2)


def _degrees(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.degrees(np.arccos(np.clip(unit(one) @ unit(other), -1, 1))).mean())


class _Template:
    def __init__(self, points: np.ndarray, depths: np.ndarray, legs: Pair, arms: Pair, up: np.ndarray | None) -> None:
        self.points, self.depths, self.legs, self.arms = points, depths, legs, arms
        self.spine = arms.root - legs.root
        self.across = unit(legs.across + np.copysign(1, legs.across @ arms.across) * arms.across)
        self.up = unit(self._up()) if up is None else up
        heights = points @ self.up
        self.ground, self.height = heights.min(), np.ptp(heights)

    def _up(self) -> np.ndarray:
        raise NotImplementedError

    def level(self, points: np.ndarray) -> np.ndarray:
        """From 0 on the ground to 1 at the top."""
        return (points @ self.up - self.ground) / self.height

    def twist(self) -> float:
        turn = _degrees(self.legs.across, self.arms.across)
        return _outside(min(turn, 180 - turn), 0, 25, 20) + _outside(abs(unit(self.spine) @ self.across), 0, 0.2, 0.2)

    def left_over(self, others: list[Extremity]) -> float:
        """A head and a tail lie in the middle. What else is as bulky as the limbs should have been one of them."""
        cost, least = 0.0, min(self.legs.bulk, self.arms.bulk)
        for line in others:
            aside = abs((line.tip - (self.legs.root + self.arms.root) / 2) @ self.across) / line.free
            stands = self.level(line.tip) < self.level(self.legs.end) + 0.1
            cost += min(line.bulk / least, 1.5) ** 2 * min(2 * aside, 1) * (2 if stands else 0.4)
        return cost


class _Biped(_Template):
    def _up(self) -> np.ndarray:
        return self.arms.root - self.legs.at(0.2).mean(axis=0)

    def objections(self) -> dict[str, float]:
        legs, arms, up = self.legs, self.arms, self.up
        rises = (self.points - arms.root) @ up
        is_head = (rises > 0.08 * self.height) & (np.abs((self.points - arms.root) @ self.across) < 0.1 * self.height)
        head = self.depths[is_head].max(initial=1e-3 * self.height)
        return {
            "its feet are off the ground": _outside(self.level(legs.at(0)).min(), -1, 0.06, 0.05),
            "its legs are not under it": _outside(_degrees(legs.at(0.9) - legs.at(0.25), up), 0, 25, 20),
            "its trunk is not upright": _outside(_degrees(self.spine, up), 0, 20, 20),
            "its trunk is twisted": self.twist(),
            "it has no head above its arms": _outside(np.log(head / arms.thickness), 0.25, 9, 0.25),
            "its proportions are unusual": _outside(self.level(arms.root), 0.25, 0.88, 0.05)
            + _outside(lengths(self.spine) / self.height, 0.15, 0.6, 0.04)
            + _outside(lengths(arms.at(0) - arms.root).mean() / self.height, 0.25, 0.7, 0.07)
            + _outside(legs.length / self.height, 0.1, 0.7, 0.05)
            + _outside(np.log(legs.thickness / arms.thickness), -0.4, 0.9, 0.4),
        }


class _Quadruped(_Template):
    def _up(self) -> np.ndarray:
        ends = self.legs.end + self.arms.end
        return rejection(self.arms.fork + self.legs.fork - ends, unit(self.arms.end - self.legs.end))

    def objections(self) -> dict[str, float]:
        legs, arms, up = pairs = self.legs, self.arms, self.up
        spine = arms.fork - legs.fork
        trunk, longer = lengths(self.spine), max(legs.length, arms.length)
        offsets = self.points - (arms.root + legs.root) / 2
        is_beyond = np.abs(offsets @ unit(self.spine)) > 0.65 * trunk
        is_head = is_beyond & (np.abs(offsets @ self.across) < 0.15 * trunk)
        head = self.depths[is_head].max(initial=1e-3 * self.height)
        return {
            "its feet are off the ground": sum(
                _outside(self.level(pair.at(0)).min(), -1, 0.08, 0.08) for pair in pairs[:2]
            ),
            "its legs are not under it": sum(
                _outside(_degrees(pair.at(0.9) - pair.at(0.1), up), 0, 40, 25) for pair in pairs[:2]
            ),
            "its back is not level": _outside(abs(unit(self.spine) @ up), 0, 0.4, 0.2),
            "its trunk is twisted": self.twist(),
            "it has no head": _outside(np.log(head / min(legs.thickness, arms.thickness)), 0.3, 9, 0.25),
            "its proportions are unusual": _outside(np.log(trunk / longer), -0.3, 1.6, 0.25)
            + _outside(lengths(spine) / trunk, 0.4, 9, 0.15)
            + _outside(min(legs.length, arms.length) / longer, 0.55, 1, 0.15)
            + _outside(np.log(legs.thickness / arms.thickness), -0.5, 0.5, 0.3)
            + _outside(np.log(trunk / self.height), -1, 9, 0.25),
        }
