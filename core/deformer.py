"""Posing a mesh: the one engine behind the Python API, the command line and Blender."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np
import torch

from .handles import Handle, carried_along, checked_handles
from .limbs import Limb
from .numerics.device import choose_device, fall_back, one_core_left_free
from .patches.display import PatchMesh, patch_mesh, shown_patches
from .posing.islands import Islands
from .posing.pose_input import PoseInput
from .posing.warnings import warn_of_unused_contact, warn_of_unused_marks
from .progress import Progress, silent
from .settings import Settings

Result = TypeVar("Result")


def deform(
    vertices: Any,
    faces: Any,
    handles: Iterable[Handle],
    *,
    limbs: Iterable[Limb] | None = None,
    mask: Any = None,
    stiffness: Any = None,
    hidden: Any = None,
    separate: Any = None,
    rigid: Any = None,
    soft: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> np.ndarray:
    """The (N, 3) vertices of a mesh, posed by `handles`. The arguments are those of `Deformer`."""
    handles = checked_handles(handles)
    marks = {"mask": mask, "stiffness": stiffness, "hidden": hidden, "separate": separate, "rigid": rigid, "soft": soft}
    deformer = Deformer(vertices, faces, handles, limbs=limbs, progress=progress, **marks, **settings)
    return deformer.solve(handles, progress=progress)


class Deformer:
    """Prepares a mesh once, to pose it many times.

    vertices: (N, 3). faces: (F, 3), or polygons of any size.
    limbs: chains of joints, between which the mesh stays rigid.
    mask: for each vertex, from 0 (stays where it is) to 1 (free).
    stiffness: for each vertex, from 0 to 1 (all but rigid).
    hidden: for each vertex, whether it only follows the rest, and ties nothing together.
    separate: for each vertex, a whole number. Parts with different numbers never stick together.
    rigid, soft: for each vertex, whether its shell is that. Without a mark, a shell that belongs to one bone is rigid.
    progress: called with a stage's name and the fraction done.
    settings: `preset`, `radius`, `density`, `steps`, `volume`, `seed`, `device` and more; see docs/settings.md.
    """

    def __init__(
        self,
        vertices: Any,
        faces: Any,
        handles: Iterable[Handle],
        *,
        limbs: Iterable[Limb] | None = None,
        mask: Any = None,
        stiffness: Any = None,
        hidden: Any = None,
        separate: Any = None,
        rigid: Any = None,
        soft: Any = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> None:
        chosen, listed = Settings.of(**settings), carried_along(checked_handles(handles))
        marks = {"hidden": hidden, "separate": separate, "rigid": rigid, "soft": soft}
        pose_input = PoseInput.of(vertices, faces, limbs, mask=mask, stiffness=stiffness, **marks)
        self._start(pose_input, listed, chosen, progress or silent)

    @classmethod
    def _of(cls, pose_input: PoseInput, handles: list[Handle], settings: Settings, progress: Progress) -> "Deformer":
        """For an input that has had a head start."""
        deformer = cls.__new__(cls)
        deformer._start(pose_input, handles, settings, progress)
        return deformer

    def _start(self, pose_input: PoseInput, handles: list[Handle], settings: Settings, progress: Progress) -> None:
        self._input, self._handles, self._settings = pose_input, handles, settings
        warn_of_unused_contact(settings)
        warn_of_unused_marks(settings, pose_input.marks.rigid is not None)
        self._device = choose_device(settings.device)
        self._islands: Islands | None = None
        self._guarded(lambda islands: islands.bind(handles, progress))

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
        listed = carried_along(checked_handles(handles))
        return self._guarded(lambda islands: islands.solve(listed, warm_start, progress or silent))

    def preview(self, handles: Iterable[Handle]) -> np.ndarray:
        """A quick step from the last pose towards that of `handles`, to be called all through a drag."""
        return self._preview(handles, None)[0]

    def patch_mesh(self) -> PatchMesh:
        """Patches of the chosen radius and density on the surface, with their approximation error."""

        def shown(islands: Islands) -> PatchMesh:
            if not islands.solvers:
                islands.bind(self._handles, silent)
            return patch_mesh(*(shown_patches(solver.shape, self._settings) for solver in islands.solvers))

        return self._guarded(shown)

    def _preview(self, handles: Iterable[Handle], only: np.ndarray | None) -> tuple[np.ndarray, bool]:
        """All vertices or `only` some, and whether more previews would change nothing that shows."""
        listed = carried_along(checked_handles(handles))
        return self._guarded(lambda islands: islands.preview(listed, only))

    def _prepare(self, handles: Iterable[Handle], progress: Progress) -> None:
        """Does ahead of time what the first preview or pose of these handles would wait for."""
        listed = carried_along(checked_handles(handles))
        self._guarded(lambda islands: islands.prepare(listed, progress))

    def _rigid_vertices(self, handles: Iterable[Handle], progress: Progress) -> np.ndarray:
        """(N,): which are on shells that these handles leave rigid."""
        listed = carried_along(checked_handles(handles))
        return self._guarded(lambda islands: islands.rigid_vertices(listed, progress))

    def _limb_motions(self, handles: Iterable[Handle], progress: Progress) -> list[np.ndarray]:
        """For each limb of J joints, (J + 1, 4, 4) matrices: of what it hangs on, its bones, and what is beyond it."""
        listed = carried_along(checked_handles(handles))
        return self._guarded(lambda islands: islands.limb_motions(listed, progress))

    def _guarded(self, work: Callable[[Islands], Result]) -> Result:
        """If a GPU fails, does `work` again on the CPU."""
        # The paper's networks are large enough to keep every core busy.
        cores = nullcontext if self._settings.preset == "paper" else one_core_left_free
        while True:
            try:
                with cores(), torch.inference_mode(False):
                    self._islands = self._islands or Islands(self._input, self._settings, self._device)
                    return work(self._islands)
            except (RuntimeError, MemoryError, TypeError) as error:  # MPS refuses an operation with a TypeError
                self._device, self._islands = fall_back(self._device, error), None
