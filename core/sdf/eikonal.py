"""Fits the paper's SDF with its four losses and its schedule."""

import numpy as np
import torch
from torch import Tensor

from ..numerics.device import tensor_on
from ..progress import Progress
from ..settings import Settings
from .fourier import FourierField, points_at_once
from .target import STAGE, Target

_RATE = 1e-4
_HALVINGS = (0.1, 0.2, 0.5)  # steps 1,000, 2,000 and 5,000 of the paper's 10,000
_START_RADIUS, _START_SAMPLES, _RIDGE = 0.5, 4096, 1e-4
_ALPHA = 100
_ZERO, _EIKONAL, _NORMALS, _PENALTY = 3000, 100, 50, 3000  # the losses' weights


def train_eikonal(field: FourierField, solid: Target, settings: Settings, progress: Progress) -> None:
    random, device = np.random.default_rng(settings.seed), field.output.device
    _start_as_sphere(field, np.random.default_rng(settings.seed))
    optimizer = torch.optim.Adam(field.parameters(), _RATE)
    count = settings.sdf_samples
    for step in range(settings.sdf_steps):
        done = step / settings.sdf_steps
        optimizer.param_groups[0]["lr"] = _RATE / 2 ** sum(done >= halving for halving in _HALVINGS)
        samples = np.stack([*solid.sample_surface(count, random), random.uniform(-1, 1, (count, 3))])
        optimizer.zero_grad()
        for chunk in tensor_on(samples, device).split(points_at_once(device) // 4, dim=1):
            progress(STAGE, done)
            with torch.enable_grad():
                (eikonal_loss(field, *chunk) * chunk.shape[1] / count).backward()
        optimizer.step()
    optimizer.zero_grad()


@torch.no_grad()
def _start_as_sphere(field: FourierField, random: np.random.Generator) -> None:
    """Ridge regression of the last layer. Random weights give a lumpy sphere, and training is slow to undo lumps."""
    places = random.uniform(-1, 1, (_START_SAMPLES, 3))
    points = tensor_on(places, field.output.device)
    misfit = np.linalg.norm(places, axis=1) - _START_RADIUS - field(points).cpu().numpy()
    inputs = np.column_stack([field.last_hidden(points).cpu().numpy(), np.ones(_START_SAMPLES)])
    gram = inputs.T @ inputs + _RIDGE * _START_SAMPLES * np.eye(inputs.shape[1])
    change = tensor_on(np.linalg.solve(gram, inputs.T @ misfit), points.device)
    field.output.add_(change[:-1])
    field.output_bias.add_(change[-1])


def eikonal_loss(field: torch.nn.Module, surface: Tensor, normals: Tensor, space: Tensor) -> Tensor:
    """The weighted sum of the four losses, for (N, 3) points on the surface, their normals, and points in space."""
    points = torch.cat([surface, space]).requires_grad_()
    values = field(points)
    gradients = torch.autograd.grad(values.sum(), points, create_graph=True)[0]
    on = len(surface)
    return (
        _ZERO * values[:on].abs().mean()
        + _EIKONAL * (gradients.norm(dim=1) - 1).square().mean()
        + _NORMALS * (1 - torch.cosine_similarity(gradients[:on], normals)).mean()
        + _PENALTY * (-_ALPHA * values[on:].abs()).clamp(min=-20).exp().mean()
    )
