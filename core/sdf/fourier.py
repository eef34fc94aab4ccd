"""The paper's perceptrons: Fourier features under Softplus layers."""

import math

import torch
from torch import Tensor, nn

FREQUENCIES = 6
DEPTH = 8
_SKIP = 4  # the layer that sees the input again
_SHARPNESS = 100
# Softplus is 2e-11 here. Further down it makes denormal numbers, on which a CPU is many times slower.
_SOFTPLUS_FLOOR = -0.2


def points_at_once(device: torch.device) -> int:
    """How many points to train on together: enough to keep the device busy, and few enough to notice a cancel."""
    return 4096 if device.type == "cpu" else 32_768


def fourier_features(points: Tensor) -> Tensor:
    """(N, D) to (N, 13 D): the points, then sines and then cosines of 2 pi 2^k x, axis by axis."""
    speeds = 2 * math.pi * 2.0 ** torch.arange(FREQUENCIES, dtype=points.dtype, device=points.device)
    angles = (points[..., None] * speeds).flatten(-2)
    return torch.cat([points, angles.sin(), angles.cos()], dim=-1)


class Perceptron(nn.Module):
    """`depth` linear layers, the hidden ones weight-normalised. It starts smooth, and with an output of zero."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int, generator: torch.Generator | None) -> None:
        super().__init__()
        features = inputs * (1 + 2 * FREQUENCIES)
        sizes = [features, *(width + features * (layer == _SKIP) for layer in range(1, depth - 1))]
        weights = [torch.randn(width, size, generator=generator, device="cpu") * (2 / width) ** 0.5 for size in sizes]
        for weight in weights[::_SKIP]:
            weight[:, inputs:features] = 0
        self.directions = nn.ParameterList(weights)
        self.gains = nn.ParameterList(weight.norm(dim=1, keepdim=True) for weight in weights)
        self.biases = nn.ParameterList(torch.zeros(width, device="cpu") for _ in weights)
        self.output = nn.Parameter(torch.zeros(outputs, width, device="cpu"))
        self.output_bias = nn.Parameter(torch.zeros(outputs, device="cpu"))

    def forward(self, points: Tensor) -> Tensor:
        return nn.functional.linear(self.last_hidden(points), self.output, self.output_bias)

    def last_hidden(self, points: Tensor) -> Tensor:
        hidden = features = fourier_features(points)
        for layer, (direction, gain, bias) in enumerate(zip(self.directions, self.gains, self.biases, strict=True)):
            if layer == _SKIP:
                hidden = torch.cat([features, hidden], dim=-1)
            hidden = nn.functional.linear(hidden, direction * (gain / direction.norm(dim=1, keepdim=True)), bias)
            hidden = nn.functional.softplus(hidden.clamp(min=_SOFTPLUS_FLOOR), _SHARPNESS)
        return hidden


class FourierField(Perceptron):
    """The paper's SDF: (N, 3) points in [-1, 1]^3 to (N,) distances. It starts as a rough sphere."""

    def __init__(self, width: int, generator: torch.Generator | None = None) -> None:
        super().__init__(3, 1, width, DEPTH, generator)
        self.width = width
        nn.init.constant_(self.output, math.sqrt(math.pi / width))
        nn.init.constant_(self.output_bias, -0.5)

    def forward(self, points: Tensor) -> Tensor:
        return super().forward(points)[..., 0]
