"""The engine's coordinates, in which every shape fills the cube [-0.8, 0.8]^3 along its longest side."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError

HALF_SIZE = 0.8


@dataclass(frozen=True, eq=False)
class Frame:
    center: np.ndarray
    scale: float  # engine units in one of the user's

    @classmethod
    def around(cls, points: np.ndarray) -> "Frame":
        low, high = bounds(points)
        size = float((high - low).max())
        if not 1e-150 < size < 1e150:
            raise InputError(f"The shape is {size:g} units across. Give a shape whose faces have a usable size.")
        return cls((low + high) / 2, 2 * HALF_SIZE / size)

    def into(self, points: np.ndarray) -> np.ndarray:
        moved = points - self.center
        moved *= self.scale
        return moved

    def out_of(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(points, np.float64) / self.scale + self.center


def bounds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest corner of (N, 3) points. Column by column is several times faster than axis=0."""
    return np.array([column.min() for column in points.T]), np.array([column.max() for column in points.T])
