"""Where patches keep to a rotation that the handles suggest, because the least energy is not what an artist meant.

A limb that hangs behind one handle and leads to no other would swing at the slightest tug, so it keeps to that
handle's rotation. A twist beyond half a turn would snap back the short way round, so it keeps to the blend.
"""

from dataclasses import dataclass

import numpy as np

MOST_SHELTERING_HANDLES = 64  # among more, little hangs free

_SHELTER = 0.73, 0.83  # the shares of one handle between which a part comes under its shelter
_LEVEL = 0.1  # a share that changes by less than this along a unit of length is level
_WOUND = np.radians([160, 300])  # the angles between handles over which a part comes to count as wound up
_SHELTERED_LOYALTY, _WOUND_LOYALTY = 0.5, 2.0


@dataclass(frozen=True, eq=False)
class Shelter:
    """For each patch, the handle that it may hang behind, and from 0 to 1 how surely it does."""

    handles: np.ndarray
    amounts: np.ndarray

    @classmethod
    def of(cls, handles: np.ndarray, shares: np.ndarray, slopes: np.ndarray) -> "Shelter":
        """`shares` is (P, H), how far each patch goes when one of `handles` goes by 1; `slopes` is its gradient."""
        amounts = np.square(np.interp(shares, _SHELTER, (0, 1))) * np.exp(-np.square(slopes / _LEVEL).sum(axis=1))
        return cls(handles[shares.argmax(axis=1)], amounts.max(axis=1))

    def leanings(
        self, turns: np.ndarray, blended: np.ndarray, disagreement: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (3, P) rotation vectors that patches lean to, and how strongly. `turns` are the handles' own."""
        wound = np.square(np.interp(disagreement, _WOUND, (0, 1)))
        loyalties = _SHELTERED_LOYALTY * self.amounts + _WOUND_LOYALTY * wound
        return blended + np.sqrt(self.amounts) * (turns[self.handles].T - blended), loyalties
