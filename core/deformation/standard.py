"""The standard network: the deformation graph, pushed apart where it touches itself, and the MLP on top."""

from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil

import numpy as np
import torch

from ..numerics.lbfgs import LBFGS
from ..progress import Progress
from ..shape.mesh import lengths
from .contact.detection import Collider
from .contact.penalty import Contacts
from .graph.elastic import PatchTargets
from .graph.skinning import SkinnedPoints
from .graph.solver import Fit, GraphSolver
from .mlp.network import DeformationMLP
from .mlp.training import STAGE as MLP_STAGE
from .mlp.training import Trained, Training
from .solver import STAGE, Constraints, Pose

_CONTACT_STAGE = "Resolving contact"
_CONTACT_ROUNDS, _CONTACT_STEPS = 6, 25
_RESOLVED, _DEEP = 2e-4, 0.01  # the share of the surface that may stay sunk, and one that is much
_MLP_SHARES = 0.2, 0.2, 0.1, 0.1  # of its steps, between looks for new contact
_FORCED_DEPTH, _FORCED_SHARE = 0.012, 1e-3  # this share of the surface, sunk so deep, is worth a warning
_MLP_STEPS_ON_A_GPU = 4  # times as many
# Descent never quite settles the softest modes, such as a hanging leg's swing, so from frame to frame they are damped.
_DAMPING = 0.03
_SLOW = 0.01  # handles that travel further in a frame get less of it, so that the lag stays small


@dataclass(frozen=True, eq=False)
class _Solved:
    """What a solve has beyond the graph's fit."""

    contacts: Contacts | None = None
    trained: Trained | None = None


class StandardSolver(GraphSolver):
    _solved: _Solved | None = None  # None after a preview

    def bind(self, constraints: Constraints) -> None:
        super().bind(constraints)
        self._solved = None
        if self._settings.contact:
            self._collider.bind(constraints)

    def fit(self, pose: Pose, steps: int, warm: bool, progress: Progress) -> None:
        progress(STAGE, 0.0)
        fit, lbfgs = self._start(pose, warm)
        last_frame, damping = _Solved(), 0.0
        if self._solved and lbfgs is self._lbfgs:
            travel = float(lengths(fit.shifts - self._last.shifts).max())
            last_frame, damping = self._solved, _DAMPING * _SLOW / max(travel, _SLOW)
        contacts, trained = last_frame.contacts, None  # so that no part slips through another
        targets = self._constrained.targets(pose, fit.blended)
        penalty = contacts.graph_penalty(self._subspace.graph, fit.coefficients) if contacts else None
        fit = self._descended(fit, targets, lbfgs, steps, partial(progress, STAGE), penalty=penalty, damping=damping)
        if self._settings.contact and steps:
            fit, contacts = self._pushed_apart(fit, targets, lbfgs, contacts, progress)
        if self._settings.mlp_steps and steps and fit.plane is None:
            trained = self._train_mlp(fit, targets, contacts, last_frame.trained, progress)
        self._keep(fit, lbfgs, pose)
        self._solved = _Solved(contacts, trained)

    @torch.inference_mode()
    def displacements(self, only: np.ndarray | None) -> np.ndarray:
        moved, shape, rows = super().displacements(only), self._shape, slice(None) if only is None else only
        if trained := self._trained:
            samples = shape.volume.sample_of_vertex[rows]
            moved += self._mlp.displacements(trained.parameters, shape.vertices[rows], samples)
        return moved

    def displacements_at(self, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        moved = super().displacements_at(points, samples)
        return moved + self._mlp.displacements(self._trained.parameters, points, samples) if self._trained else moved

    def overlaps(self) -> np.ndarray:
        """The samples that contact has left deep in another part; none if they are too few to show."""
        areas = self._shape.volume.areas
        sunk = self._collider.sunk(self._posed_samples(self._last, self._trained), _FORCED_DEPTH)
        return sunk if areas[sunk].sum() > _FORCED_SHARE * areas.sum() else sunk[:0]

    def _keep(self, fit: Fit, lbfgs: LBFGS, pose: Pose) -> None:
        super()._keep(fit, lbfgs, pose)
        self._solved = None

    def _pushed_apart(
        self, fit: Fit, targets: PatchTargets, lbfgs: LBFGS, contacts: Contacts | None, progress: Progress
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
            fit = self._descended(fit, targets, lbfgs, _CONTACT_STEPS, report, penalty=penalty)
        return fit, contacts or None

    def _train_mlp(
        self, fit: Fit, targets: PatchTargets, contacts: Contacts | None, last_frame: Trained | None, progress: Progress
    ) -> Trained:
        steps = self._settings.mlp_steps * (1 if self._subspace.graph.device.type == "cpu" else _MLP_STEPS_ON_A_GPU)
        training = Training(self._mlp, self._constrained, fit, targets, self._posed_samples(fit, None), last_frame)
        shares = _MLP_SHARES if contacts else (1.0,)
        for number, share in enumerate(shares):
            if number and contacts:
                found, sunk = self._collider.contacts(self._posed_samples(fit, training.result), contacts)
                if sunk < _RESOLVED:
                    break
                contacts = found.with_missing(contacts)
            report = partial(_within, progress, MLP_STAGE, sum(shares[:number]) / sum(shares), share / sum(shares))
            training.run(contacts, ceil(share * steps), report)
        return training.result

    def _posed_samples(self, fit: Fit, trained: Trained | None) -> np.ndarray:
        points = self._shape.volume.points
        each = np.arange(len(points))
        posed = points + SkinnedPoints(self._subspace.graph, points, each).displacements(fit.coefficients)
        return posed + self._mlp.displacements(trained.parameters, points, each) if trained else posed

    @property
    def _trained(self) -> Trained | None:
        return self._solved.trained if self._solved else None

    @cached_property
    def _collider(self) -> Collider:
        return Collider(self._shape.volume, self._subspace.graph)

    @cached_property
    def _mlp(self) -> DeformationMLP:
        return DeformationMLP(self._subspace.graph, self._shape.volume, self._settings.seed)


def _within(progress: Progress, stage: str, start: float, share: float, done: float) -> None:
    progress(stage, start + share * done)
