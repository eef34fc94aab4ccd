"""The bones of all limbs as arrays, in the engine's frame, and the spindle of points by which a bone holds flesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..limbs import STIFF, Limb
from ..shape.mesh import lengths, unit
from . import tuning

_STATIONS = np.linspace(0, 1, 11)[1:-1]
_AROUND = 4


@dataclass(frozen=True, eq=False)
class Bones:
    """A row for each bone. Those of a limb follow each other, from the trunk outwards."""

    ends: np.ndarray  # (B, 2, 3): head and tail
    radii: np.ndarray  # (B, 2)
    apexes: np.ndarray  # (B, 3), of the joint at the tail; zero for a ball joint
    poles: np.ndarray  # (B, 3), likewise; zero if it has none
    stiffnesses: np.ndarray  # (B, 2), of the joints
    limbs: np.ndarray  # (B,)

    @classmethod
    def of(cls, limbs: Sequence[Limb]) -> "Bones":
        rows = []
        for number, limb in enumerate(limbs):
            for head, tail in pairwise(limb.joints):
                apex = np.zeros(3) if tail.apex is None or tail is limb.joints[-1] else unit(tail.apex)
                pole = unit(tail.pole) if apex.any() and tail.pole is not None else np.zeros(3)
                ends, radii = [head.center, tail.center], [head.radius, tail.radius]
                rows.append((ends, radii, apex, pole, [head.stiffness, tail.stiffness], number))
        return cls(*map(np.array, zip(*rows, strict=True)))

    def __len__(self) -> int:
        return len(self.limbs)

    @property
    def vectors(self) -> np.ndarray:
        return self.ends[:, 1] - self.ends[:, 0]

    @property
    def firsts(self) -> np.ndarray:
        """The first bone of each limb."""
        return np.flatnonzero(np.diff(self.limbs, prepend=-1))

    @property
    def lasts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.limbs, append=-1))

    @property
    def inner(self) -> np.ndarray:
        """Those that another bone follows."""
        return np.flatnonzero(np.diff(self.limbs) == 0)

    @property
    def spans(self) -> np.ndarray:
        """For each bone, the mean length of its limb's bones."""
        return self.limb_means(lengths(self.vectors))

    @property
    def twist_shares(self) -> np.ndarray:
        """(B, 2): how much of the twist at each end spreads along a bone. Two share a stiff joint's."""
        shares = np.column_stack([self.stiffnesses[:, 0] >= STIFF, ~self.apexes.any(axis=1)]).astype(float)
        shares[self.inner + 1, 0] *= shares[self.inner, 1] / 2
        shares[self.inner, 1] -= shares[self.inner + 1, 0]
        return shares

    def limb_means(self, values: np.ndarray) -> np.ndarray:
        """For each bone, the mean of the (B,) `values` over its limb."""
        return (np.bincount(self.limbs, values) / np.bincount(self.limbs))[self.limbs]


def spindle(ends: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(N, 3) points of one bone, and how far along it each is, from 0 to 1.

    It tapers to a point at each joint, so that the flesh there folds. Held rings of skin would leave a keyhole.
    """
    vector = ends[1] - ends[0]
    widths = np.minimum(tuning.SPINDLE * np.interp(_STATIONS, (0, 1), radii), lengths(vector) / 4)
    widths *= np.sin(np.pi * _STATIONS)
    angles = (np.arange(_AROUND) + np.arange(len(_STATIONS))[:, None] / 2) * 2 * np.pi / _AROUND
    first = perpendicular(vector)
    rings = np.cos(angles)[..., None] * first + np.sin(angles)[..., None] * np.cross(unit(vector), first)
    along = np.append(np.repeat(_STATIONS, _AROUND), [0, 1])
    offsets = np.concatenate([(widths[:, None, None] * rings).reshape(-1, 3), np.zeros((2, 3))])
    return ends[0] + along[:, None] * vector + offsets, along


def perpendicular(vectors: np.ndarray) -> np.ndarray:
    """A unit vector across each of (..., 3)."""
    return unit(np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=-1)]))
