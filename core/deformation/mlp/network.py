"""A shape-aware MLP for the displacement that the deformation graph leaves undone.

Its input is a learned code for each node, blended by the skinning weights, so two fingers that touch share nothing.
Fourier features of position, no finer than the nodes there, modulate the first layer. No layer has a bias, so it is
exactly zero while the codes are. Its output turns with the flesh, and is bounded, so it can refine a pose but not
change it.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, silu

from ...numerics.matrices import nearest_rotations
from ...shape.volume_graph import VolumeGraph
from ..graph.skinning import DeformationGraph
from ..graph.subspace import Subspace
from . import tuning

CODE, _WAVES, _WIDTH = 16, 24, 32
_SHAPES = (CODE, _WIDTH), (_WAVES + 1, _WIDTH), (_WIDTH, _WIDTH), (_WIDTH, 4)  # the last output only fills a register


@dataclass(frozen=True, eq=False)
class Parameters:
    codes: Tensor  # (M, CODE)
    layers: Tensor  # flat
    gates: np.ndarray  # (M,): for each node, from 0 to 1, whether the MLP acts around it
    turns: Tensor  # (M, 9): the rotation of the flesh around each node


def node_rotations(subspace: Subspace, gradients: Tensor) -> Tensor:
    """(M, 9), from the patches' (3, 3, P) deformation gradients."""
    sums = subspace.patch_weights.T @ gradients.reshape(9, -1).T.cpu().numpy()
    return nearest_rotations(subspace.graph.tensor(sums.T + 1e-6 * np.eye(3).reshape(9, 1))).view(9, -1).T


class DeformationMLP:
    def __init__(self, graph: DeformationGraph, volume: VolumeGraph, seed: int) -> None:
        self.graph, random = graph, np.random.default_rng(seed)
        self.longest_move = tuning.LONGEST_MOVE * float(np.linalg.norm(np.ptp(volume.points, axis=0)))
        spacings = graph.nodes.spacings[graph.nodes.samples]
        self._spacings = graph.tensor(spacings)

        wave_spacings = np.quantile(spacings, np.linspace(0.02, 0.9, _WAVES))
        directions = random.normal(size=(3, _WAVES))
        waves = tuning.FREQUENCY * directions / np.linalg.norm(directions, axis=0) / wave_spacings
        # One more feature is constant.
        self._waves = graph.tensor(np.pad(waves, ((0, 0), (0, 1))))
        self._phases = graph.tensor(np.append(random.uniform(0, 2 * np.pi, _WAVES), np.pi / 2))
        self._fading = graph.tensor(np.append(-((0.7 / wave_spacings) ** 4), 0))

        layers = np.concatenate([random.normal(size=inputs * outputs) / np.sqrt(inputs) for inputs, outputs in _SHAPES])
        codes = np.zeros((len(spacings), CODE))
        turns = graph.tensor(np.tile(np.eye(3).ravel(), (len(spacings), 1)))
        self.untrained = Parameters(graph.tensor(codes), graph.tensor(layers), np.zeros(len(spacings)), turns)

    def table(self, parameters: Parameters) -> Tensor:
        """What `inputs` blends of the nodes."""
        gates = self.graph.tensor(parameters.gates)[:, None]
        return torch.cat([self._spacings[:, None], gates, parameters.turns], dim=1)

    def inputs(self, points: Tensor, nodes: Tensor, weights: Tensor, table: Tensor) -> tuple[Tensor, Tensor]:
        """The features of (N, 3) points with these skinning weights, and the (3, 3, N) map of the output there."""
        spacing, gate, turns = embedding_bag(nodes, table, mode="sum", per_sample_weights=weights).split(
            [1, 1, 9], dim=1
        )
        waves = torch.addmm(self._phases, points, self._waves).sin_()
        amplitudes = (spacing**4 * self._fading).clamp_(min=-20).exp_()
        opening = ((gate - tuning.GATE_SHUT) / (1 - tuning.GATE_SHUT)).clamp(0, 1)
        smoothstep = opening.square() * (3 - 2 * opening)
        return waves * amplitudes, (turns * spacing * smoothstep).T.contiguous().view(3, 3, -1)

    def __call__(self, layers: Tensor, blended: Tensor, features: Tensor, maps: Tensor) -> Tensor:
        """(N, 3) displacements, from (N, CODE) `blended` codes."""
        parts = layers.split([inputs * outputs for inputs, outputs in _SHAPES])
        of_codes, of_features, hidden, last = (part.view(shape) for part, shape in zip(parts, _SHAPES, strict=True))
        first = silu((blended @ of_codes) * (features @ of_features))
        unbounded = (maps * (last.T @ silu(first @ hidden).T)[:3]).sum(1)
        return (unbounded * (1 + unbounded.square().sum(0) / self.longest_move**2).rsqrt()).T

    def displacements(self, parameters: Parameters, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        table = self.table(parameters)

        def work(places: Tensor, nodes: Tensor, weights: Tensor) -> Tensor:
            blended = embedding_bag(nodes, parameters.codes, mode="sum", per_sample_weights=weights)
            return self(parameters.layers, blended, *self.inputs(places, nodes, weights, table))

        is_reached = self.graph.nodes.support @ (parameters.gates > tuning.GATE_SHUT)
        reached = np.flatnonzero(is_reached[samples])
        moved = np.zeros((len(points), 3), np.float32)
        moved[reached] = self.graph.mapped(work, points.take(reached, axis=0), samples[reached])
        return moved
