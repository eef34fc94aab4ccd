"""Runs the deformation networks on one island, and carries the pose over from one network to the other."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import torch

from ..binding.binding import Binding, BoundPose
from ..binding.correction import Correction
from ..binding.refinement import is_scaled, refine_for
from ..deformation.choice import solver_type
from ..deformation.graph.solver import GraphSolver
from ..deformation.solver import Solver
from ..deformation.standard import StandardSolver
from ..handles import Handle
from ..progress import Progress, silent
from ..settings import Settings
from ..shape.fitted import FittedShape, fit_shape
from ..shape.sampler import Sampler
from .pose_input import PoseInput
from .warnings import warn_of_long_triangles

_PREVIEW_PATCHES = 1200
_PREVIEW_STEPS = 2
_RESTING_STEPS = 15  # of a preview whose handles have not moved since the last
_MOST_RESTS = 5  # after these, only a loose tail still creeps
_SETTLED = 2e-3  # the most that such a preview may move a node, in the engine's frame


class IslandSolver:
    """A light graph follows a drag. Once the handles rest, previews come from the final pose's own graph."""

    shape: FittedShape
    settled: bool  # more previews of the last handles would change nothing that shows
    warned: bool  # that the last pose cannot be good

    def __init__(self, pose_input: PoseInput, sampler: Sampler, settings: Settings, device: torch.device) -> None:
        self._input, self._settings, self._device = pose_input, settings, device
        self.sampler = sampler
        self._solver: Solver | None = None
        self._previewer: GraphSolver | None = None

    def bind(self, handles: list[Handle], progress: Progress) -> None:
        pose_input, settings, earlier = self._input, self._settings, self.shape if self._solver else None
        sizing = refine_for(handles, pose_input.limbs, pose_input.mask, self.sampler)
        shape = fit_shape(self.sampler, sizing, earlier, settings, self._device, progress)
        binding = Binding(shape, handles, pose_input.limbs, pose_input.mask, settings.contact)
        with ThreadPoolExecutor(1) as executor:
            correction = executor.submit(Correction, shape, binding.held)
            if self._solver is None or shape is not earlier:
                self.shape, self._solver, self._previewer = shape, None, None
                self._stiffness = (
                    None if pose_input.stiffness is None else shape.volume.per_sample(pose_input.stiffness)
                )
                self._solver = solver_type(settings)(shape, self._stiffness, settings, self._device, progress)
            self._solver.bind(binding.constraints)
        self._binding, self._correction, self._scaled = binding, correction.result(), list(map(is_scaled, handles))
        self._bound: list[Solver | GraphSolver] = [self._solver]
        self._rests = 0  # previews since the handles last moved
        self._last: tuple[Solver | GraphSolver, BoundPose] | None = None
        self._previewed, self.settled = False, True  # the next solve refines a preview

    def fits(self, handles: list[Handle]) -> bool:
        """Of handles that hold the same as those that it is bound to: whether they state the same kinds of motion."""
        return list(map(is_scaled, handles)) == self._scaled and self._binding.fits(handles)

    def prepare_previews(self) -> GraphSolver:
        if self._previewer is None:
            light = self._settings
            if not isinstance(self._solver, GraphSolver):
                light = Settings.of(preset="draft", volume=light.volume, seed=light.seed)
            if isinstance(self._solver, GraphSolver) and light.patches <= _PREVIEW_PATCHES:
                self._previewer = self._solver
            else:
                light = replace(light, patches=_PREVIEW_PATCHES)
                self._previewer = GraphSolver(self.shape, self._stiffness, light, self._device, silent)
        if self._previewer not in self._bound:
            self._previewer.bind(self._binding.constraints)
            self._bound.append(self._previewer)
        return self._previewer

    def solve(self, handles: list[Handle], warm_start: bool, progress: Progress) -> np.ndarray:
        """(V, 3) displacements in the mesh's own units."""
        solver, last = self._solver, self._last if warm_start or self._previewed else None
        assert solver is not None
        pose = self._binding.pose(handles, last[1] if last else None)
        if self._previewed or not (last and pose.of_handles.same_as(last[1].of_handles)):
            solver.fit(pose.pose, self._settings.steps, self._carried_over(solver, last), progress)
            self._last, self._previewed, self.settled = (solver, pose), False, True
            if self._settings.contact and isinstance(solver, StandardSolver) and self._settings.steps:
                self._binding.warn_of_overlap(solver.overlaps())
        moved = self._displacements(handles, None)
        self.warned = self._binding.mask is None and warn_of_long_triangles(self.shape, solver, moved)
        return self._in_own_units(moved)

    def preview(self, handles: list[Handle], only: np.ndarray | None) -> np.ndarray:
        last = self._last
        pose = self._binding.pose(handles, last[1] if last else None, quick=True)
        resting = last is not None and pose.of_handles.same_as(last[1].of_handles)
        if not (resting and self.settled):
            solver = self._solver if resting and isinstance(self._solver, GraphSolver) else self.prepare_previews()
            pose = self._binding.pose(handles, pose) if resting else pose
            steps = _RESTING_STEPS if resting else _PREVIEW_STEPS if last else Settings.of(preset="draft").steps
            moved = solver.sketch(pose.pose, steps, self._carried_over(solver, last), resting)
            self._last, self._previewed, self._rests = (solver, pose), True, (self._rests + 1) * resting
            self.settled = resting and (moved < _SETTLED or self._rests >= _MOST_RESTS)
        return self._in_own_units(self._displacements(handles, only))

    def _carried_over(self, solver: Solver | GraphSolver, last: tuple[Solver | GraphSolver, BoundPose] | None) -> bool:
        """Whether `solver` can start from the `last` pose."""
        if last is None or last[0] is solver:
            return last is not None
        if not (isinstance(solver, GraphSolver) and isinstance(last[0], GraphSolver)):
            return False
        solver.adopt(last[0])
        return True

    def _displacements(self, handles: list[Handle], only: np.ndarray | None) -> np.ndarray:
        assert self._last is not None
        solver, mask = self._last[0], self._binding.mask
        displacements = solver.displacements(only)
        if only is None:
            held_shifts = self._binding.held_shifts(handles)
            if solver.allows_correction:
                self._correction.apply(displacements, held_shifts)
        if mask is not None:
            displacements *= (mask if only is None else mask[only])[:, None]
        return displacements

    def _in_own_units(self, displacements: np.ndarray) -> np.ndarray:
        return np.divide(displacements, self.shape.frame.scale, dtype=np.float64)
