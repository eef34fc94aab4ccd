"""What a Field is made of: a base field and invertible deformations, each in a frame of its own."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..deformation.invertible.coupling import Coupling
from ..errors import InputError
from ..numerics.device import moved, tensor_on
from ..sdf.sampled import SampledField
from ..shape.frame import Frame

_LOOK_BACK = 0.05  # of the domain's size


class Framed(nn.Module):
    """A network that works in its own frame, and in its own precision and place whatever the points' are."""

    def __init__(self, network: nn.Module, frame: Frame) -> None:
        super().__init__()
        self.network, self.frame = network, frame

    def into(self, points: Tensor) -> Tensor:
        local = (points - tensor_on(self.frame.center, points.device, points.dtype)) * self.frame.scale
        like = first_tensor(self.network)
        return local.float() if like is None else moved(local, like.device, like.dtype)


class Deformation(Framed):
    network: Coupling

    def forward(self, points: Tensor, inverse: bool = False) -> Tensor:
        local = self.into(points)
        mapped = self.network.inverse(local) if inverse else self.network(local)
        return points + moved(mapped - local, points.device, points.dtype) / self.frame.scale


class Base(Framed):
    """An undeformed field, trusted in the box `domain` of its frame and continued as a distance beyond it."""

    def __init__(self, network: nn.Module, frame: Frame, domain: np.ndarray) -> None:
        super().__init__(network, frame)
        self.domain = domain

    def forward(self, points: Tensor) -> Tensor:
        local = self.into(points)
        edge = local.nan_to_num().clamp(*tensor_on(self.domain, local.device, local.dtype))
        values = self.network(edge)
        outside = torch.nonzero((local != edge).any(1))[:, 0]
        if len(outside):
            values = values.index_put((outside,), self._extrapolated(local[outside], edge[outside], values[outside]))
        return moved(values, points.device, points.dtype) / self.frame.scale

    def _extrapolated(self, points: Tensor, edge: Tensor, at_edge: Tensor) -> Tensor:
        """Along a line, the squared distance to a point is t^2 + b t + c. A second sample, further in, gives b."""
        beyond = (points - edge).norm(dim=1).clamp(min=1e-30)
        back = _LOOK_BACK * float(np.ptp(self.domain, axis=0).min())
        outwards = ((points - edge) / beyond[:, None]).nan_to_num()
        further_in = self.network(edge - back * outwards)
        clear = at_edge.clamp(min=0)
        slope = (clear**2 + back**2 - further_in * further_in.abs()) / back
        slope = torch.minimum(slope.clamp(min=0), 2 * clear)
        return (beyond**2 + slope * beyond + clear**2 + 1e-30).sqrt() + at_edge - clear


def sampled_base(values: np.ndarray, bounds: np.ndarray, sign: float = 1.0) -> Base:
    """The field of distances `values[x, y, z]` whose first and last samples lie on the corners of `bounds`."""
    frame = Frame(bounds.mean(axis=0), 2 / float(np.ptp(bounds, axis=0).max()))
    with np.errstate(over="ignore"):
        scaled = np.multiply(values, sign * frame.scale, dtype=np.float32, order="C")
    if bad := np.count_nonzero(~np.isfinite(scaled)):
        raise InputError(f"{bad:,} of the grid's values are NaN or infinite. Give a distance at every sample.")
    domain = frame.into(bounds)
    return Base(SampledField(torch.from_numpy(scaled), torch.from_numpy(domain).float()), frame, domain)


def checked_bounds(bounds: Any) -> np.ndarray:
    """(2, 3): the lowest and highest corner."""
    try:
        numbers = np.array(bounds, np.float64)
        box = np.broadcast_to(numbers.reshape(2, -1), (2, 3)).copy()
    except (TypeError, ValueError):
        numbers, box = np.empty(0), np.zeros((2, 3))
    if numbers.shape not in ((2,), (6,), (2, 3)) or not (np.abs(box) < 1e15).all() or (box[1] - box[0] < 1e-15).any():
        raise InputError("The bounds are not a box. Give the lowest x, y, z and then the highest x, y, z.")
    return box


def first_tensor(module: nn.Module) -> Tensor | None:
    return next(module.parameters(), next(module.buffers(), None))
