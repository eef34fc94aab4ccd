"""Many 3x3 matrices, stored as (3, 3, N) so that every operation is a long, plain vector operation."""

from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .rotations import cross_matrices


def product(left: Tensor, right: Tensor) -> Tensor:
    columns, rows = left.unsqueeze(2).unbind(1), right.unbind()
    total = columns[0] * rows[0]
    for column, row in zip(columns[1:], rows[1:], strict=True):
        total.addcmul_(column, row)
    return total


def cofactors(matrices: Tensor) -> Tensor:
    """The derivative of each determinant."""
    wide = torch.cat([matrices, matrices], dim=1)
    tiled = torch.cat([wide, wide])
    return (tiled[1:4, 1:4] * tiled[2:5, 2:5]).addcmul_(tiled[1:4, 2:5], tiled[2:5, 1:4], value=-1)


def determinants(matrices: Tensor) -> Tensor:
    return (cofactors(matrices)[0] * matrices[0]).sum(0)


def _rotations_of_quaternions(quaternions: Tensor) -> Tensor:
    """From (4, N) quaternions of any length, the scalar first."""
    outer_products = (quaternions[:, None] * quaternions).flatten(0, 1)
    entries = _tables(quaternions.device, quaternions.dtype).to_rotation @ outer_products
    return (entries[:9] / entries[9]).view(3, 3, -1)


def rotations_of_vectors(vectors: Tensor) -> Tensor:
    """From (3, N) rotation vectors."""
    angles = vectors.square().sum(0, keepdim=True).add_(1e-20).sqrt_()
    halves = angles / 2
    return _rotations_of_quaternions(torch.cat([halves.cos(), vectors * halves.sin().div_(angles)]))


def nearest_rotations(matrices: Tensor) -> Tensor:
    """The rotation nearest each matrix, a mirrored one too. It needs no SVD, which is slow and not on every device.

    Its quaternion is the top eigenvector of a 4x4 matrix (Horn, 1987), which repeated squaring brings out.
    """
    flat, tables = matrices.reshape(9, -1), _tables(matrices.device, matrices.dtype)
    normalised = flat * flat.square().sum(0).div_(3).add_(1e-20).rsqrt_()
    power = torch.addmm(tables.identity, tables.to_horn, normalised).view(4, 4, -1)
    for _ in range(4):
        power = product(power, power)
    # What is left is the quaternion's outer product, whose largest row is the safest.
    squares = power.view(16, -1)[::5]
    largest = (squares >= squares.amax(0)) * tables.tie_break
    return _rotations_of_quaternions(torch.linalg.vecdot(power, largest[:, None], dim=0))


class _Tables(NamedTuple):
    to_horn: Tensor  # (16, 9): from a 3x3 matrix to Horn's
    to_rotation: Tensor  # (10, 16): from a quaternion's outer product to its rotation, and its squared length
    identity: Tensor  # (16, 1)
    tie_break: Tensor  # (4, 1): two rows that tie must not cancel


@cache
def _tables(device: torch.device, dtype: torch.dtype) -> _Tables:
    eye, horn = np.eye(3), np.zeros((4, 4, 3, 3))
    outer = np.einsum("ai,bj->abij", eye, eye)
    horn[0, 0] = eye
    horn[0, 1:] = horn[1:, 0] = cross_matrices(eye)
    horn[1:, 1:] = outer + outer.swapaxes(2, 3) - np.einsum("ab,ij->abij", eye, eye)
    flat, identity = horn.reshape(16, 9), np.eye(4).reshape(16, 1)
    tables = flat, np.hstack([flat, identity]).T.copy(), identity, 0.1 ** np.arange(4.0)[:, None]
    with torch.inference_mode(False):
        return _Tables(*(torch.from_numpy(table).to(dtype).to(device) for table in tables))
