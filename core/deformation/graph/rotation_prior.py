"""Where patches keep to a rotation that the handles suggest, because the least energy is not what an artist meant.

A limb that hangs behind one handle and leads to no other would swing at the slightest tug, so it keeps to that
handle's rotation. A twist beyond half a turn would snap back the short way round, so it keeps to the blend.
"""

from dataclasses import dataclass

import numpy as np

from . import tuning

MOST_PRIOR_HANDLES = 64  # among more, little hangs free


@dataclass(frozen=True, eq=False)
class RotationPrior:
    """For each patch, the handle that it may hang behind, and from 0 to 1 how surely it does."""

    handles: np.ndarray
    amounts: np.ndarray

    @classmethod
    def of(cls, handles: np.ndarray, shares: np.ndarray, slopes: np.ndarray) -> "RotationPrior":
        """`shares` is (P, H), how far each patch goes when one of `handles` goes by 1; `slopes` is its gradient."""
        dominance = np.square(np.interp(shares, tuning.DOMINANT, (0, 1)))
        levelness = np.exp(-np.square(slopes / tuning.LEVEL).sum(axis=1))
        return cls(handles[shares.argmax(axis=1)], (dominance * levelness).max(axis=1))

    def targets(
        self, turns: np.ndarray, blended: np.ndarray, disagreement: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (3, P) rotation vectors that patches are drawn to, and how strongly. `turns` are the handles' own."""
        wound = np.square(np.interp(disagreement, tuning.WOUND, (0, 1)))
        prior_weights = tuning.HANGING_PRIOR * self.amounts + tuning.WOUND_PRIOR * wound
        return blended + np.sqrt(self.amounts) * (turns[self.handles].T - blended), prior_weights
