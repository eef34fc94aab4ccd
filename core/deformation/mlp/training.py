"""Trains the MLP by L-BFGS on the ARAP and volume of the most strained patches, with the graph held still."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...numerics.lbfgs import LBFGS, Objective
from ...numerics.sparse_map import SparseMap
from ...numerics.threads import shared
from ..contact.penalty import Contacts
from ..contact.proximity import close_pairs
from ..graph.constrained import ConstrainedSystem
from ..graph.descent import Fit
from ..graph.elastic import PatchTargets
from . import gating, tuning
from .energy import StiffeningEnergy
from .network import CODE, DeformationMLP, Parameters, node_rotations

STAGE = "Training the MLP"

_MOST_HELD = 1500
_BATCHES_ON_A_CPU = 2
_ROUND = 15  # steps between two looks at the volume
_TOLERANCE = 0.003  # the share of the energy that ten steps must remove
_FIRST_TOLERANCE = 0.02  # and the first ten. If they remove less, the graph has left nothing that shows


@dataclass(frozen=True, eq=False)
class _Term:
    """A part of the energy, as a function of how far the MLP moves its points."""

    points: np.ndarray
    samples: np.ndarray
    energy: Objective


class Training:
    """For one pose of the graph, which takes the volume's samples to `posed`.

    In an animation it goes on from `earlier` parameters. Then only the codes are trained, since the layers act
    everywhere and would stir what stands still.
    """

    def __init__(
        self,
        network: DeformationMLP,
        system: ConstrainedSystem,
        fit: Fit,
        targets: PatchTargets,
        posed: np.ndarray,
        earlier: Parameters | None,
    ) -> None:
        self._network, self._system, self._fit, self._targets, self._posed = network, system, fit, targets, posed
        green = gating.green_strains(fit.gradients, targets.rest_stretches)
        self._strains, self._trains_layers = gating.edge_strains(system.subspace, green), earlier is None
        self.parameters = replace(earlier or network.untrained, turns=node_rotations(system.subspace, fit.gradients))

    def run(self, contacts: Contacts | None, steps: int, report: Callable[[float], None]) -> None:
        """Goes on from where the last run ended."""
        report(0.0)
        subspace, graph = self._system.subspace, self._system.subspace.graph
        gates = gating.gates(self._system, self._strains, contacts)
        self.parameters = replace(self.parameters, gates=gates)
        patches = np.flatnonzero(subspace.patch_weights @ gates > tuning.GATE_SHUT / 2)
        if not len(patches):
            return
        energy = StiffeningEnergy(self._system, self._fit, self._targets, self._strains, patches)
        of_patches = _Term(energy.stencils.points.reshape(-1, 3), energy.stencils.samples.ravel(), energy)
        terms = [of_patches, _held_constraints(self._system, gates)]
        if contacts:
            displaced = graph.displacements(self._fit.coefficients, contacts.points, contacts.samples)
            terms.append(_Term(contacts.points, contacts.samples, contacts.penalty(displaced, graph.tensor)))
        else:
            gated = np.flatnonzero(graph.nodes.support @ (gates > tuning.GATE_SHUT))
            close = close_pairs(subspace.volume, self._posed, gated, 2 * self._network.longest_move)
            displaced = self._posed[close.samples] - close.points
            terms.append(_Term(close.points, close.samples, close.penalty(displaced, graph.tensor, parts=False)))

        # Each unknown is scaled to about the same curvature: flesh at a joint is a hundred times softer than the rest.
        curvatures = subspace.patch_weights[patches].power(2).T @ energy.stiffnesses
        code_steps = graph.tensor((curvatures + 0.05 * np.median(curvatures[curvatures > 0]))[:, None] ** -0.5)
        layer_step = energy.stiffnesses.sum() ** -0.5 if self._trains_layers else 0.0
        loss = _Loss(self._network, self.parameters, terms, code_steps, layer_step)

        lbfgs, point, each_sample = LBFGS(), loss.origin, np.arange(len(self._posed))
        for done in range(0, steps, _ROUND):
            report(done / steps)
            if self.parameters.codes.any():
                moved_samples = self._network.displacements(self.parameters, subspace.volume.points, each_sample)
                energy.calibrate(loss.moved(point)[: len(of_patches.points)], self._posed, moved_samples)
            tolerance = _TOLERANCE if done or contacts else _FIRST_TOLERANCE
            point = lbfgs.minimise(loss, point, min(_ROUND, steps - done), tolerance)
            self.parameters = loss.parameters(point)
            if lbfgs.converged:
                break


class _Pass(NamedTuple):
    """Through the network, with what the way back needs."""

    batch: "_Batch"
    layers: Tensor
    blended: Tensor
    moved: Tensor


class _Batch:
    """Some of the points that the network is trained on."""

    def __init__(self, network: DeformationMLP, table: Tensor, points: np.ndarray, samples: np.ndarray) -> None:
        self._network, graph = network, network.graph
        weights, places = graph.weights(points, samples), graph.tensor(points)
        self._blend, self._blend_transposed = SparseMap(weights, graph.device), SparseMap(weights.T, graph.device)
        self._inputs = network.inputs(places, *graph.bumps(places, samples), table)

    @torch.enable_grad()
    def forward(self, parameters: Parameters) -> _Pass:
        layers, blended = parameters.layers.detach().requires_grad_(), (self._blend @ parameters.codes).requires_grad_()
        return _Pass(self, layers, blended, self._network(layers, blended, *self._inputs))

    @torch.enable_grad()
    def backward(self, forward: _Pass, forces: Tensor) -> Tensor:
        """The gradient by the codes and then by the layers, flat."""
        # Passed as an argument of their own, the forces would make PyTorch spend a second on importing sympy.
        by_layers, by_blended = torch.autograd.grad((forward.moved * forces).sum(), (forward.layers, forward.blended))
        return torch.cat([(self._blend_transposed @ by_blended).flatten(), by_layers])


class _Loss:
    """The sum of the terms, as a function of one flat point: the scaled change of the codes and of the layers."""

    def __init__(
        self, network: DeformationMLP, start: Parameters, terms: list[_Term], code_steps: Tensor, layer_step: float
    ) -> None:
        self._start, self._terms = start, terms
        of_layers = torch.full_like(start.layers, layer_step)
        self._steps = torch.cat([code_steps.expand(-1, CODE).flatten(), of_layers])
        self.origin = torch.zeros_like(self._steps)
        points = np.concatenate([term.points for term in terms])
        samples = np.concatenate([term.samples for term in terms])
        table = network.table(start)
        rows = np.array_split(np.arange(len(points)), _BATCHES_ON_A_CPU if table.is_cpu else 1)
        self._batches = shared(lambda some: _Batch(network, table, points[some], samples[some]), rows, table.is_cpu)

    def parameters(self, point: Tensor) -> Parameters:
        start = self._start
        of_codes, of_layers = (self._steps * point).split([start.codes.numel(), len(start.layers)])
        return replace(start, codes=start.codes + of_codes.view(-1, CODE), layers=start.layers + of_layers)

    def moved(self, point: Tensor) -> Tensor:
        return torch.cat([each.moved.detach() for each in self._passes(point)])

    def __call__(self, point: Tensor) -> tuple[Tensor, Tensor]:
        passes = self._passes(point)
        parts = torch.cat([each.moved.detach() for each in passes]).split([len(term.points) for term in self._terms])
        energies, forces = zip(*(term.energy(part) for term, part in zip(self._terms, parts, strict=True)), strict=True)
        pulled = list(zip(passes, torch.cat(forces).split([len(each.moved) for each in passes]), strict=True))
        gradients = shared(lambda pair: pair[0].batch.backward(*pair), pulled, point.is_cpu)
        return torch.stack(energies).sum(), self._steps * torch.stack(gradients).sum(0)

    def _passes(self, point: Tensor) -> list[_Pass]:
        parameters = self.parameters(point)
        return shared(lambda batch: batch.forward(parameters), self._batches, point.is_cpu)


def _held_constraints(system: ConstrainedSystem, gates: np.ndarray) -> _Term:
    """Those that the MLP can reach are to stay where the graph has put them."""
    constraints, graph = system.constraints, system.subspace.graph
    reached = np.flatnonzero(graph.weights(constraints.points, constraints.samples) @ gates > tuning.GATE_SHUT)
    every = len(reached) // _MOST_HELD + 1
    rows = reached[::every]
    weights = graph.tensor(every * system.constraint_weights[rows].clip(max=tuning.CONSTRAINT_WEIGHT))

    def energy(moved: Tensor) -> tuple[Tensor, Tensor]:
        forces = weights * moved
        return (forces * moved).sum() / 2, forces

    return _Term(constraints.points[rows], constraints.samples[rows], energy)
