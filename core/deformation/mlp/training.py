"""Trains the MLP by L-BFGS on the ARAP and volume of the most strained patches, with the graph held still."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ...numerics.lbfgs import LBFGS
from ...numerics.sparse_map import SparseMap
from ..contact.penalty import Contacts
from ..graph import tuning
from ..graph.constrained import ConstrainedSystem
from ..graph.elastic import Preferences
from ..graph.solver import Fit, Term
from .energy import StiffeningEnergy, patch_strains, swept_volume
from .network import CODE, DeformationMLP, Trained

STAGE = "Training the MLP"

_POINTS = {"cpu": 14_000}  # of the patches that it is trained on
_POINTS_ON_A_GPU = 200_000
_MOST_HELD = 1500
_ROUND = 20  # steps between two looks at the volume
_SLIGHT = 0.02  # if the first round removes a smaller share of the energy, the graph has left little to do
_GAIN = 0.003  # the share of the energy that ten steps must remove


def train(
    network: DeformationMLP,
    system: ConstrainedSystem,
    fit: Fit,
    posed: np.ndarray,
    preferences: Preferences,
    contacts: Contacts | None,
    earlier: Trained | None,
    steps: int,
    report: Callable[[float], None],
) -> Trained | None:
    """`posed` are the body's samples under `fit`. None if nothing is strained.

    It goes on from an `earlier` training, so that a bake does not flicker.
    """
    report(0.0)
    subspace, graph, tensor = system.subspace, system.subspace.graph, system.subspace.graph.tensor
    strains = patch_strains(fit.gradients, preferences.stretches, subspace.stencils.covariances)
    openings = _openings(system, strains, contacts)
    if not len(patches := np.flatnonzero(subspace.patch_weights @ openings > tuning.MLP_SHUT / 2)):
        return None
    energy = StiffeningEnergy(system, fit, preferences, strains, patches)
    held = _Held(system, openings)

    stencils = subspace.stencils.only(patches)
    groups = [(stencils.points.reshape(-1, 3), stencils.samples.ravel()), (held.points, held.samples)]
    groups += [(contacts.points, contacts.samples)] if contacts else []
    points, samples = (np.concatenate(part) for part in zip(*groups, strict=True))
    weights = graph.weights(points, samples)
    displaced = graph.basis(weights, points) @ fit.coefficients
    terms = [energy.from_start(displaced[: len(groups[0][0])]), held.energy]
    if contacts:
        terms.append(contacts.from_start(displaced[-len(contacts.points) :], tensor))
    blend, spread = SparseMap(weights, graph.device), SparseMap(weights.T, graph.device)
    features, scales = network.inputs(tensor(points), *graph.bumps(tensor(points), samples), tensor(openings))

    if earlier:  # it has inertia, or it would wander from frame to frame where the flesh is soft
        before = network(earlier.layers, blend @ earlier.codes, features, scales)[: len(groups[0][0])]
        spacings = graph.nodes.spacings[subspace.flesh.samples[patches]]
        masses = np.repeat(tuning.MLP_INERTIA * energy.stiffnesses / spacings**2, stencils.samples.shape[1])
        terms[0] = partial(_with_inertia, terms[0], before, tensor(masses[:, None] / stencils.samples.shape[1]))

    # Each unknown is scaled to about the same curvature: the flesh at a joint is a hundred times softer than the rest.
    around = subspace.patch_weights[patches].power(2).T @ energy.stiffnesses
    code_steps = tensor((around + 0.05 * np.median(around[around > 0]))[:, None] ** -0.5)
    layer_step = 1 / np.sqrt(energy.stiffnesses.sum())
    codes = earlier.codes if earlier else torch.zeros_like(code_steps).expand(-1, CODE)
    layers = earlier.layers if earlier else network.first_layers

    def unpacked(point: Tensor) -> tuple[Tensor, Tensor]:
        for_codes, for_layers = point.split([codes.numel(), len(layers)])
        return codes + code_steps * for_codes.view(-1, CODE), layers + layer_step * for_layers

    @torch.enable_grad()
    def objective(point: Tensor) -> tuple[Tensor, Tensor]:
        own_codes, own_layers = unpacked(point)
        unknowns = own_layers.requires_grad_(), (blend @ own_codes).requires_grad_()
        moved = network(*unknowns, features, scales)
        parts = moved.detach().split([len(places) for places, _ in groups])
        energies, forces = zip(*(term(part) for term, part in zip(terms, parts, strict=True)), strict=True)
        by_layers, by_blend = torch.autograd.grad(moved, unknowns, torch.cat(forces))
        return torch.stack(energies).sum(), torch.cat(
            [(code_steps * (spread @ by_blend)).flatten(), layer_step * by_layers]
        )

    lbfgs, point, volume = LBFGS(), layers.new_zeros(codes.numel() + len(layers)), subspace.volume
    lbfgs.settled, trained = _GAIN, Trained(codes, layers, tensor(openings))
    for done in range(0, steps, _ROUND):
        report(done / steps)
        if done or earlier:
            moved = network(trained.layers, blend @ trained.codes, features, scales)[: len(groups[0][0])]
            swept = network.displacements(trained, volume.points, np.arange(len(posed)))
            energy.calibrate(moved, swept_volume(system, posed, swept))
        point = lbfgs.minimise(objective, point, min(_ROUND, steps - done), lambda _: None)
        is_slight = not (done or earlier) and float(lbfgs.removed) < _SLIGHT
        trained = Trained(*unpacked(point), trained.openings, is_slight)
        if lbfgs.came_to_rest or is_slight:
            break
    return trained


def _openings(system: ConstrainedSystem, strains: np.ndarray, contacts: Contacts | None) -> np.ndarray:
    """For each node, from 0 to 1: open where the strain is, within the budget. It changes smoothly with a pose."""
    subspace, graph = system.subspace, system.subspace.graph
    weights = subspace.patch_weights
    patches = weights.sum(axis=0)
    peaks = (weights.T @ strains**4 / (patches + 1e-9)) ** 0.25
    firm = weights.T @ (system.firming / subspace.flesh.masses) / (patches + 1e-9)
    peaks /= 1 + firm  # it would sharpen a small handle's pull to a spike
    if contacts:
        peaks = np.maximum(
            peaks, peaks.max() * graph.weights(contacts.points, contacts.samples).sum(axis=0).clip(max=1)
        )
    order = np.argsort(-peaks)
    budget = _POINTS.get(graph.device.type, _POINTS_ON_A_GPU) / subspace.stencils.samples.shape[1]
    least = np.interp(0.75 * budget, np.cumsum(patches[order]), peaks[order], right=0)
    return np.interp(peaks, max(least, tuning.MLP_LEAST_STRAIN) * np.array([0.8, 1.3]), (0, 1))


def _with_inertia(term: Term, before: Tensor, masses: Tensor, moved: Tensor) -> tuple[Tensor, Tensor]:
    (energy, forces), drag = term(moved), masses * (moved - before)
    return energy + (drag * (moved - before)).sum() / 2, forces + drag


class _Held:
    """The constraints that the MLP can reach, which are to stay where the graph has put them."""

    def __init__(self, system: ConstrainedSystem, openings: np.ndarray) -> None:
        constraints, graph = system.constraints, system.subspace.graph
        reached = np.flatnonzero(graph.weights(constraints.points, constraints.samples) @ openings > tuning.MLP_SHUT)
        every = len(reached) // _MOST_HELD + 1
        self.points, self.samples = constraints.points[reached[::every]], constraints.samples[reached[::every]]
        self._pulls = graph.tensor(every * system.pulls[reached[::every]].clip(max=tuning.MLP_HOLD))

    def energy(self, moved: Tensor) -> tuple[Tensor, Tensor]:
        forces = self._pulls * moved
        return (forces * moved).sum() / 2, forces
