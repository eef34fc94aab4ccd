"""Solving a range of frames, each with the mix that the user's own shape keys have in it."""

from collections.abc import Generator

import bpy
import numpy as np

from ...core import metrics
from ...core.errors import ImplicitArapError
from ...core.process.jobs import Job
from ...core.progress import Progress
from ..engine import worker
from ..figure import selection
from ..figure.figure import Figure
from . import controls
from .applying import surface_rotations
from .request import PoseRequest

_CARRYING_ERROR = 0.0005  # of the diagonal


def solve_frames(
    request: PoseRequest, scene: bpy.types.Scene, frames: range, progress: Progress
) -> Generator[Job, None, list[list[np.ndarray]]]:
    """Each frame's offsets for each mesh."""
    offsets: list[list[np.ndarray]] = []
    solver = _Solver(request)
    for frame in frames:
        needed = [*request.figure.objects, *(bound.empty for bound in request.bindings)]
        if not all(map(selection.in_scene, needed)):
            raise ImplicitArapError("A mesh or handle left the scene during the bake. Nothing was written.")
        scene.frame_set(frame)
        if offsets:  # the first frame fits the shape, and shows the engine's own stages
            progress(f"Baking {len(frames)} frames", len(offsets) / len(frames))
        figure, posed = solver.figure.remixed(), None
        if offsets and figure is not solver.figure and not request.figure.lead.implicit_arap.contact:
            posed = _carried(solver.figure, (yield from solver.solve(solver.figure)), figure)
        if posed is None:
            posed = yield from solver.solve(figure)
        offsets.append(figure.offsets(posed))
    return offsets


class _Solver:
    """A frame starts from the one before, which keeps the motion smooth."""

    def __init__(self, request: PoseRequest) -> None:
        self.figure = request.figure  # that of the last solve
        self._request = request
        self._wound: dict[int, np.ndarray] = {}
        self._solved = controls.NONE
        self._posed = np.empty((0, 3))

    def solve(self, figure: Figure) -> Generator[Job, None, np.ndarray]:
        now = controls.controls_of(figure, self._request.bindings, self._wound)
        is_warm = figure is self.figure and self._solved is not controls.NONE
        if not (is_warm and now.same_pose(self._solved, figure.diagonal)):
            mesh, settings = figure.input_mesh, self._request.settings
            job = worker.client().solve(mesh, now.handles, settings, limbs=now.limbs, warm_start=is_warm, metrics=False)
            yield job
            self.figure, self._solved, self._posed = figure, now, job.result()["vertices"]
        return self._posed


def _carried(solved: Figure, posed: np.ndarray, remixed: Figure) -> np.ndarray | None:
    """The pose with the change of mix turned along. None if that lies where the pose is too far from rigid.

    A new shape takes seconds to prepare and bends a little differently everywhere, which a blink should not cause.
    """
    change = remixed.vertices - solved.vertices
    errors = np.linalg.norm(change, axis=1) * metrics.strain(solved.vertices, posed, solved.triangles)
    if errors.max() > _CARRYING_ERROR * solved.diagonal:
        return None
    return posed + np.einsum("nij,nj->ni", surface_rotations(solved.vertices, posed, solved.triangles), change)
