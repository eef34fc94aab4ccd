"""Runs the deformation network on one island, from one pose to the next."""

from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import torch

from ..binding.binding import Binding, BoundPose
from ..binding.correction import Correction
from ..binding.parting import part_shells
from ..binding.refinement import is_scaled, refine_for
from ..deformation.choice import solver_type
from ..deformation.graph.solver import Frame, GraphSolver
from ..deformation.solver import Solver
from ..deformation.standard import StandardSolver
from ..handles import Handle
from ..progress import Progress, silent
from ..settings import Settings
from ..shape.fitted import FittedShape, fit_shape
from ..shape.sampler import Sampler
from .pose_input import PoseInput
from .states import TRANSITIONS, Event, State
from .warnings import warn_of_long_triangles

_MOST_HOLDS = 5  # after these, only a loose tail still creeps
_REMEMBERED = 32  # poses, as many as Blender has undo steps


@dataclass(frozen=True, eq=False)
class _Posed:
    """The last pose, and the network that has it."""

    handles: list[Handle]
    pose: BoundPose
    solver: Solver | GraphSolver
    holds: int = 0  # previews since the handles last moved

    def is_of(self, handles: list[Handle]) -> bool:
        return all(map(Handle.moves_same_as, handles, self.handles))


class IslandSolver:
    """Previews come from the final pose's own graph. A network that has none borrows one."""

    shape: FittedShape
    _stiffness: np.ndarray | None

    def __init__(self, pose_input: PoseInput, sampler: Sampler, settings: Settings, device: torch.device) -> None:
        self._input, self._settings, self._device = pose_input, settings, device
        self.sampler = sampler
        self._solver: Solver | None = None
        self._previewer: GraphSolver | None = None
        self._last: _Posed | None = None
        self._forerunner: GraphSolver | None = None  # has the pose of the handles that it was bound to before

    def bind(self, handles: list[Handle], progress: Progress) -> None:
        limbs, mask, stiffness, settings = self._input.limbs, self._input.mask, self._input.stiffness, self._settings
        earlier = self.shape if self._solver else None
        sizing = refine_for(handles, limbs, mask, self.sampler)
        rigidity = part_shells(self.sampler, handles, limbs, mask, self._input.marks, settings.has_graph)
        shape = fit_shape(self.sampler, sizing, earlier, settings, self._device, progress)
        binding = Binding(shape, handles, limbs, mask, settings.contact, rigidity)
        stiffness = None if stiffness is None else shape.volume.per_sample(stiffness)
        if rigidity is not None and rigidity.is_stiff.any():
            stiffness = np.maximum(rigidity.is_stiff[shape.volume.sources], 0.0 if stiffness is None else stiffness)
        with ThreadPoolExecutor(1) as executor:
            correction = executor.submit(Correction, shape, binding.held)
            if self._solver is None or shape is not earlier or not np.array_equal(stiffness, self._stiffness):  # type: ignore[arg-type]
                self.shape, self._stiffness, self._solver, self._previewer = shape, stiffness, None, None
                self._solver = solver_type(settings)(shape, self._stiffness, settings, self._device, progress)
            self._solver.bind(binding.constraints)
        self._binding, self._correction, self._scaled = binding, correction.result(), list(map(is_scaled, handles))
        self._previewer_is_bound = False
        if self._last and isinstance(self._last.solver, GraphSolver):
            self._forerunner = self._last.solver
        self._last = None
        self._bones_pose: BoundPose | None = None
        self._seen: deque[tuple[_Posed, Frame]] = deque(maxlen=_REMEMBERED)
        self.state = State.UNPOSED

    def fits(self, handles: list[Handle]) -> bool:
        """Of handles that hold the same as those that it is bound to: whether they state the same kinds of motion."""
        return list(map(is_scaled, handles)) == self._scaled and self._binding.fits(handles)

    @property
    def is_rigid(self) -> np.ndarray:
        return self._binding.is_rigid

    def limb_motions(self, handles: list[Handle]) -> list[np.ndarray]:
        """Poses the bones alone, going on from the last pose of any kind, and leaves the flesh as it is."""
        self._bones_pose = self._binding.pose(handles, self._bones_pose)
        return self._binding.limb_motions(self._bones_pose)

    def prepare_previews(self) -> GraphSolver:
        if isinstance(self._solver, GraphSolver):
            return self._solver
        if self._previewer is None:
            draft = Settings.of(preset="draft", volume=self._settings.volume, seed=self._settings.seed)
            self._previewer = GraphSolver(self.shape, self._stiffness, draft, self._device, silent)
        if not self._previewer_is_bound:
            self._previewer.bind(self._binding.constraints)
            self._previewer_is_bound = True
        return self._previewer

    def solve(self, handles: list[Handle], warm_start: bool, progress: Progress) -> tuple[np.ndarray, bool]:
        """(V, 3) displacements in the mesh's own units, and whether it warned that they cannot be good."""
        solver, settings = self._solver, self._settings
        assert solver is not None
        last = self._last if warm_start or self.state.is_preview else None
        if not (self.state is State.SOLVED and last and last.is_of(handles)):
            pose = self._binding.pose(handles, last.pose if last else None)
            solver.fit(pose.pose, settings.steps, last is not None and last.solver is solver, progress)
            self._after(Event.SOLVE, _Posed(handles, pose, solver))
            if settings.contact and settings.steps and isinstance(solver, StandardSolver):
                self._binding.warn_of_overlap(solver.overlaps())
        moved = self._displacements(None)
        warned = self._binding.mask is None and warn_of_long_triangles(self.shape, solver, moved)
        return self._in_own_units(moved), warned

    def preview(self, handles: list[Handle], only: np.ndarray | None) -> np.ndarray:
        if self._last is None or not self._last.is_of(handles):
            self._drag(handles, self._last)
        elif not self.state.is_still:
            self._hold(self._last)
        return self._in_own_units(self._displacements(only))

    def _drag(self, handles: list[Handle], last: _Posed | None) -> None:
        solver = self.prepare_previews()
        # Undo, redo and Esc come back to a pose that was left, which another way there might not find again.
        if last and last.solver is solver and self.state is not State.DRAGGED:
            self._seen.appendleft((last, solver.frame))
        if seen := next((each for each in self._seen if each[0].is_of(handles)), None):
            pose, solver.frame = seen[0].pose, replace(seen[1], travel=None, is_dragged=True)
        else:
            pose = self._binding.pose(handles, last.pose if last else None, quick=True)
            if self._forerunner:  # so that a new handle leaves the rest as it was seen
                solver.take_over(self._forerunner, pose.pose)
            solver.drag(pose.pose, bool(self._forerunner or (last and last.solver is solver)))
        self._after(Event.DRAG, _Posed(handles, pose, solver))

    def _hold(self, last: _Posed) -> None:
        solver, pose, holds = self.prepare_previews(), self._binding.pose(last.handles, last.pose), last.holds + 1
        event = Event.CALM if solver.hold(pose.pose) or holds >= _MOST_HOLDS else Event.HOLD
        self._after(event, _Posed(last.handles, pose, solver, holds))

    def _after(self, event: Event, posed: _Posed) -> None:
        self.state, self._last = TRANSITIONS[self.state, event], posed
        self._bones_pose, self._forerunner = posed.pose, None

    def _displacements(self, only: np.ndarray | None) -> np.ndarray:
        assert self._last is not None
        solver, mask = self._last.solver, self._binding.mask
        displacements = solver.displacements(only)
        if only is None:
            held_shifts = self._binding.held_shifts(self._last.handles)
            if solver.allows_correction:
                self._correction.apply(displacements, held_shifts)
        self._binding.harden(displacements, only, self._last.pose, solver.displacements_at)
        if mask is not None:
            displacements *= (mask if only is None else mask[only])[:, None]
        return displacements

    def _in_own_units(self, displacements: np.ndarray) -> np.ndarray:
        doubles = displacements.astype(np.float64)
        doubles /= self.shape.frame.scale
        return doubles
