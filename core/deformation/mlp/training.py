"""Trains the MLP by L-BFGS on the ARAP and volume of the most strained patches, with the graph held still."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ...numerics.lbfgs import LBFGS, Objective
from ...numerics.sparse_map import SparseMap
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
_ROUND = 15  # steps between two looks at the volume
_TOLERANCE = 0.003  # the share of the energy that ten steps must remove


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

        lbfgs, point, each_sample = LBFGS(tolerance=_TOLERANCE), loss.origin, np.arange(len(self._posed))
        for done in range(0, steps, _ROUND):
            report(done / steps)
            if self.parameters.codes.any():
                moved_samples = self._network.displacements(self.parameters, subspace.volume.points, each_sample)
                energy.calibrate(loss.moved(point)[: len(of_patches.points)], self._posed, moved_samples)
            point = lbfgs.minimise(loss, point, min(_ROUND, steps - done))
            self.parameters = loss.parameters(point)
            if lbfgs.converged:
                break


class _Loss:
    """The sum of the terms, as a function of one flat point: the scaled change of the codes and of the layers."""

    def __init__(
        self, network: DeformationMLP, start: Parameters, terms: list[_Term], code_steps: Tensor, layer_step: float
    ) -> None:
        self._network, self._start, self._terms = network, start, terms
        self._code_steps, self._layer_step = code_steps, layer_step
        self.origin = start.layers.new_zeros(start.codes.numel() + len(start.layers))
        graph = network.graph
        points = np.concatenate([term.points for term in terms])
        samples = np.concatenate([term.samples for term in terms])
        weights, places = graph.weights(points, samples), graph.tensor(points)
        self._blend, self._blend_transposed = SparseMap(weights, graph.device), SparseMap(weights.T, graph.device)
        self._inputs = network.inputs(places, *graph.bumps(places, samples), network.table(start))

    def parameters(self, point: Tensor) -> Parameters:
        start = self._start
        of_codes, of_layers = point.split([start.codes.numel(), len(start.layers)])
        codes = start.codes + self._code_steps * of_codes.view(-1, CODE)
        return replace(start, codes=codes, layers=start.layers + self._layer_step * of_layers)

    def moved(self, point: Tensor) -> Tensor:
        parameters = self.parameters(point)
        return self._network(parameters.layers, self._blend @ parameters.codes, *self._inputs)

    @torch.enable_grad()
    def __call__(self, point: Tensor) -> tuple[Tensor, Tensor]:
        parameters = self.parameters(point)
        layers, blended = parameters.layers.requires_grad_(), (self._blend @ parameters.codes).requires_grad_()
        moved = self._network(layers, blended, *self._inputs)
        parts = moved.detach().split([len(term.points) for term in self._terms])
        energies, forces = zip(*(term.energy(part) for term, part in zip(self._terms, parts, strict=True)), strict=True)
        # Passed as an argument of their own, the forces would make PyTorch spend a second on importing sympy.
        by_layers, by_blended = torch.autograd.grad((moved * torch.cat(forces)).sum(), (layers, blended))
        by_codes = self._blend_transposed @ by_blended
        gradient = torch.cat([(self._code_steps * by_codes).flatten(), self._layer_step * by_layers])
        return torch.stack(energies).sum(), gradient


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
