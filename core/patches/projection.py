"""Moving points onto the level sets of a field."""

from collections.abc import Callable

import torch
from torch import Tensor

Field = Callable[[Tensor], Tensor]  # (N, 3) points to (N,) signed distances

PROJECTION_STEPS = 5
_CHUNK = 16_384


def values_and_gradients(field: Field, points: Tensor) -> tuple[Tensor, Tensor]:
    """The field and its gradient at (..., 3) points, detached."""
    values, gradients = [], []
    with torch.enable_grad():
        for chunk in points.detach().reshape(-1, 3).split(_CHUNK):
            value = field(chunk.requires_grad_())
            gradients.append(torch.autograd.grad(value.sum(), chunk)[0].nan_to_num(0, 0, 0))
            values.append(value.detach())
    return torch.cat(values).reshape(points.shape[:-1]), torch.cat(gradients).reshape(points.shape)


def project(field: Field, points: Tensor, levels: Tensor | float = 0.0, steps: int = PROJECTION_STEPS) -> Tensor:
    """(..., 3) points, moved along the gradient to where the field equals `levels`, which broadcasts to (...)."""
    for _ in range(steps):
        values, gradients = values_and_gradients(field, points)
        points = points - (values - levels)[..., None] * torch.nn.functional.normalize(gradients, dim=-1)
    return points
