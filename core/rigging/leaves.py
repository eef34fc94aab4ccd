"""Where a bone without children lies: along the flesh beyond its head."""

from typing import NamedTuple

import numpy as np

from ..body.body import Body
from ..shape.mesh import area_vectors, lengths, unit

_SAMPLES = 5000
_ROUNDS = 3
_FACING = 2.0  # skin that faces a bone is another part's, and counts as this much further away
_TIE = 0.01  # beyond a joint, the end of its parent is as near as a leaf's head, and must lose
_FEWEST = 3  # samples
_AGREES = np.cos(np.radians(35))
_SHORT_OF_TIP = 0.9
_ROUND = 0.2  # by how much a ball's radii differ from their mean
_ALL_AROUND = 0.25  # the mean of unit vectors, which is 0.5 for a hemisphere
_CENTRAL = 0.6  # of a ball's radius


class Flesh(NamedTuple):
    """Points of the surface that belong to a bone, as seen from its head."""

    offsets: np.ndarray  # (N, 3)
    areas: np.ndarray  # (N,)
    is_ball: bool = False  # the head is in the middle of a round shell, such as an eyeball

    @property
    def direction(self) -> np.ndarray:
        """Far points count for more, so a foot points at its toes."""
        return unit((self.areas * lengths(self.offsets)) @ self.offsets)

    def reach(self, direction: np.ndarray) -> float:
        """How far all but a speck of it goes."""
        if len(self.areas) < _FEWEST:
            return 0.0
        heights = self.offsets @ direction
        order = np.argsort(heights)
        return max(float(heights[order[np.searchsorted(self.areas[order].cumsum(), 0.98 * self.areas.sum())]]), 0.0)

    def width(self, direction: np.ndarray) -> float:
        return float(np.median(lengths(np.cross(self.offsets, direction)))) if len(self.areas) else np.inf

    def is_around(self, axis: np.ndarray) -> bool:
        """Whether it lies evenly about the line through the head."""
        return bool(lengths(np.cross(self.areas @ unit(self.offsets), axis)) < _ALL_AROUND * self.areas.sum())

    def core(self) -> np.ndarray:
        """(2, 3): a segment through its middle, along its longest extent."""
        middle = np.average(self.offsets, axis=0, weights=self.areas)
        spreads, axes = np.linalg.eigh((self.offsets - middle).T * self.areas @ (self.offsets - middle))
        return middle + np.outer([-1, 1], axes[:, -1]) * np.sqrt(spreads[-1] / self.areas.sum())

    def way(self, hint: np.ndarray) -> np.ndarray:
        """From the head through the flesh. `hint` leads to the tail, which stays as far as it agrees."""
        direction = self.direction
        if direction @ unit(hint) > _AGREES or (hint.any() and self._is_all_around()):
            direction = unit(hint)
            if 0.5 < self.reach(direction) / lengths(hint) < 2 and not self.is_ball:
                return hint
        return _SHORT_OF_TIP * self.reach(direction) * direction

    def _is_all_around(self) -> bool:
        """Then it has no direction of its own."""
        is_even = lengths(self.areas @ unit(self.offsets)) < _ALL_AROUND * self.areas.sum()
        return bool(is_even and self.reach(self.direction) < 2 * self.width(self.direction))


def nearest_flesh(body: Body, heads: np.ndarray, ways: np.ndarray, is_leaf: np.ndarray) -> list[Flesh]:
    """For each leaf, the surface that is nearer to it than to any other bone. Leaves grow into theirs, from `ways`."""
    points, normals, areas, shells = surface_samples(body)
    balls = _balls_around(body, heads)
    heads, points = heads - points[0], points - points[0]  # squares lose their digits far from the origin
    distances = _distances(points, normals, heads, ways)
    distances += _TIE * np.minimum(distances, lengths(ways)) * ~is_leaf
    to_others = distances[:, ~is_leaf].min(axis=1, initial=np.inf)
    is_foreign = _foreign_shells(distances, areas, shells, balls)[:, is_leaf][shells]
    heads, ways, in_ball = heads[is_leaf], ways[is_leaf], balls.any(axis=0)[is_leaf]
    for _ in range(_ROUNDS):
        distances = np.where(is_foreign, np.inf, _distances(points, normals, heads, ways))
        owners = np.where(distances.min(axis=1) < to_others, distances.argmin(axis=1), -1)
        owned = (owners[:, None] == np.arange(len(heads))).T
        found = [
            Flesh(points[own] - head, areas[own], ball) for own, head, ball in zip(owned, heads, in_ball, strict=True)
        ]
        ways = np.array([flesh.way(way) for flesh, way in zip(found, ways, strict=True)])
    return found


def _balls_around(body: Body, heads: np.ndarray) -> np.ndarray:
    """(shells, heads): whether a head is in the middle of a round shell, such as an eyeball."""
    points, shells = body.vertices[body.triangles].mean(axis=1), body.shells
    counts = np.bincount(shells).clip(min=1)
    middles = np.column_stack([np.bincount(shells, column) / counts for column in points.T])
    away = lengths(points - middles[shells])
    radii = np.bincount(shells, away) / counts
    is_round = np.bincount(shells, np.abs(away - radii[shells])) < _ROUND * np.bincount(shells, away)
    return (lengths(heads[:, None] - middles) < _CENTRAL * radii * is_round).T


def _foreign_shells(distances: np.ndarray, areas: np.ndarray, shells: np.ndarray, balls: np.ndarray) -> np.ndarray:
    """(shells, bones): whether a shell is mostly another bone's and is not at this one, as a helmet near a hand.

    A bone in a ball claims no other shell that it does not lead, so an eye leaves the face alone.
    """
    shares = np.zeros(balls.shape)
    np.add.at(shares, (shells, distances.argmin(axis=1)), areas)
    gaps = np.full(shares.shape, np.inf)
    np.minimum.at(gaps, shells, distances)
    is_led = 2 * shares > shares.sum(axis=1, keepdims=True)
    is_elsewhere = is_led.any(axis=1, keepdims=True) & (gaps > 2 * gaps.min(axis=0))
    return ~is_led & (is_elsewhere | balls.any(axis=0)) & ~balls


def surface_samples(body: Body) -> tuple[np.ndarray, ...]:
    """Points, normals, areas and shells. Half go by area and half by triangle, so that fingers get their share."""
    vectors = area_vectors(body.vertices, body.triangles)
    areas = lengths(vectors)
    shares = areas / (areas.sum() or 1.0) + 1 / len(areas)
    rows = np.searchsorted(np.cumsum(shares), (np.arange(_SAMPLES) + 0.5) / _SAMPLES * shares.sum())
    weights = np.random.default_rng(0).dirichlet(np.ones(3), _SAMPLES)
    points = np.einsum("nc,nci->ni", weights, body.vertices[body.triangles[rows]])
    return points, unit(vectors[rows]), areas[rows] / shares[rows], body.shells[rows]


def _distances(points: np.ndarray, normals: np.ndarray, heads: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """(points, bones), by matrix products."""
    squares = lengths(ways) ** 2
    along = points @ ways.T - np.einsum("bi,bi->b", heads, ways)
    shares = (along / np.maximum(squares, 1e-300)).clip(0, 1)
    to_heads = lengths(points)[:, None] ** 2 - 2 * points @ heads.T + lengths(heads) ** 2
    distances = np.sqrt((to_heads - shares * (2 * along - shares * squares)).clip(min=0))
    depths = np.einsum("ni,ni->n", points, normals)[:, None] - normals @ heads.T - shares * (normals @ ways.T)
    return np.where(depths < -0.2 * distances, _FACING * distances, distances)
