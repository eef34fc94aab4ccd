"""Rigid bodies under quadratic springs, brought to rest by Gauss-Newton steps.

A body's placement is (4, 3): the transpose of its linear map, then where its centre goes. Springs are linear in the
placements, so their energy is one fixed quadratic form. The steps are damped by the size of the geometric stiffness,
taken from the forces that the last step predicted (Tournier et al., Stable Constrained Dynamics, 2015).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..numerics.rotations import cross_matrices, matrix_of
from ..shape.mesh import lengths

_LONGEST_TURN = 0.4  # of a body in one step, in radians
_NEWTON = 0.8  # the share of the softening that counts near rest
_DRAG = 1e-10  # of a body's own stiffness: what nothing holds stays where it is


class Stops(NamedTuple):
    """Forces between pairs of bodies that are not springs, such as a hinge's limit, as they are at this step."""

    bodies: np.ndarray  # (K, 2)
    directions: np.ndarray  # (K, 2, 6): the turn and the shift of each body that a force of 1 drives
    forces: np.ndarray  # (K,)
    stiffnesses: np.ndarray  # (K,)

    @classmethod
    def of_torques(cls, bodies: np.ndarray, axes: np.ndarray, torques: np.ndarray, stiffnesses: np.ndarray) -> "Stops":
        """They turn the first body of each pair about its axis, and the second back."""
        directions = np.zeros((len(axes), 2, 6))
        directions[:, 0, :3], directions[:, 1, :3] = axes, -axes
        return cls(bodies, directions, torques, stiffnesses)


def mapped(directions: np.ndarray, transposed_maps: np.ndarray) -> np.ndarray:
    """Each of (N, 3) by its own (3, 3) part of a placement."""
    return np.einsum("ni,nij->nj", directions, transposed_maps)


def point_rows(centers: np.ndarray, bodies: np.ndarray, points: np.ndarray) -> sparse.csr_array:
    """(N, 4B): takes the placements to where `bodies` put their `points`."""
    return _rows(len(centers), bodies, np.column_stack([points - centers[bodies], np.ones(len(points))]))


def point_springs(centers: np.ndarray, pairs: np.ndarray, points: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """The quadratic form of springs that make (N, 2) pairs of bodies agree on where a point goes."""
    return _squared(point_rows(centers, pairs[:, 0], points) - point_rows(centers, pairs[:, 1], points), weights)


def direction_springs(
    centers: np.ndarray, pairs: np.ndarray, directions: np.ndarray, weights: np.ndarray
) -> sparse.csr_array:
    """The same for a direction."""
    entries = np.column_stack([directions, np.zeros(len(directions))])
    return _squared(_rows(len(centers), pairs[:, 0], entries) - _rows(len(centers), pairs[:, 1], entries), weights)


def _rows(count: int, bodies: np.ndarray, entries: np.ndarray) -> sparse.csr_array:
    columns, starts = 4 * bodies[:, None] + np.arange(4), 4 * np.arange(len(bodies) + 1)
    return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(len(bodies), 4 * count))


def _squared(rows: sparse.csr_array, weights: np.ndarray) -> sparse.csr_array:
    return (rows.T @ rows.multiply(weights[:, None])).tocsr()


class RigidBodies:
    def __init__(self, form: sparse.csr_array) -> None:
        """The energy of placements T, stacked to (4B, 3), under loads C is tr(T' form T) / 2 - tr(T' C)."""
        count = form.shape[0] // 4
        blocks = sparse.bsr_array(form, blocksize=(4, 4))
        rows = np.repeat(np.arange(count), np.diff(blocks.indptr))
        lower = rows >= blocks.indices
        self._form, self._blocks, self._pairs = form, blocks.data[lower], (rows[lower], blocks.indices[lower])
        self._jacobians = np.zeros((count, 4, 3, 6))
        self._jacobians[:, 3, :, 3:] = np.eye(3)

    def step(
        self,
        placements: np.ndarray,
        predicted: np.ndarray,
        loads: tuple[np.ndarray, np.ndarray],
        stops: Iterable[Stops],
        is_near: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The next (B, 4, 3) placements, those that the linear model predicted, and each body's (B, 6) turn and shift.

        `loads` are those of this step, and those under which `predicted` was. Where rest `is_near`, the step is
        almost Newton's, since a damped one creeps along the swing of a limb.
        """
        count, jacobians = len(placements), self._jacobians
        jacobians[:, :3, :, :3] = -cross_matrices(placements[:, :3])
        flat = jacobians.reshape(count, 12, 6)
        forces = self._form @ placements.reshape(-1, 3) - loads[0]
        gradient = (forces.reshape(count, 1, 12) @ flat)[:, 0]

        one, other = self._pairs
        hessian, each = np.zeros((count, 6, count, 6)), np.arange(count)
        pulled = (self._blocks @ jacobians.reshape(count, 4, 18)[other]).reshape(-1, 12, 6)
        hessian[one, :, other] = flat[one].swapaxes(1, 2) @ pulled
        predicted_forces = (self._form @ predicted.reshape(-1, 3) - loads[1]).reshape(count, 4, 3)

        matrix = hessian.reshape(6 * count, -1)
        for bodies, directions, pushes, stiffnesses in stops:
            if len(active := np.flatnonzero(pushes)):
                rows = np.zeros((len(active), count, 6))
                rows[np.arange(len(active))[:, None], bodies[active]] = directions[active]
                rows = rows.reshape(len(active), -1)
                gradient -= (pushes[active] @ rows).reshape(count, 6)
                if stiffnesses[active].any():
                    matrix += (rows.T * stiffnesses[active]) @ rows
        matrix.flat[:: 6 * count + 1] = matrix.diagonal() * (1 + _DRAG) + 1e-18
        own = hessian[each, :3, each, :3]
        stiffening, softening = _geometric_stiffnesses(placements, predicted_forces)
        for share in (-_NEWTON, 1.0) if is_near else (1.0,):
            hessian[each, :3, each, :3] = own + stiffening + share * softening
            _, move, failed = lapack.dposv(matrix.T, -gradient.ravel(), lower=False)
            if not failed:
                break
        move = move.reshape(count, 6) * (not failed)
        predicted = placements + (flat @ move[:, :, None]).reshape(count, 4, 3)
        move *= min(1.0, _LONGEST_TURN / (lengths(move[:, :3]).max() + 1e-30))
        turned = placements[:, :3] @ matrix_of(-move[:, :3])
        return np.concatenate([turned, placements[:, 3:] + move[:, None, 3:]], axis=1), predicted, move


def _geometric_stiffnesses(placements: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """(2, B, 3, 3): how the torque of fixed forces changes as each body turns: the positive part, less the other."""
    moments = forces[:, :3].swapaxes(1, 2) @ placements[:, :3]
    values, axes = np.linalg.eigh(moments + moments.swapaxes(1, 2))
    sizes = (values - values.sum(axis=1, keepdims=True)) / 2
    return (axes * np.stack([sizes, -sizes]).clip(0)[:, :, None]) @ axes.swapaxes(1, 2)
