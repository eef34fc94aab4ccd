"""The MLP from one frame of an animation to the next.

Training ends somewhere in a flat valley, and rounding decides where. So it only sets a goal, every few frames, and each
node moves towards that as fast as its own strain changes. What stands still stays still.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch

from ..graph.subspace import Subspace
from . import gating, tuning
from .network import Parameters


@dataclass(frozen=True, eq=False)
class Easing:
    """Strains are the patches' (P, 3, 3) Green strains."""

    subspace: Subspace
    parameters: Parameters
    strains: np.ndarray
    goal: Parameters
    goal_strains: np.ndarray  # those that it was trained for
    remaining: np.ndarray  # for each node, the change of strain after which it is at the goal

    @classmethod
    def at_goal(cls, subspace: Subspace, goal: Parameters, strains: np.ndarray) -> "Easing":
        return cls(subspace, goal, strains, goal, strains, np.zeros(len(goal.gates)))

    def is_stale(self, strains: np.ndarray) -> bool:
        return bool(gating.peak_strains(self.subspace, strains - self.goal_strains).max() > tuning.STALE_STRAIN)

    def towards(self, goal: Parameters, strains: np.ndarray) -> "Easing":
        """The way to the new goal is as long as the one since the last."""
        way = gating.peak_strains(self.subspace, strains - self.goal_strains).clip(tuning.EASING_STRAIN)
        return replace(self, goal=goal, goal_strains=strains, remaining=way)

    def advanced(self, strains: np.ndarray) -> "Easing":
        change = gating.peak_strains(self.subspace, strains - self.strains)
        shares, now, goal = change / np.maximum(self.remaining, change + 1e-12), self.parameters, self.goal
        codes = torch.lerp(now.codes, goal.codes, self.subspace.graph.tensor(shares[:, None]))
        parameters = replace(goal, codes=codes, gates=now.gates + shares * (goal.gates - now.gates))
        return replace(self, parameters=parameters, strains=strains, remaining=(self.remaining - change).clip(0))
