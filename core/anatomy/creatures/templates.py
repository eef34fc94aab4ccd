"""What speaks against two pairs of limbs being a biped's or a quadruped's.

A proportion costs nothing within a wide range, and 1 when it is out of that by its slack.
"""

from typing import Any

import numpy as np

from ...shape.mesh import lengths, unit
from ..extremities import Extremity
from ..lines import rejection
from ..mirror import Plane
from ..result import BIPED, QUADRUPED
from ..stance import Given
from .pairs import Pair

PARALLEL = np.cos(np.radians(30))
_FLAT = 2.5  # times as wide as thick
_LONGEST_EAR = 2  # in limbs


def outside(value: Any, low: float, high: float, slack: float) -> float:
    """Grows only in proportion beyond 1, so that one odd feature does not outweigh all the others."""
    excess = float(max(low - value, value - high, 0) / slack)
    return min(excess, excess**2)


def _degrees(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.degrees(np.arccos(np.clip(unit(one) @ unit(other), -1, 1))).mean())


class Template:
    kind: str

    def __init__(self, points: np.ndarray, depths: np.ndarray, legs: Pair, arms: Pair, given: Given) -> None:
        self.points, self.depths, self.legs, self.arms, self._front = points, depths, legs, arms, given.front
        self.spine, self.center = arms.root - legs.root, (arms.root + legs.root) / 2
        self.up = unit(self._up()) if given.up is None else given.up
        self.across = unit(self._across())
        heights = points @ self.up
        self.ground, self.height = heights.min(), np.ptp(heights) + legs.thickness

    def _up(self) -> np.ndarray:
        raise NotImplementedError

    def _across(self) -> np.ndarray:
        raise NotImplementedError

    def _is_on_head(self, line: Extremity) -> bool:
        raise NotImplementedError

    def objections(self) -> dict[str, float]:
        raise NotImplementedError

    def level(self, points: np.ndarray) -> np.ndarray:
        """From 0 on the ground to 1 at the top."""
        return (points @ self.up - self.ground) / self.height

    def turned(self) -> float:
        """Away from the front that was given."""
        axes = () if self._front is None else (self.across, self.up)
        return sum(outside(abs(self._front @ axis), 0, 0.4, 0.15) for axis in axes)

    def skew(self, planes: list[Plane], symmetries: list[float]) -> float:
        """A body that is clearly symmetric has its left and right on the two sides of such a plane."""
        is_between = [abs(plane.normal @ self.across) > PARALLEL for plane in planes]
        own = max(np.compress(is_between, symmetries), default=0)
        return float(2.5 * np.clip((max(symmetries) - max(own + 0.1, 0.7)) / 0.15, 0, 1.4))

    def left_over(self, others: list[Extremity]) -> float:
        """A tail lies in the middle, a cape is flat and ears are on the head. What else is long should be a limb."""
        limbs, wings, length = 0.0, 0.0, min(self.legs.length, self.arms.length)
        thickness = min(self.legs.thickness, self.arms.thickness)
        for line in others:
            if (size := min(line.free / length, 2 * line.thickness / thickness, 1)) < 0.3:
                continue
            is_ear = line.free < _LONGEST_EAR * max(self.legs.length, self.arms.length) and self._is_on_head(line)
            if line.flatness > _FLAT and abs((line.tip - line.base) @ self.across) > 1.5 * length:
                wings = 1.0
            elif not is_ear:
                aside = min(2 * abs((line.tip - self.center) @ self.across) / line.free, 1)
                stands = self.level(line.tip) < self.level(self.legs.end) + 0.1
                weight = max(1.5 * aside, 0.8) if stands else 0.6 * aside
                limbs += size**2 * min(_FLAT / line.flatness, 1) ** 2 * weight
        return wings + max(limbs, limbs**2 / 1.5)


class BipedTemplate(Template):
    kind = BIPED

    def _up(self) -> np.ndarray:
        return self.arms.root - self.legs.at(0.2).mean(axis=0)

    def _across(self) -> np.ndarray:
        return self.legs.across + np.copysign(1, self.legs.across @ self.arms.across) * self.arms.across

    def _is_on_head(self, line: Extremity) -> bool:
        return bool(self.level(line.base) > self.level(self.arms.root) + 0.12 and line.thickness < self.arms.thickness)

    def objections(self) -> dict[str, float]:
        legs, arms, up = self.legs, self.arms, self.up
        rises = (self.points - arms.root) @ up
        is_head = (rises > 0.08 * self.height) & (np.abs((self.points - arms.root) @ self.across) < 0.1 * self.height)
        head = self.depths[is_head].max(initial=1e-3 * self.height)
        return {
            "its feet are off the ground": outside(self.level(legs.at(0)).min(), -1, 0.06, 0.05),
            "its legs are not under it": outside(_degrees(legs.at(0.9) - legs.at(0.25), up), 0, 30, 30),
            "its trunk is not upright": outside(_degrees(self.spine, up), 0, 20, 20),
            "its trunk is twisted": outside(90 - abs(90 - _degrees(legs.across, arms.across)), 0, 25, 20)
            + outside(abs(unit(self.spine) @ self.across), 0, 0.2, 0.2),
            "it has no head above its arms": outside(np.log(head / arms.thickness), 0.25, 9, 0.25),
            "its proportions are unusual": outside(self.level(arms.root), 0.2, 0.88, 0.05)
            + outside(lengths(self.spine) / self.height, 0.1, 0.6, 0.04)
            + outside(lengths(arms.at(0) - arms.root).mean() / self.height, 0.2, 0.7, 0.07)
            + outside(legs.length / self.height, 0.08, 0.7, 0.05)
            + outside(np.log(legs.thickness / arms.thickness), -0.4, 0.9, 0.4) * (not legs.is_guessed),
        }


class QuadrupedTemplate(Template):
    kind = QUADRUPED

    def _up(self) -> np.ndarray:
        ends = self.legs.end + self.arms.end
        return rejection(self.arms.fork + self.legs.fork - ends, unit(self.arms.end - self.legs.end))

    def _across(self) -> np.ndarray:
        """Not from the legs, which may be in mid-stride."""
        return np.cross(self.up, self.spine) + 1e-9 * self.legs.thickness * self.legs.across

    def _is_on_head(self, line: Extremity) -> bool:
        return bool(min(self.level(line.base), self.level(line.tip)) > self.level(self.center))

    def objections(self) -> dict[str, float]:
        legs, arms = pairs = self.legs, self.arms
        trunk, longer = lengths(self.spine), max(legs.length, arms.length)
        offsets = self.points - self.center
        is_beyond = np.abs(offsets @ unit(self.spine)) > 0.65 * trunk
        is_head = is_beyond & (np.abs(offsets @ self.across) < 0.15 * trunk)
        head = self.depths[is_head].max(initial=1e-3 * self.height)
        gaps = [abs(np.subtract(*pair.at(0.9)) @ self.across) / pair.thickness for pair in pairs]
        slants = [_degrees(pair.at(0.9) - pair.at(0.1), self.up) for pair in pairs]
        return {
            "its feet are off the ground": sum(outside(self.level(p.at(0)).min(), -1, 0.08, 0.08) for p in pairs),
            "its legs are not under it": sum(outside(slant, 0, 45, 35) for slant in slants),
            "its back is not level": outside(abs(unit(arms.girdle - legs.girdle) @ self.up), 0, 0.4, 0.2),
            "its legs are not side by side": sum(outside(np.log(gap + 0.1), 0.3, 9, 0.4) for gap in gaps),
            "it has no head": outside(np.log(head / min(legs.thickness, arms.thickness)), 0.3, 9, 0.25),
            "its proportions are unusual": outside(np.log(trunk / longer), -0.3, 1.6, 0.25)
            + outside(lengths(arms.fork - legs.fork) / trunk, 0.4, 9, 0.15)
            + outside(min(legs.length, arms.length) / longer, 0.55, 1, 0.15)
            + outside(np.log(legs.thickness / arms.thickness), -0.5, 0.5, 0.3)
            + outside(np.log(trunk / self.height), -1, 9, 0.25),
        }
