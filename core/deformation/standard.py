"""The standard network: the deformation graph, pushed apart where it touches itself, and the MLP on top."""

from functools import cached_property, partial
from math import ceil

import numpy as np
import torch

from ..numerics.lbfgs import LBFGS
from ..progress import Progress
from .contact.detection import Collider
from .contact.penalty import Contacts
from .graph.elastic import Preferences
from .graph.skinning import SkinnedPoints
from .graph.solver import Fit, GraphSolver
from .mlp.network import DeformationMLP, Trained
from .mlp.training import STAGE as MLP_STAGE
from .mlp.training import train
from .solver import STAGE, Constraints, Pose

_CONTACT_STAGE = "Resolving contact"
_CONTACT_ROUNDS, _CONTACT_STEPS = 6, 25
_RESOLVED, _DEEP = 2e-4, 0.01  # the share of the surface that may stay sunk, and one that is much
_MLP_SHARES = 0.2, 0.2, 0.1, 0.1  # of its steps, between looks for new contact
_FORCED = 0.012, 1e-3  # a depth, and the share of the surface sunk so deep that is worth a warning
_COSTLY_VERTICES = 500_000  # running the MLP on more takes longer than a slight gain is worth
_MLP_STEPS_ON_A_GPU = 4  # times as many


class StandardSolver(GraphSolver):
    _trained: Trained | None = None
    _contacts: Contacts | None = None

    def bind(self, constraints: Constraints) -> None:
        super().bind(constraints)
        self._trained = self._contacts = None
        if self._settings.contact:
            self._collider.bind(constraints)

    def fit(self, pose: Pose, steps: int, warm: bool, progress: Progress) -> None:
        progress(STAGE, 0.0)
        fit, lbfgs = self._start(pose, warm)
        warm, graph = lbfgs is self._lbfgs, self._subspace.graph
        contacts = self._contacts if warm else None  # the last frame's, so that no part slips through another
        preferences = self._constrained.preferences(pose, fit.blended)
        term = contacts.on_graph(graph, fit.coefficients) if contacts else None
        fit = self._descended(fit, preferences, lbfgs, steps, partial(progress, STAGE), term=term)
        trained = None
        if self._settings.contact and steps:
            fit, contacts = self._pushed_apart(fit, preferences, lbfgs, contacts, progress)
        if self._settings.mlp_steps and steps and fit.plane is None:
            trained = self._eased(fit, preferences, contacts, self._trained if warm else None, progress)
        self._last, self._lbfgs, self._pose, self._contacts, self._trained = fit, lbfgs, pose, contacts, trained
        self._sketched = False

    def sketch(self, pose: Pose, steps: int, warm: bool, resting: bool) -> float:
        self._trained = self._contacts = None
        return super().sketch(pose, steps, warm, resting)

    def adopt(self, other: GraphSolver) -> None:
        self._trained = self._contacts = None
        super().adopt(other)

    @torch.inference_mode()
    def displacements(self, only: np.ndarray | None) -> np.ndarray:
        moved, shape, rows = super().displacements(only), self._shape, slice(None) if only is None else only
        if (trained := self._trained) is not None:
            moved += self._mlp.displacements(trained, shape.vertices[rows], shape.volume.sample_of_vertex[rows])
        return moved

    def displacements_at(self, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        moved = super().displacements_at(points, samples)
        return moved + self._mlp.displacements(self._trained, points, samples) if self._trained else moved

    def overlaps(self) -> np.ndarray:
        """The samples that contact has left deep in another part; none if they are too few to show."""
        (depth, least), areas = _FORCED, self._shape.volume.areas
        sunk = self._collider.sunk(self._samples(self._last, self._trained), depth)
        return sunk if areas[sunk].sum() > least * areas.sum() else sunk[:0]

    def _pushed_apart(
        self, fit: Fit, preferences: Preferences, lbfgs: LBFGS, contacts: Contacts | None, progress: Progress
    ) -> tuple[Fit, Contacts | None]:
        was_sunk = False
        for number in range(_CONTACT_ROUNDS):
            report = partial(_within, progress, _CONTACT_STAGE, number / _CONTACT_ROUNDS, 1 / _CONTACT_ROUNDS)
            report(0.0)
            found, sunk = self._collider.contacts(self._samples(fit, None), contacts)
            # Pairs that were found deep inside push too far, so once the parts are out those are let go.
            deep, was_sunk = was_sunk, sunk > _DEEP
            contacts = (
                found.with_missing(contacts) if contacts and number and not (deep and sunk < _RESOLVED) else found
            )
            if sunk < _RESOLVED and not (deep and contacts):
                break
            term = contacts.on_graph(self._subspace.graph, fit.coefficients)
            fit = self._descended(fit, preferences, lbfgs, _CONTACT_STEPS, report, term=term)
        return fit, contacts or None

    def _eased(
        self, fit: Fit, preferences: Preferences, contacts: Contacts | None, trained: Trained | None, progress: Progress
    ) -> Trained | None:
        steps = self._settings.mlp_steps * (1 if self._subspace.graph.device.type == "cpu" else _MLP_STEPS_ON_A_GPU)
        posed, done = self._samples(fit, None), 0.0
        for share in (shares := _MLP_SHARES if contacts else (1.0,)):
            if done and contacts:
                found, sunk = self._collider.contacts(self._samples(fit, trained), contacts)
                if sunk < _RESOLVED:
                    break
                contacts = found.with_missing(contacts)
            report = partial(_within, progress, MLP_STAGE, done, share / sum(shares))
            trained = train(
                self._mlp, self._constrained, fit, posed, preferences, contacts, trained, ceil(share * steps), report
            )
            done += share / sum(shares)
        return None if trained and trained.is_slight and len(self._shape.vertices) > _COSTLY_VERTICES else trained

    def _samples(self, fit: Fit, trained: Trained | None) -> np.ndarray:
        """Where the body's samples are."""
        points = self._shape.volume.points
        each = np.arange(len(points))
        posed = points + SkinnedPoints(self._subspace.graph, points, each).displacements(fit.coefficients, often=False)
        return posed + self._mlp.displacements(trained, points, each) if trained else posed

    @cached_property
    def _collider(self) -> Collider:
        return Collider(self._shape.volume, self._subspace.graph)

    @cached_property
    def _mlp(self) -> DeformationMLP:
        return DeformationMLP(self._subspace.graph, self._settings.seed)


def _within(progress: Progress, stage: str, start: float, share: float, done: float) -> None:
    progress(stage, start + share * done)
