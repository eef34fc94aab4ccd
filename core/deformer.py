"""Posing a mesh: the one engine behind the Python API, the command line and Blender."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from .binding.binding import Binding
from .binding.correction import Correction
from .deformation.invertible import InvertibleSolver
from .deformation.paper import PaperSolver
from .deformation.solver import Pose, Solver
from .deformation.standard import StandardSolver
from .device import choose_device, fall_back
from .handles import Handle, checked_handles
from .patches.bank import projected_patches, spread_evenly
from .patches.display import PatchMesh, patch_mesh
from .progress import Progress, silent
from .settings import Settings
from .shape.fitted import FittedShape, fit_shape
from .shape.mesh import checked_mesh, checked_weights

_PREVIEW_STEPS = 3
_SHOWN_PATCHES = 2000

Result = TypeVar("Result")


def deform(
    vertices: Any,
    faces: Any,
    handles: Iterable[Handle],
    *,
    mask: Any = None,
    stiffness: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> np.ndarray:
    """The (N, 3) vertices of a mesh, posed by `handles`. The arguments are those of `Deformer`."""
    handles = checked_handles(handles)
    deformer = Deformer(vertices, faces, handles, mask=mask, stiffness=stiffness, progress=progress, **settings)
    return deformer.solve(handles, progress=progress)


class Deformer:
    """Prepares a mesh once, to pose it many times.

    vertices: (N, 3). faces: (F, 3), or polygons of any size.
    mask: for each vertex, from 0 (stays where it is) to 1 (free).
    stiffness: for each vertex, from 0 to 1 (all but rigid).
    progress: called with a stage's name and the fraction done.
    settings: `preset`, `radius`, `density`, `steps`, `volume`, `seed`, `device` and more; see docs/settings.md.
    """

    def __init__(
        self,
        vertices: Any,
        faces: Any,
        handles: Iterable[Handle],
        *,
        mask: Any = None,
        stiffness: Any = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> None:
        self._settings, self._handles = Settings.of(**settings), checked_handles(handles)
        self._rest, self._triangles = checked_mesh(vertices, faces)
        self._mask = checked_weights("mask", mask, len(self._rest))
        self._stiffness = checked_weights("stiffness", stiffness, len(self._rest))
        self._device = choose_device(self._settings.device)
        self._prepared = False
        self._guarded(lambda: None, progress or silent)

    @property
    def device(self) -> str:
        """Where it trains: "cuda", "mps" or "cpu"."""
        return self._device.type

    def solve(
        self, handles: Iterable[Handle], *, warm_start: bool = False, progress: Progress | None = None
    ) -> np.ndarray:
        """The (N, 3) posed vertices.

        They depend on `handles` alone, unless this follows a `preview`, which it then refines, or `warm_start` asks
        to go on from the last pose, as the frames of an animation should.
        """
        self._handles, progress = checked_handles(handles), progress or silent
        return self._guarded(
            lambda: self._posed(self._settings.steps, warm_start or self._previewed, False, progress), progress
        )

    def preview(self, handles: Iterable[Handle]) -> np.ndarray:
        """A quick step from the last pose towards that of `handles`, to be called all through a drag."""
        self._handles = checked_handles(handles)
        return self._guarded(lambda: self._posed(_PREVIEW_STEPS, True, True, silent), silent)

    def patch_mesh(self) -> PatchMesh:
        """Patches of the chosen radius and density on the surface, with their approximation error."""
        shape, random = self._shape, np.random.default_rng(self._settings.seed)
        samples = spread_evenly(shape.body, shape.body.areas, _SHOWN_PATCHES, random)
        return patch_mesh(shape.field, projected_patches(shape, samples, self._settings), shape.frame)

    def _guarded(self, work: Callable[[], Result], progress: Progress) -> Result:
        """Does `work` once everything is prepared for the handles, and again on the CPU if a GPU fails."""
        while True:
            try:
                if not self._prepared:
                    self._prepare(progress)
                elif self._binding is None or not self._binding.fits(self._handles):
                    self._bind(Binding(self._shape, self._handles, self._mask))
                return work()
            except (RuntimeError, MemoryError, TypeError) as error:  # MPS refuses an operation with a TypeError
                self._device, self._prepared = fall_back(self._device, error), False

    def _prepare(self, progress: Progress) -> None:
        self._shape: FittedShape = fit_shape(self._rest, self._triangles, self._settings, self._device, progress)
        binding = Binding(self._shape, self._handles, self._mask)
        stiffness = None if self._stiffness is None else self._shape.body.per_sample(self._stiffness)
        self._solver = solver_type(self._settings)(self._shape, stiffness, self._settings, self._device, progress)
        self._bind(binding)
        self._prepared = True

    def _bind(self, binding: Binding) -> None:
        self._binding: Binding | None = None
        self._solver.bind(binding.pins)
        self._correction = Correction(self._shape, binding.held) if self._solver.allows_correction else None
        self._binding, self._previewed = binding, False
        self._pose: Pose | None = None

    def _posed(self, steps: int, warm: bool, is_preview: bool, progress: Progress) -> np.ndarray:
        assert self._binding is not None
        pose = self._binding.pose(self._handles, self._pose if warm else None)
        is_done = warm and not self._previewed and self._pose is not None and pose.same_as(self._pose)
        if not is_done:
            self._solver.fit(pose, steps, warm, progress)
            self._pose, self._previewed = pose, is_preview
        displacements, held_shifts = self._solver.displacements(), self._binding.held_shifts(self._handles)
        if self._correction:
            self._correction.apply(displacements, held_shifts)
        if self._mask is not None:
            displacements *= self._mask[:, None]
        posed = np.divide(displacements, self._shape.frame.scale, dtype=np.float64)
        return np.add(posed, self._rest, out=posed)


def solver_type(settings: Settings) -> type[Solver]:
    if settings.preset == "paper":
        return PaperSolver
    return InvertibleSolver if settings.network == "invertible" else StandardSolver
