"""Any Python callable or torch module as a distance field."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..errors import InputError
from ..numerics.device import moved

_PROBES = 2000
_DIFFERENCE_STEP = 1e-3  # of the domain's size


class FunctionField(nn.Module):
    """Calls `function` in the way it accepts. One that autograd cannot follow gets central differences."""

    def __init__(self, function: Callable[[Any], Any], domain: np.ndarray, sign: float) -> None:
        super().__init__()
        if not callable(function):
            raise InputError("The field cannot be called. Give a function from (N, 3) points to (N,) distances.")
        # In a tuple, a caller's module is not our child, so that moving this field leaves theirs as it is.
        self._function = (function,)
        self._sign = sign
        self._step = _DIFFERENCE_STEP * float(np.ptp(domain, axis=0).max())
        places = np.random.default_rng(0).uniform(domain[0], domain[1], (_PROBES, 3))
        probe = torch.tensor(places, dtype=torch.float32, device="cpu")
        faults = []
        for takes in ("gradients", "tensors", "arrays"):
            self._takes = takes
            try:
                with torch.enable_grad():
                    points = probe.clone().requires_grad_(self._takes == "gradients")
                    values = self._call(points)
                    # The usual formula for a box takes the root of zero inside, where autograd gives NaN.
                    if not points.requires_grad or torch.autograd.grad(values.sum(), points)[0].isfinite().all():
                        return
            except InputError:
                raise
            except Exception as error:  # whatever the caller's code raises when given the wrong kind of points
                faults.append(error)
        raise InputError(f"The field fails on (N, 3) points: {faults[0]}. Make it take a tensor.") from faults[0]

    def __deepcopy__(self, memo: dict[int, Any]) -> "FunctionField":
        return self  # it never changes, and a caller's function need not allow a copy

    def forward(self, points: Tensor) -> Tensor:
        if self._takes == "gradients":
            return self._call(points)
        fixed = points.detach()
        values = self._call(fixed).detach()
        if not (points.requires_grad and torch.is_grad_enabled()):
            return values
        steps = self._step * torch.eye(3, dtype=points.dtype, device=points.device)
        slopes = torch.stack([self._call(fixed + step) - self._call(fixed - step) for step in steps], dim=1)
        return values + ((points - fixed) * slopes.detach()).sum(1) / (2 * self._step)

    def _call(self, points: Tensor) -> Tensor:
        (function,) = self._function
        held = chain(function.parameters(), function.buffers()) if isinstance(function, nn.Module) else ()
        like = next((tensor for tensor in held if tensor.is_floating_point()), None)
        given = points.cpu() if like is None else moved(points, like.device, like.dtype)
        values = function(points.cpu().double().numpy() if self._takes == "arrays" else given)
        if not isinstance(values, Tensor | np.ndarray) or values.shape not in ((len(points),), (len(points), 1)):
            found = tuple(values.shape) if hasattr(values, "shape") else f"a {type(values).__name__}"
            raise InputError(f"The field returns {found} for {len(points)} points. Return one distance for each.")
        distances = values if isinstance(values, Tensor) else torch.from_numpy(np.array(values))
        return self._sign * moved(distances, points.device, points.dtype).reshape(-1)
