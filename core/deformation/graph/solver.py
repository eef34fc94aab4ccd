"""Trains the deformation graph: a closed-form start, then a descent on patch ARAP and volume."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ...numerics.matrices import product, rotations_of_vectors
from ...progress import Progress
from ...settings import Settings
from ...shape.fitted import FittedShape
from ...shape.mesh import lengths
from ..solver import Constraints, Pose
from .constrained import ConstrainedSystem
from .descent import Fit, Stop, descended
from .flatness import normal_if_flat, posed_plane
from .skinning import SkinnedPoints
from .subspace import Subspace

FINAL_TOLERANCE = 1e-4
_MOMENTUM = 0.85
_DRAG_TOLERANCE = 2e-3
_DRAG_STEPS, _MOST_STEPS = 4, 40
_COASTED_FRAMES = 4.5  # a descent comes before the handles have gone as far as in so many frames
_ONWARDS = 0.8  # the cosine between two moves of the handles, from which the second goes on from the first
_STRIDE = 0.02  # a preview may take one more step for each such length that its handles have moved
_STANDING = 0.02  # bones that only come to rest travel less
_HOLD = Stop(steps=15, tolerance=FINAL_TOLERANCE)


@dataclass(frozen=True, eq=False)
class Frame:
    """One pose of a drag or an animation, with what gives the next a head start."""

    pose: Pose
    fit: Fit
    travel: np.ndarray | None = None  # of the constraints, if it went on from another frame
    is_dragged: bool = False  # so that many more will follow
    coasted: float = 0.0  # how far the handles have travelled since the last descent
    credit: float = 0.0  # and how far they may, before one is due


class GraphSolver:
    allows_correction = True
    frame: Frame  # the last one. Setting an earlier one goes back to it

    def __init__(
        self,
        shape: FittedShape,
        stiffness: np.ndarray | None,
        settings: Settings,
        device: torch.device,
        progress: Progress,
    ) -> None:
        self._shape, self._settings = shape, settings
        self._subspace = Subspace(shape, stiffness, settings, device, progress)
        self._skin = SkinnedPoints(self._subspace.graph, shape.vertices, shape.volume.sample_of_vertex)
        self._some: tuple[np.ndarray, SkinnedPoints] | None = None
        self._normal = normal_if_flat(shape.volume)
        self._tensor = self._subspace.graph.tensor

    def bind(self, constraints: Constraints) -> None:
        subspace, count = self._subspace, len(self._subspace.material.samples)
        self._constrained = ConstrainedSystem(subspace, constraints, self._settings.volume)
        identities, zeros = subspace.identity.expand(3, 3, count), np.zeros((subspace.graph.size, 3))
        blended, shifts = np.zeros((4, count)), 0 * constraints.points
        self._rest = Fit(zeros, identities, blended, identities, shifts, zeros, self._tensor(zeros.ravel()))

    @torch.inference_mode()
    def drag(self, pose: Pose, warm: bool) -> None:
        """A fit that is as short as the handles' move allows, and leaves too little undone to show.

        Where the start alone has lately been that good, as it is between bones, a few frames coast on it.
        """
        start = replace(self._start(pose, warm, stays=False), is_dragged=True)
        if start.travel is None:
            self.frame = replace(start, fit=self._previewed(start, _MOST_STEPS))
            return
        last, distance = self.frame, float(lengths(start.travel - start.travel[0]).max())
        coasted = last.coasted + distance
        if coasted + distance < last.credit and _is_onwards(start.travel, last.travel):
            self.frame = replace(start, coasted=coasted, credit=last.credit)
            return
        fit = self._previewed(start, int(min(_DRAG_STEPS + distance / _STRIDE, _MOST_STEPS)))
        credit = min(coasted * _DRAG_TOLERANCE / (fit.error + 1e-30), _COASTED_FRAMES * distance)
        self.frame = replace(start, fit=fit, credit=credit)

    def _previewed(self, start: Frame, steps: int) -> Fit:
        targets = self._constrained.targets(start.pose, start.fit.blended)
        return descended(self._constrained, start.fit, targets, Stop(steps, _DRAG_TOLERANCE, takes_last=True))[0]

    @torch.inference_mode()
    def take_over(self, earlier: "GraphSolver", pose: Pose) -> None:
        """Makes its frame the nearest to that of a graph with other constraints, as if that were this `pose`'s."""
        system, subspace, stencils = self._constrained, self._subspace, self._subspace.stencils
        samples = earlier._shape.volume.tree.query(subspace.volume.points)[1]
        shifts = earlier.displacements_at(system.constraints.points, samples[system.constraints.samples])
        moved = earlier.displacements_at(stencils.points.reshape(-1, 3), samples[stencils.samples.ravel()])
        wanted = self._tensor((stencils.fits @ moved.reshape(stencils.points.shape)).T)
        blended, centered = system.blend.at_patches(pose), shifts - shifts.mean(axis=0)
        rotations, loads = rotations_of_vectors(self._tensor(blended[:3])), system.loads(centered)
        coefficients = system.factor.solve(system.pull(wanted) + self._tensor(loads)).cpu().numpy().astype(np.float64)
        gradients, plane = wanted + subspace.identity, earlier.frame.fit.plane
        self.frame = Frame(
            pose, Fit(coefficients, gradients, blended, rotations, centered, loads, self._rest.descent, plane)
        )

    @torch.inference_mode()
    def hold(self, pose: Pose) -> bool:
        """Goes on with handles that stand still. Returns whether the graph has come to rest."""
        start = self._start(pose, warm=True, stays=True)
        targets = self._constrained.targets(pose, start.fit.blended)
        fit, at_rest = descended(self._constrained, start.fit, targets, _HOLD)
        self.frame = Frame(pose, fit)
        return at_rest

    @torch.inference_mode()
    def displacements(self, only: np.ndarray | None) -> np.ndarray:
        if only is None:
            return self._skin.displacements(self._whole_coefficients(), self.frame.is_dragged)
        if self._some is None or not np.array_equal(self._some[0], only):
            self._some = only, self._skin.some(only)
        return self._some[1].displacements(self._whole_coefficients(), self.frame.is_dragged)

    def displacements_at(self, points: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return SkinnedPoints(self._subspace.graph, points, samples).displacements(self._whole_coefficients())

    def _whole_coefficients(self) -> np.ndarray:
        coefficients = self.frame.fit.coefficients.copy()
        coefficients[3::4] += self.frame.pose.shifts.mean(axis=0)
        return coefficients

    def _start(self, pose: Pose, warm: bool, stays: bool) -> Frame:
        """From the last frame, if that is nearer than rest. It `stays` near a preview of the same handles."""
        shifts = pose.shifts - pose.shifts.mean(axis=0)
        plane = posed_plane(self._normal, self._constrained.constraints, pose)
        last = self.frame if warm else None
        is_nearer_than_rest = last and np.square(shifts - last.fit.shifts).sum() < np.square(shifts).sum()
        if not (last and is_nearer_than_rest) or (plane is not None and last.fit.plane is None):
            return Frame(pose, self._carried(self._rest, pose, shifts, plane, self._rest.descent))

        travel, head_start = shifts - last.fit.shifts, self._rest.descent
        if last.travel is not None:  # a steady motion needs about the same descent in each frame
            along = np.vdot(travel, last.travel) / (np.vdot(last.travel, last.travel) + 1e-30)
            head_start = float(_MOMENTUM * np.clip(along, 0, 1)) * last.fit.descent
        fit = self._carried(last.fit, pose, shifts, plane, head_start)
        if stays and lengths(travel).max() < _STANDING:
            fit = replace(fit, seen=last.fit.coefficients if last.is_dragged else last.fit.seen)
        return Frame(pose, fit, travel)

    def _carried(
        self, earlier: Fit, pose: Pose, shifts: np.ndarray, plane: np.ndarray | None, head_start: Tensor
    ) -> Fit:
        """Meets the constraints, and turns each patch of an `earlier` fit as the blend has turned since."""
        system, subspace = self._constrained, self._subspace
        blended, loads = system.blend.at_patches(pose), system.loads(shifts)
        rotations = rotations_of_vectors(self._tensor(blended[:3]))
        growth = self._tensor(np.exp(blended[3] - earlier.blended[3]))
        motion = product(rotations, earlier.rotations.transpose(0, 1)) * growth
        forces = system.pull(product(motion - subspace.identity, earlier.gradients)) + self._tensor(
            loads - earlier.loads
        )
        change = system.factor.coefficients(system.factor.whitened(forces) + head_start.view(3, -1))
        coefficients = earlier.coefficients + change.cpu().numpy()
        gradients = subspace.jacobian.gradients(self._tensor(coefficients)) + subspace.identity
        return Fit(coefficients, gradients, blended, rotations, shifts, loads, head_start, plane)


def _is_onwards(travel: np.ndarray, before: np.ndarray | None) -> bool:
    if before is None:
        return False
    return bool(np.vdot(travel, before) > _ONWARDS * np.linalg.norm(travel) * np.linalg.norm(before))
