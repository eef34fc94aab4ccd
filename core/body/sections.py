"""The cross-section of the part that a ray meets: its middle and its size."""

from typing import NamedTuple

import numpy as np

from ..shape.mesh import lengths
from . import directions
from .body import Body

_ROUNDS = 3
_CHORDS = directions.on_hemisphere(24)  # they tell which way a part runs
_RING = np.linspace(0, 2 * np.pi, 16, endpoint=False)
# A section is at most this many times as wide as it is thick. A ray that gets further has left for another part.
_WIDEST = 4.0
# As shares of the diagonal: the largest part that is not the whole shape, and the ball on a surface that has no part.
_LARGEST_PART, _SURFACE_BALL = 0.21, 0.05
_MARGIN = 1.2
UNDER_SKIN = 1e-4  # of the diagonal: from here a ray does not meet again the surface that it came through


class Section(NamedTuple):
    center: np.ndarray
    radius: float  # of a circle with the section's area
    around: float  # of a ball about `center` that goes around the part


def under_ray(body: Body, origin: np.ndarray, sight: np.ndarray, diagonal: float) -> tuple[np.ndarray, Section] | None:
    """Where a ray meets the surface, and the section there. A shape without parts gets a ball about the hit."""
    if not np.isfinite(distance := body.hit_distances(origin, sight)):
        return None
    hit = origin + distance * sight
    depth = body.exit_distances(hit + UNDER_SKIN * diagonal * sight, sight)
    section = through(body, hit + depth / 2 * sight, sight) if np.isfinite(depth) else None
    if section is None or section.radius > _LARGEST_PART * diagonal:
        section = Section(hit, _SURFACE_BALL * diagonal, _SURFACE_BALL * diagonal)
    return hit, section


def through(body: Body, start: np.ndarray, sight: np.ndarray) -> Section | None:
    """The section near a point in the flesh, level with that point as seen along `sight`. None in a plate."""
    center = start
    for _ in range(_ROUNDS):
        chords = body.exit_distances(center, np.stack([_CHORDS, -_CHORDS])).sum(axis=0)
        if not np.isfinite(thickness := chords.min()):
            return None
        # Weighted by their shortness, the chords spread least along the part.
        spread = np.einsum("n,ni,nj->ij", (thickness / chords) ** 2, _CHORDS, _CHORDS)
        along, first, second = np.linalg.eigh(spread)[1].T
        seen = along - (along @ sight) * sight
        center = center + along * ((start - center) @ seen) / max(seen @ seen, 0.5)

        spokes = np.outer(np.cos(_RING), first) + np.outer(np.sin(_RING), second)
        radii = body.exit_distances(center, spokes)
        # Where only one of two opposite spokes has left the part, the other tells how wide it is.
        radii = np.where(radii > _WIDEST * thickness, directions.opposite(radii), radii)
        if (radii > _WIDEST * thickness).any():
            return None
        rim = center + radii[:, None] * spokes
        areas = radii * np.roll(radii, -1)
        center = (center + areas @ (rim + np.roll(rim, -1, axis=0)) / areas.sum()) / 3
    second_furthest = np.sort(lengths(rim - center))[-2]
    return Section(center, float(np.sqrt(areas.mean())), _MARGIN * float(second_furthest))
