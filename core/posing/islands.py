"""Poses a mesh island by island. Most meshes are one."""

from dataclasses import replace

import numpy as np
import torch

from ..binding.islands import Island
from ..handles import Handle
from ..progress import Progress, silent
from ..settings import Settings
from ..shape.sampler import Sampler
from .island_solver import IslandSolver
from .pose_input import PoseInput
from .warnings import warn_of_distortion

_READING = "Reading the shape"


class Islands:
    def __init__(self, pose_input: PoseInput, settings: Settings, device: torch.device) -> None:
        self._input, self._settings, self._device = pose_input, settings, device
        self._handles: list[Handle] = []
        self._islands: list[Island] = []
        self.solvers: list[IslandSolver] = []

    def bind(self, handles: list[Handle], progress: Progress) -> None:
        """Prepares for what these handles hold, unless that is done."""
        same = len(handles) == len(self._handles) and all(map(Handle.holds_same_as, handles, self._handles))
        if same and all(solver.fits(own) for solver, own in self._with_own_handles(handles)):
            return
        progress(_READING, 0.0)
        self._handles, found = [], self._input.islands(handles, self._settings.cache)
        islands = [island for island, _ in found]
        solvers = [self._solver_for(island, sampler) for island, sampler in found]
        for island, solver in zip(islands, solvers, strict=True):
            solver.bind([handles[number] for number in island.handles], progress)
        self._handles, self._islands, self.solvers = handles, islands, solvers

    def prepare(self, handles: list[Handle], progress: Progress) -> None:
        self.bind(handles, progress)
        for solver in self.solvers:
            solver.prepare_previews()

    def solve(self, handles: list[Handle], warm_start: bool, progress: Progress) -> np.ndarray:
        self.bind(handles, progress)
        solved = [solver.solve(own, warm_start, progress) for solver, own in self._with_own_handles(handles)]
        posed = self._posed([moved for moved, _ in solved], None)
        if not any(warned for _, warned in solved):
            warn_of_distortion(self._input.vertices, posed, self._input.triangles, handles, self._settings.volume >= 1)
        return posed

    def preview(self, handles: list[Handle], only: np.ndarray | None) -> tuple[np.ndarray, bool]:
        """All vertices or `only` some, and whether more previews would change nothing that shows."""
        self.bind(handles, silent)
        posed = self._posed([solver.preview(own, only) for solver, own in self._with_own_handles(handles)], only)
        return posed, all(solver.state.is_still for solver in self.solvers)

    def rigid_vertices(self, handles: list[Handle], progress: Progress) -> np.ndarray:
        self.bind(handles, progress)
        pairs = zip(self._islands, self.solvers, strict=True)
        return np.any([each.is_rigid & (island.vertices is None or island.vertices) for island, each in pairs], axis=0)

    def limb_motions(self, handles: list[Handle], progress: Progress) -> list[np.ndarray]:
        self.bind(handles, progress)
        found: dict[int, np.ndarray] = {}
        for island, (solver, own) in zip(self._islands, self._with_own_handles(handles), strict=True):
            found.update(zip(island.limbs, solver.limb_motions(own), strict=True))
        return [found[number] for number in sorted(found)]

    def _with_own_handles(self, handles: list[Handle]) -> list[tuple[IslandSolver, list[Handle]]]:
        pairs = zip(self._islands, self.solvers, strict=True)
        return [(solver, [handles[number] for number in island.handles]) for island, solver in pairs]

    def _solver_for(self, island: Island, sampler: Sampler) -> IslandSolver:
        for earlier, solver in zip(self._islands, self.solvers, strict=True):
            if solver.sampler is sampler and earlier.limbs == island.limbs:
                return solver
        limbs = [self._input.limbs[number] for number in island.limbs]
        return IslandSolver(replace(self._input, limbs=limbs), sampler, self._settings, self._device)

    def _posed(self, displacements: list[np.ndarray], only: np.ndarray | None) -> np.ndarray:
        rows = slice(None) if only is None else only
        posed = self._input.vertices[rows]
        for island, moved in zip(self._islands, displacements, strict=True):
            if island.vertices is not None:
                moved[~island.vertices[rows]] = 0
            posed = np.add(moved, posed, out=moved)
        return posed
