"""Fits a field that is a true distance in the whole cube, and keeps the mesh's detail."""

from typing import Any

import numpy as np
import torch

from ..numerics.device import on_device, tensor_on
from ..progress import Progress, silent
from ..sdf.eikonal import train_eikonal
from ..sdf.fourier import FourierField
from ..sdf.grid import GridField
from ..sdf.regression import regress
from ..settings import Settings
from ..shape.fitted import DETAILED_PROXY_POINTS
from ..shape.frame import Frame
from ..shape.mesh import checked_mesh, surface_points
from ..shape.proxy import make_proxy
from ..shape.sampler import PROXY_POINTS
from ..shape.winding_solid import WindingSolid
from .extraction import upsampled
from .field import Field, undeformed

_STAGE = "Measuring distances"
# Each grid's cells a side, and within how many of them from the surface it corrects the grids before it.
_GRIDS = {48: np.inf, 96: 8.0, 192: 2.2}
_GRID_BUDGET = {"sdf_steps": 6, "sdf_samples": 120_000}  # few and large steps, since the grids start close
_BATCHES = 2
# Across the medial axis a distance has a crease, which a coarse grid rounds off. There its slope falls below this.
_CREASE_SLOPE = 0.9


def fit_field(vertices: Any, faces: Any, *, progress: Progress | None = None, **settings: Any) -> Field:
    """The neural signed distance field of any mesh. An open or thin part becomes a shell around itself."""
    report = progress or silent
    chosen = Settings.of(**settings)
    if chosen.preset != "paper":
        chosen = Settings.of(**_GRID_BUDGET | {name: value for name, value in settings.items() if value is not None})
    vertices, triangles = checked_mesh(vertices, faces)
    report(_STAGE, 0.0)
    frame = Frame.around(surface_points(vertices, triangles))
    detail = PROXY_POINTS if chosen.preset == "draft" else DETAILED_PROXY_POINTS
    solid = WindingSolid(make_proxy(frame.into(vertices), triangles, detail))
    fit = _fit_fourier if chosen.preset == "paper" else _fit_grids
    network = on_device(chosen.device, lambda device: fit(solid, chosen, device, report))
    return undeformed(network.cpu(), frame)


def _fit_fourier(solid: WindingSolid, settings: Settings, device: torch.device, progress: Progress) -> FourierField:
    field = FourierField(settings.sdf_width, torch.Generator().manual_seed(settings.seed)).to(device)
    train_eikonal(field, solid, settings, progress)
    return field


def _fit_grids(solid: WindingSolid, settings: Settings, device: torch.device, progress: Progress) -> GridField:
    """Starts each grid at the error that the coarser ones leave, then trains all on points of the surface.

    That error is measured near the surface and along creases. Training from nothing would leave the fine grids full
    of noise wherever samples are sparse.
    """
    cells = tuple(_GRIDS)[: 2 if settings.preset == "draft" else None]
    field = GridField(cells, settings.sdf_width, torch.Generator().manual_seed(settings.seed))
    corrections: list[np.ndarray] = []
    values = np.zeros((cells[0] + 1,) * 3, np.float32)
    for size in cells:
        progress(_STAGE, size / cells[-1] / 2)
        values = upsampled(values) if corrections else values
        spacing = 2 / size
        slopes = np.sqrt(sum(part**2 for part in np.gradient(values, spacing)))
        wanted = (np.abs(values) < _GRIDS[size] * spacing) | (slopes < _CREASE_SLOPE)
        correction = np.zeros_like(values)
        correction[wanted] = solid.signed_distance(np.argwhere(wanted) * spacing - 1) - values[wanted]
        values += correction
        corrections.append(correction.ravel())
    with torch.no_grad():
        field.features[:, 0] = torch.from_numpy(np.concatenate(corrections))
        field.output.zero_()
    surface = solid.sample_surface(_BATCHES * settings.sdf_samples, np.random.default_rng(settings.seed))[0]
    points = tensor_on(surface, device)
    regress(field.to(device), points, 0 * points[:, 0], settings.sdf_steps, settings.sdf_samples, progress)
    return field
