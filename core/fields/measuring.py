"""How well a deformed field keeps its shape, its handles and its distances."""

import numpy as np
import torch

from ..handles import Handle
from ..metrics import measure
from ..numerics.device import one_core_left_free
from ..patches.projection import values_and_gradients
from .deforming import on_surface
from .field import Field
from .normalized import NormalizedField

_SAMPLES = 100_000


def measure_pose(
    rest: Field, posed: Field, surface: tuple[np.ndarray, np.ndarray], handles: list[Handle]
) -> dict[str, float | None]:
    """The figures of `metrics.measure`, for a mesh that lies on `rest` and is carried along to `posed`."""
    vertices, triangles = surface
    handles = on_surface(handles, NormalizedField(rest, vertices))
    points = np.concatenate([vertices, *(handle.points for handle in handles if handle.points is not None)])
    return measure(points, posed.to_posed(rest.to_rest(points)), triangles, handles)


@one_core_left_free()
def gradient_norms(field: Field, bounds: np.ndarray) -> np.ndarray:
    """At points spread evenly within `bounds`. A true distance has 1 everywhere."""
    points = torch.from_numpy(np.random.default_rng(0).uniform(bounds[0], bounds[1], (_SAMPLES, 3)))
    return values_and_gradients(field, points)[1].norm(dim=1).numpy()
