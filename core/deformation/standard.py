"""The standard network: the deformation graph, pushed apart where it touches itself, and the MLP on top."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil

import numpy as np
import torch

from ..progress import Progress
from .contact.detection import Collider
from .contact.penalty import Contacts
from .graph.descent import Fit, Stop, descended
from .graph.elastic import PatchTargets
from .graph.skinning import SkinnedPoints
from .graph.solver import FINAL_TOLERANCE, Frame, GraphSolver
from .mlp.easing import Easing
from .mlp.gating import green_strains, widest_gates
from .mlp.network import DeformationMLP, Parameters, node_rotations
from .mlp.training import STAGE as MLP_STAGE
from .mlp.training import Training
from .mlp.tuning import FRAME_SHARE
from .solver import STAGE, Constraints, Pose

_CONTACT_STAGE = "Resolving contact"
_CONTACT_ROUNDS, _CONTACT_STEPS = 6, 25
_RESOLVED, _DEEP = 2e-4, 0.01  # the share of the surface that may stay sunk, and one that is much
_MLP_SHARES = 0.6, 0.6, 0.3, 0.3  # of its steps, between looks for new contact
_FORCED_DEPTH, _FORCED_SHARE = 0.012, 1e-3  # this share of the surface, sunk so deep, is worth a warning
_MLP_STEPS_ON_A_GPU = 4  # times as many


@dataclass(frozen=True, eq=False)
class _Solved:
    """What a solve has beyond the graph's fit."""

    frame: Frame
    contacts: Contacts | None = None
    easing: Easing | None = None
    trained: Parameters | None = None


class StandardSolver(GraphSolver):
    _solved: _Solved | None = None

    def bind(self, constraints: Constraints) -> None:
        super().bind(constraints)
        self._solved = None
        if self._settings.contact:
            self._collider.bind(constraints)

    def fit(self, pose: Pose, steps: int, warm: bool, progress: Progress) -> None:
        progress(STAGE, 0.0)
        start, system = self._start(pose, warm, stays=True), self._constrained
        before = self._solved_now if start.travel is not None else None
        contacts = before.contacts if before else None  # so that no part slips through another
        targets = system.targets(pose, start.fit.blended)
        penalty = contacts.graph_penalty(self._subspace.graph, start.fit.coefficients) if contacts else None
        stop = Stop(steps, FINAL_TOLERANCE)
        fit, _ = descended(system, start.fit, targets, stop, partial(progress, STAGE), penalty)
        fit = replace(fit, seen=None)
        if self._settings.contact and steps:
            fit, contacts = self._pushed_apart(fit, targets, contacts, progress)
        easing, trained = None, None
        if self._settings.mlp_steps and steps and fit.plane is None:
            easing = self._eased(fit, targets, contacts, before.easing if before else None, progress)
            widest = 1.0 if contacts else widest_gates(self._subspace, easing.strains)
            gates, turns = np.minimum(easing.parameters.gates, widest), node_rotations(self._subspace, fit.gradients)
            trained = replace(easing.parameters, gates=gates, turns=turns)
        self.frame = replace(start, fit=fit)
        self._solved = _Solved(self.frame, contacts, easing, trained)

    @torch.inference_mode()
    def displacements(self, only: np.ndarray | None) -> np.ndarray:
        moved, shape, rows = super().displacements(only), self._shape, slice(None) if only is None else only
        if trained := self._trained:
            samples = shape.volume.sample_of_vertex[rows]
            moved += self._mlp.displacements(trained, shape.vertices[rows], samples)
        return moved

    def displacements_at(self, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        moved = super().displacements_at(points, samples)
        return moved + self._mlp.displacements(self._trained, points, samples) if self._trained else moved

    def overlaps(self) -> np.ndarray:
        """The samples that contact has left deep in another part; none if they are too few to show."""
        areas = self._shape.volume.areas
        sunk = self._collider.sunk(self._posed_samples(self.frame.fit, self._trained), _FORCED_DEPTH)
        return sunk if areas[sunk].sum() > _FORCED_SHARE * areas.sum() else sunk[:0]

    def _pushed_apart(
        self, fit: Fit, targets: PatchTargets, contacts: Contacts | None, progress: Progress
    ) -> tuple[Fit, Contacts | None]:
        sunk = 0.0
        for number in range(_CONTACT_ROUNDS):
            report = partial(_within, progress, _CONTACT_STAGE, number / _CONTACT_ROUNDS, 1 / _CONTACT_ROUNDS)
            report(0.0)
            was_deep = sunk > _DEEP
            found, sunk = self._collider.contacts(self._posed_samples(fit, None), contacts)
            # Pairs that were found deep inside push too far, so once the parts are out those are let go.
            just_out = was_deep and sunk < _RESOLVED
            contacts = found.with_missing(contacts) if contacts and number and not just_out else found
            if sunk < _RESOLVED and not (just_out and contacts):
                break
            penalty = contacts.graph_penalty(self._subspace.graph, fit.coefficients)
            stop = Stop(_CONTACT_STEPS, FINAL_TOLERANCE)
            fit, _ = descended(self._constrained, fit, targets, stop, report, penalty)
        return fit, contacts or None

    def _eased(
        self, fit: Fit, targets: PatchTargets, contacts: Contacts | None, easing: Easing | None, progress: Progress
    ) -> Easing:
        progress(MLP_STAGE, 0.0)
        strains = green_strains(fit.gradients, targets.rest_stretches)
        if easing is None:
            return Easing.at_goal(self._subspace, self._train_mlp(fit, targets, contacts, None, progress), strains)
        if contacts or easing.is_stale(strains):
            easing = easing.towards(self._train_mlp(fit, targets, contacts, easing.goal, progress), strains)
        return easing.advanced(strains)

    def _train_mlp(
        self, fit: Fit, targets: PatchTargets, contacts: Contacts | None, earlier: Parameters | None, progress: Progress
    ) -> Parameters:
        steps = self._settings.mlp_steps * (1 if earlier is None else FRAME_SHARE)
        steps *= 1 if self._subspace.graph.device.type == "cpu" else _MLP_STEPS_ON_A_GPU
        training = Training(self._mlp, self._constrained, fit, targets, self._posed_samples(fit, None), earlier)
        shares = _MLP_SHARES if contacts else (1.0,)
        for number, share in enumerate(shares):
            if number and contacts:
                found, sunk = self._collider.contacts(self._posed_samples(fit, training.parameters), contacts)
                if sunk < _RESOLVED:
                    break
                contacts = found.with_missing(contacts)
            report = partial(_within, progress, MLP_STAGE, sum(shares[:number]) / sum(shares), share / sum(shares))
            training.run(contacts, ceil(share * steps), report)
        return training.parameters

    def _posed_samples(self, fit: Fit, trained: Parameters | None) -> np.ndarray:
        points = self._shape.volume.points
        each = np.arange(len(points))
        posed = points + SkinnedPoints(self._subspace.graph, points, each).displacements(fit.coefficients)
        return posed + self._mlp.displacements(trained, points, each) if trained else posed

    @property
    def _solved_now(self) -> _Solved | None:
        """None after a preview."""
        return self._solved if self._solved and self._solved.frame is self.frame else None

    @property
    def _trained(self) -> Parameters | None:
        return self._solved_now.trained if self._solved_now else None

    @cached_property
    def _collider(self) -> Collider:
        return Collider(self._shape.volume, self._subspace.graph)

    @cached_property
    def _mlp(self) -> DeformationMLP:
        return DeformationMLP(self._subspace.graph, self._shape.volume, self._settings.seed)


def _within(progress: Progress, stage: str, start: float, share: float, done: float) -> None:
    progress(stage, start + share * done)
