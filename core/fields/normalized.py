"""A field as the engine needs it: around its surface, in the engine's frame, with a gradient of length one."""

import numpy as np
import torch
from torch import Tensor, nn

from ..errors import InputError
from ..patches.projection import project, values_and_gradients
from ..shape.frame import Frame
from ..shape.mesh import subsample

_PROBES = 2000


class NormalizedField(nn.Module):
    """`field` is in the user's units, and the (N, 3) `surface` points lie on it."""

    def __init__(self, field: nn.Module, surface: np.ndarray) -> None:
        super().__init__()
        self.field, self.frame = field, Frame.around(surface)
        self._center = torch.tensor(self.frame.center, device="cpu")
        self._gain = self.frame.scale
        # A grid may count in voxels, and a function need not be a distance at all.
        probes = self._tensor(subsample(surface, _PROBES))
        slope = float(values_and_gradients(self, probes)[1].norm(dim=1).median())
        if not 0 < slope < np.inf:
            raise InputError("The field has no slope at its surface. Give signed distances, not inside and outside.")
        self._gain /= slope

    def forward(self, points: Tensor) -> Tensor:
        # By way of float64, which not every GPU has, for a shape that lies far from the origin.
        values = self._gain * self.field(points.cpu().double() / self.frame.scale + self._center)
        return values.float().to(points.device)

    def projected(self, points: np.ndarray) -> np.ndarray:
        """The nearest points on the surface, in the user's units."""
        return self.frame.out_of(project(self, self._tensor(points), steps=10).numpy())

    def _tensor(self, points: np.ndarray) -> Tensor:
        return torch.tensor(self.frame.into(points), dtype=torch.float32, device="cpu")
