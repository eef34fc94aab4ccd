"""The planes about which most of a body's flesh is symmetric, however it lies."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..body import directions
from ..numerics import affine
from ..shape.mesh import lengths, unit
from .flesh import Flesh

_PROBES = 2000
_NORMALS = np.concatenate([np.eye(3), directions.on_hemisphere(300)])
_MOST_PLANES = 3
_DISTINCT = np.cos(np.radians(35))
_RIVAL = 0.75  # of the best plane's symmetry: a person in mid-step may be more symmetric from front to back
SYMMETRIC = 0.7
_TURNS = np.radians([4, 2, 1, 0.5, 0.25])
_SQUARE, _SQUARE_BONUS = np.cos(np.radians(12)), 0.03  # a plane that is nearly along the file's axes is meant to be


class Plane(NamedTuple):
    point: np.ndarray
    normal: np.ndarray

    def heights(self, points: np.ndarray) -> np.ndarray:
        return (points - self.point) @ self.normal

    def projected(self, points: np.ndarray) -> np.ndarray:
        return points - self.heights(points)[..., None] * self.normal

    def mirrored(self, points: np.ndarray) -> np.ndarray:
        return 2 * self.projected(points) - points

    @property
    def reflection(self) -> np.ndarray:
        """`mirrored` as a 4x4 matrix."""
        return affine.compose(np.eye(3) - 2 * np.outer(self.normal, self.normal), self.mirrored(np.zeros(3)))


class Mirrors:
    def __init__(self, flesh: Flesh) -> None:
        self._flesh = flesh
        random = np.random.default_rng(0)
        # Mostly in the trunk and the head, which stay symmetric when the limbs move.
        probes = random.choice(len(flesh.depths), _PROBES, p=flesh.depths / flesh.depths.sum())
        # Anywhere in their voxels, so that the symmetry changes smoothly with the plane.
        self._probes = flesh.points[probes] + flesh.size * random.uniform(-0.5, 0.5, (_PROBES, 3))
        self._depths = flesh.depths[probes]

    def symmetry(self, plane: Plane) -> float:
        """From 0 to 1: how much of its depth the flesh finds again in its mirror image."""
        return float((self._flesh.depths_at(plane.mirrored(self._probes)) / self._depths).clip(max=1).mean())

    @cached_property
    def plane(self) -> Plane | None:
        """The best one, if the body is symmetric at all."""
        return self.planes[0] if self.symmetry(self.planes[0]) > SYMMETRIC else None

    def best(self, planes: list[Plane]) -> Plane:
        return max(planes, key=self._merit)

    def _merit(self, plane: Plane) -> float:
        """Of equals, the one across an axis, and across X above all."""
        return self.symmetry(plane) + _SQUARE_BONUS * ((np.abs(plane.normal).max() == 1) + plane.normal[0] ** 2)

    def near(self, plane: Plane) -> Plane:
        return self._squared(self._refined(plane, _TURNS))

    @cached_property
    def planes(self) -> list[Plane]:
        """The best one, and then its rivals."""
        center = np.average(self._flesh.points, axis=0, weights=self._flesh.depths)
        normals = np.concatenate([_NORMALS, np.linalg.eigh(np.cov(self._probes.T))[1].T])
        scores = np.array([self.symmetry(Plane(center, normal)) for normal in normals])
        found: list[Plane] = []
        for _ in range(_MOST_PLANES):
            start = normals[scores.argmax()]
            scores[np.abs(normals @ start) > _DISTINCT] = 0
            found.append(self.near(Plane(center, start)))
        found.sort(key=self._merit, reverse=True)
        return [plane for plane in found if self.symmetry(plane) >= _RIVAL * self.symmetry(found[0])]

    def _refined(self, plane: Plane, steps: np.ndarray, may_turn: bool = True) -> Plane:
        """By compass search."""
        radius = lengths(self._probes - plane.point).mean()
        for step in np.repeat(steps, 3):
            point, normal = plane
            choices = [Plane(point + sign * step * radius * normal, normal) for sign in (0, -1, 1)]
            if may_turn:
                choices += [Plane(point, unit(normal + step * aside)) for aside in directions.around(normal, 6)]
            plane = max(choices, key=self.symmetry)
        return plane

    def _squared(self, plane: Plane) -> Plane:
        axis = np.eye(3)[np.abs(plane.normal).argmax()]
        if abs(plane.normal @ axis) < _SQUARE:
            return plane
        square = self._refined(Plane(plane.point, axis), _TURNS, may_turn=False)
        along = self._flesh.body.vertices @ axis
        for exact in (along.min() + along.max()) / 2, 0:  # a modelled figure's plane is at one of these
            if abs(square.point @ axis - exact) < self._flesh.size / 2:
                square = Plane(square.point * (1 - axis) + exact * axis, axis)
        return square if abs(plane.normal @ axis) == 1 else self.best([square, plane])
