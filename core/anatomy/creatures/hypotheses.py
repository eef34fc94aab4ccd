"""Every way to read two pairs of extremities as a creature on two legs or on four, and what speaks against each.

As in Baran and Popović's Pinocchio (2007), a whole template is scored, and no tip is named on its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from ...shape.mesh import lengths, subsample
from ..extremities import Extremity
from ..flesh import Flesh
from ..lines import rejection
from ..mirror import SYMMETRIC, Mirrors, Plane
from ..result import BIPED
from ..stance import Given, Y, Z
from .outline import Outline, Statue
from .pairs import Pair, find_pairs, like_pairs
from .templates import PARALLEL, BipedTemplate, QuadrupedTemplate, Template, outside

_MOST_PAIRS, _MOST_GUESSES = 24, 3
_MOST_POINTS = 3000
_GUESSED = 2.0  # the cost of a pair that is not seen
_INSECT = 2.5  # and of a third pair like the others, which may be horns
_UPRIGHT = np.cos(np.radians(25))  # a figure that stands this near one of the file's axes is meant to stand along it
_CROSSED = np.cos(np.radians(65))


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
        planes = [*self.mirrors.planes, self.mirrors.near(between)]
        return self.mirrors.best([plane for plane in planes if abs(plane.normal @ self.across) > PARALLEL] or [between])

    @property
    def mirror(self) -> Plane | None:
        return self.plane if self.mirrors.symmetry(self.plane) > SYMMETRIC else None


def hypotheses(
    flesh: Flesh, extremities: list[Extremity], mirrors: Mirrors, given: Given, insist: bool
) -> Iterator[Hypothesis]:
    """A biped's arms or its legs may be guessed from its outline, and both if the caller `insist`s."""
    pairs = find_pairs(extremities, mirrors.plane)[:_MOST_PAIRS]
    judge = _Judge(flesh, extremities, mirrors, given, is_insect=like_pairs(pairs, mirrors.plane) > 2)
    for first, second in combinations(pairs, 2):
        if judge.are_apart(first, second):
            yield judge.hypothesis(QuadrupedTemplate, first, second)
            if abs(first.across @ second.across) > _CROSSED:
                yield judge.hypothesis(BipedTemplate, first, second)
                yield judge.hypothesis(BipedTemplate, second, first)
    for plane, up in _stances(flesh, mirrors, given):
        statue = Statue(flesh, plane, up)
        if insist:
            yield judge.hypothesis(BipedTemplate, statue.legs(), statue.arms(extremities), statue)
        for pair in [pair for pair in pairs if abs(pair.across @ plane.normal) > PARALLEL][:_MOST_GUESSES]:
            if statue.neck is not None or insist:
                arms = statue.arms([line for line in extremities if not pair.shares_flesh(line)])
                yield judge.hypothesis(BipedTemplate, pair, arms, statue)
            if (gowned := Statue(flesh, plane, up, pair)).neck is not None or insist:
                yield judge.hypothesis(BipedTemplate, gowned.legs(), pair, gowned)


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
            if abs(up @ plane.normal) < PARALLEL:
                yield plane, up


class _Judge:
    def __init__(
        self, flesh: Flesh, extremities: list[Extremity], mirrors: Mirrors, given: Given, is_insect: bool
    ) -> None:
        self._flesh, self._extremities, self._mirrors, self._given = flesh, extremities, mirrors, given
        self._is_insect = is_insect
        self._symmetries = [mirrors.symmetry(plane) for plane in mirrors.planes]
        sample = subsample(np.arange(len(flesh.points)), _MOST_POINTS)
        self._sample = flesh.points[sample], flesh.depths[sample]
        self._taken = cache(lambda pair: {line for line in extremities if pair.shares_flesh(line)})

    def are_apart(self, one: Pair, other: Pair) -> bool:
        return (
            not self._taken(one) & self._taken(other) and float(lengths(one.root - other.root)) > 2 * self._flesh.size
        )

    def hypothesis(self, template: type[Template], legs: Pair, arms: Pair, statue: Statue | None = None) -> Hypothesis:
        fit = template(*self._sample, legs, arms, self._given._replace(up=statue.up) if statue else self._given)
        others = [line for line in self._extremities if line not in self._taken(legs) | self._taken(arms)]
        objections = fit.objections() | {
            "its left and right limbs differ": sum(pair.mismatch for pair in (legs, arms) if not pair.is_guessed),
            "its limbs are flat": sum(outside(np.log(pair.flatness), 0, 0.9, 0.45) for pair in (legs, arms)),
            "it does not face the given front": fit.turned(),
            "it has more limbs than four": fit.left_over(others) + _INSECT * self._is_insect,
            "it is symmetric in another way": fit.skew(self._mirrors.planes, self._symmetries),
            "it does not stand along Y or Z": self._tilt(fit.up) if self._given.up is None else 0,
        }
        if statue is not None:
            objections |= self._against_guesses(statue, legs, arms)
        if fit.kind == BIPED:
            is_likely = sum(objections.values()) < 2 * _GUESSED  # the rest are not worth the time
            is_star = lengths(arms.fork - legs.fork) < 0.1 * fit.height  # nor has it a trunk
            objections["it has no neck"] = 0 if is_likely and self._has_neck(fit) else 3.5 if is_star else 0.8
        return Hypothesis(fit.kind, self._flesh, self._mirrors, others, fit.across, fit.up, legs, arms, objections)

    def _against_guesses(self, statue: Statue, legs: Pair, arms: Pair) -> dict[str, float]:
        """Limbs that are not seen are believed only in a figure that is plainly a person's otherwise."""
        forwards = abs((arms.end - arms.root) @ np.cross(statue.up, statue.plane.normal)) / arms.length
        return {
            "its legs are not apart": legs.is_guessed * (_GUESSED + outside(forwards, 0, 0.4, 0.2)),
            "its arms are not apart": arms.is_guessed and _GUESSED + outside(statue.breadth, 1.25, 99, 0.2),
            "it is not symmetric": outside(self._mirrors.symmetry(statue.plane), 0.8, 1, 0.08),
        }

    def _has_neck(self, fit: Template) -> bool:
        outline = Outline(self._flesh, Plane(fit.center, fit.across), fit.up)
        return outline.neck_above(fit.arms) is not None

    def _tilt(self, up: np.ndarray) -> float:
        """A scan may lie anyhow, but a file that is square to the axes is seldom upside down or aslant."""
        if max(up[1:]) > _UPRIGHT:
            return 0
        is_square = np.abs(self._mirrors.planes[0].normal).max() == 1
        if not is_square or abs(up[0]) > _UPRIGHT:
            return 1
        is_stooping = max(up[1:]) > _CROSSED
        return 1.8 if is_stooping else 2.6
