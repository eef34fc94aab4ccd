"""What a Deformer asks of a deformation network. Everything is in the engine's frame."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from scipy import sparse

from ..progress import Progress
from ..settings import Settings
from ..shape.fitted import FittedShape

STAGE = "Deforming"
STIFFEST = 100.0  # how many times stiffer a part of stiffness 1 is


@dataclass(frozen=True, eq=False)
class Constraints:
    """The points at which handles hold a shape. A mask counts as one more handle, and so does each bone."""

    points: np.ndarray
    samples: np.ndarray  # for each point, the sample of the volume that it belongs with
    owners: np.ndarray  # for each point, the number of its handle
    soft: np.ndarray  # for each point, whether it is flesh inside a ball, which need not be met
    on_bone: np.ndarray  # for each point, whether it is on a bone
    oriented: np.ndarray  # for each handle, whether it fixes a rotation
    added_mass: np.ndarray  # for each sample, from 0 to 1: how much to stiffen around it, against a spike
    attached: np.ndarray  # the samples of the handles that count as one between loose parts

    def ownership(self) -> sparse.csr_array:
        """(constraints, handles): one where the constraint is the handle's."""
        return sparse.eye_array(len(self.oriented), format="csr")[self.owners]


@dataclass(frozen=True, eq=False)
class Pose:
    shifts: np.ndarray  # for each constraint, its target less its point
    turns: np.ndarray  # a rotation vector for each handle, whole turns included, and a last one for the whole shape
    log_scales: np.ndarray  # likewise, the logarithm of the scale
    scale_shifts: np.ndarray  # for each constraint, the shift that its handle's scale alone would give it

    def common_log_scale(self, oriented: np.ndarray) -> float:
        """The whole shape grows or shrinks as far as all `oriented` handles do."""
        stated = self.log_scales[:-1][oriented]
        return float(np.clip(0, stated.min(), stated.max())) if len(stated) else 0.0


class Solver(Protocol):
    # False where the network's own map is the result, as for one that keeps volume exactly.
    allows_correction: bool

    def __init__(
        self,
        shape: FittedShape,
        stiffness: np.ndarray | None,  # from 0 to 1, for each sample of the volume
        settings: Settings,
        device: torch.device,
        progress: Progress,
    ) -> None: ...

    def bind(self, constraints: Constraints) -> None:
        """Prepares for poses of these constraints."""

    def fit(self, pose: Pose, steps: int, warm: bool, progress: Progress) -> None:
        """Trains, from the last fit if `warm`. A fit that is cancelled leaves the last one as it was."""

    def displacements(self, only: np.ndarray | None) -> np.ndarray:
        """(V, 3): how the last fit moves the shape's vertices, or `only` some. The caller may change the array."""

    def displacements_at(self, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The same for (N, 3) points, each of which belongs with a sample of the volume."""
