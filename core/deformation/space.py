"""What the solvers share whose network deforms all of space, and not only the shape."""

from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from ..progress import Progress
from ..settings import Settings
from ..shape.fitted import FittedShape
from .solver import STIFFEST, Constraints, Pose

_CHUNK = 16_384

Net = TypeVar("Net", bound=nn.Module)


class SpaceSolver(Generic[Net]):
    allows_correction = False

    def __init__(
        self,
        shape: FittedShape,
        stiffness: np.ndarray | None,
        settings: Settings,
        device: torch.device,
        progress: Progress,
    ) -> None:
        self._shape, self._stiffness, self._settings, self._device = shape, stiffness, settings, device

    def bind(self, constraints: Constraints) -> None:
        # A smooth map of space takes the flesh along with its skin, so only the constraints on the surface are needed.
        hard = self._hard = ~constraints.soft
        self._constraints = replace(
            constraints,
            points=constraints.points[hard],
            samples=constraints.samples[hard],
            owners=constraints.owners[hard],
            soft=constraints.soft[hard],
            on_bone=constraints.on_bone[hard],
        )
        self.network = self._untrained()

    def displacements(self, only: np.ndarray | None) -> np.ndarray:
        return self._displacements(self.network, self._shape.vertices[slice(None) if only is None else only])

    def displacements_at(self, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return self._displacements(self.network, points)

    def _of_hard_constraints(self, pose: Pose) -> Pose:
        return replace(pose, shifts=pose.shifts[self._hard])

    def _untrained(self) -> Net:
        raise NotImplementedError

    @torch.no_grad()
    def _displacements(self, network: Net, points: np.ndarray) -> np.ndarray:
        return torch.cat([network(part) - part for part in self._tensor(points).split(_CHUNK)]).cpu().numpy()

    def _masses(self, origins: Tensor) -> Tensor:
        """What the patch at each origin counts for. The sum is one."""
        if self._stiffness is None:
            return torch.full_like(origins[:, 0], 1 / len(origins))
        masses = STIFFEST ** self._stiffness[self._shape.volume.tree.query(origins.cpu().numpy())[1]]
        return self._tensor(masses / masses.sum())

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(np.asarray(array, np.float32), device=self._device)
