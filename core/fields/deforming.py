"""Posing a field: h(x) = f(d^-1(x)), with an invertible network d that keeps volume."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..binding.binding import Binding
from ..deformation.choice import solver_type
from ..deformation.invertible.coupling import Coupling
from ..deformation.space import SpaceSolver
from ..errors import InputError
from ..handles import Handle, carried_along, checked_handles
from ..limbs import Limb, checked_limbs
from ..numerics.device import on_device
from ..progress import Progress, silent
from ..settings import Settings
from ..shape.fitted import FittedShape
from ..shape.frame import HALF_SIZE, bounds
from ..shape.mesh import checked_mesh, checked_weights, surface_points
from ..shape.proxy import make_proxy
from ..shape.sampler import PROXY_POINTS
from ..shape.volume_samples import make_volume_graph
from ..shape.winding_solid import WindingSolid
from .field import SURFACE_RESOLUTION, Field
from .normalized import NormalizedField
from .parts import Deformation

_STAGE = "Reading the shape"


@torch.inference_mode(False)
def deform_field(
    field: Field,
    handles: Iterable[Handle],
    *,
    limbs: Iterable[Limb] | None = None,
    surface: tuple[Any, Any] | None = None,
    mask: Any = None,
    stiffness: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Field:
    """A new field, posed by `handles`. Their `points` are projected onto the surface first.

    limbs: chains of joints, between which the shape stays rigid.
    surface: the vertices and faces of a mesh that lies on the field; without it, one is extracted.
    Handles of `vertices`, `mask` and `stiffness` refer to its vertices. The other arguments are those of `Deformer`.
    """
    chosen = _field_settings(settings)
    handles = carried_along(checked_handles(handles))
    report = progress or silent
    if not isinstance(field, Field):
        raise InputError("This is not a Field. Get one from load_field, fit_field or wrap_field.")
    if surface is None:
        if mask is not None or stiffness is not None or any(handle.vertices is not None for handle in handles):
            raise InputError(
                "A field has no vertices to hold, mask or stiffen. Use balls or points, or pose an extracted mesh."
            )
        surface = field.extract(SURFACE_RESOLUTION, progress=report)
    elif not (isinstance(surface, Sequence) and len(surface) == 2):
        raise InputError("The surface cannot be read. Give a pair: its vertices, then its faces.")
    vertices, triangles = checked_mesh(*surface)
    mask = checked_weights("mask", mask, len(vertices))
    stiffness = checked_weights("stiffness", stiffness, len(vertices))

    report(_STAGE, 0.0)
    original_device = field.device
    field = copy.deepcopy(field)
    normalized = NormalizedField(field, surface_points(vertices, triangles))
    handles = on_surface(handles, normalized)
    points = normalized.frame.into(vertices)
    solid = WindingSolid(make_proxy(points, triangles, PROXY_POINTS))
    report(_STAGE, 0.6)
    shape = FittedShape(normalized.frame, points, triangles, make_volume_graph(solid, points), normalized)
    binding = Binding(shape, handles, checked_limbs(limbs), mask)
    stiffness = None if stiffness is None else shape.volume.per_sample(stiffness)

    def train(device: torch.device) -> Coupling:
        normalized.to(device)
        solver = solver_type(chosen)(shape, stiffness, chosen, device, report)
        solver.bind(binding.constraints)
        solver.fit(binding.pose(handles).pose, chosen.steps, False, report)
        assert isinstance(solver, SpaceSolver)
        return solver.network

    network = on_device(chosen.device, train)
    deformation = Deformation(network.cpu(), normalized.frame)
    rest_points = torch.from_numpy(normalized.frame.out_of(solid.points))
    low, high = bounds(deformation(rest_points).numpy())
    margin = (1 - HALF_SIZE) / normalized.frame.scale
    posed = Field(field.base, [*field.deformations, deformation], np.stack([low - margin, high + margin]))
    return posed.to(original_device)


def _field_settings(settings: dict[str, Any]) -> Settings:
    if settings.get("network") == "standard":
        raise InputError("A field needs the invertible network. Leave the network out, or extract a mesh to pose.")
    return Settings.of(**settings | {"network": "invertible"})


def on_surface(handles: list[Handle], normalized: NormalizedField) -> list[Handle]:
    """The handles with their points projected. A target stays as given, unless it is its own point: that one pins."""
    projected = []
    for handle in handles:
        if handle.points is not None:
            points, targets = normalized.projected(handle.points), handle.targets
            if not np.isfinite(points).all():
                raise handle.error("has points that lead to no surface of the field. Check their units.")
            if targets is not None:
                targets = np.where((targets == handle.points).all(axis=1, keepdims=True), points, targets)
            handle = replace(handle, points=points, targets=targets)
        projected.append(handle)
    return projected
