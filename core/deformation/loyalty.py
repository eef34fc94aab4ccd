"""Where patches keep to the blend of the handles' rotations, because the least energy is not what an artist meant."""

import numpy as np

MOST_SHELTERING_HANDLES = 64  # among more, little hangs free

_SHELTER = 0.72, 0.85  # the shares of one handle between which a part comes under its shelter
_LEVEL = 0.1  # a share that changes by less than this along a unit of length is level
_WOUND = np.radians([160, 300])  # the angles between handles over which a part comes to count as wound up


def of_sheltered(shares: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """A limb that hangs behind one handle and leads to no other would swing at the slightest tug.

    `shares` is (P, H), how far each patch moves when each handle moves by 1, and `slopes` its (P, 3, H) gradient.
    """
    level = np.exp(-np.square(slopes / _LEVEL).sum(axis=1))
    return 0.5 * (np.square(np.interp(shares, _SHELTER, (0, 1))) * level).max(axis=1, initial=0)


def of_wound(disagreement: np.ndarray) -> np.ndarray:
    """A twist beyond half a turn would snap back the short way round."""
    return 2 * np.square(np.interp(disagreement, _WOUND, (0, 1)))
