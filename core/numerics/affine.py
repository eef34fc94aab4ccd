"""Affine maps as 4x4 matrices."""

import math

import numpy as np


def inverse(matrix: np.ndarray) -> np.ndarray:
    # Not `inv` or `solve`: in Blender 4's numpy they leave BLAS threads spinning for 0.1 s, on the engine's cores.
    # Nor `pinv` where cofactors do: Live inverts dozens of matrices at each move.
    (a, b, c), (d, e, f), (g, h, i) = matrix[:3, :3].tolist()
    adjugate = [
        [e * i - f * h, c * h - b * i, b * f - c * e],
        [f * g - d * i, a * i - c * g, c * d - a * f],
        [d * h - e * g, b * g - a * h, a * e - b * d],
    ]
    determinant = a * adjugate[0][0] + b * adjugate[1][0] + c * adjugate[2][0]
    is_regular = abs(determinant) > 1e-6 * math.hypot(a, b, c, d, e, f, g, h, i) ** 3
    linear = np.divide(adjugate, determinant) if is_regular else np.linalg.pinv(matrix[:3, :3])
    return compose(linear, -linear @ matrix[:3, 3])


def compose(linear: np.ndarray, translation: np.ndarray | float = 0.0) -> np.ndarray:
    """One, or with leading axes several."""
    matrix = np.zeros((*np.shape(linear)[:-2], 4, 4))
    matrix[..., :3, :3], matrix[..., :3, 3], matrix[..., 3, 3] = linear, translation, 1
    return matrix


def reflection(axis: int, position: float = 0.0) -> np.ndarray:
    """Across the plane in which the coordinate `axis` is `position`."""
    normal = np.eye(3)[axis]
    return compose(np.diag(1 - 2 * normal), 2 * position * normal)


def conjugate(matrix: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The same map, in the space that `change` leads to."""
    return change @ matrix @ inverse(change)


def apply(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """One point or (N, 3) points, moved. The result is float64."""
    if np.array_equal(matrix, np.eye(4)):
        return points.astype(np.float64)
    # Not `@`: it would wake the threads of numpy's BLAS, which then spin on the cores that the engine needs.
    return np.einsum("...j,ij->...i", points.astype(np.float64), matrix[:3, :3]) + matrix[:3, 3]


def mean_scale(matrix: np.ndarray) -> float:
    return float(np.cbrt(abs(np.linalg.det(matrix[:3, :3]))))


def rigid_fit(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The rigid motion that best takes (..., N, 3) points to others. It turns no further than they call for."""
    start, end = source.mean(axis=-2), target.mean(axis=-2)
    covariance = np.einsum("...ni,...nj->...ij", target - end[..., None, :], source - start[..., None, :])
    largest = np.abs(covariance).max(axis=(-2, -1), keepdims=True)
    left, _, right = np.linalg.svd(covariance + 1e-6 * largest * np.eye(3))
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    rotation = left @ right
    return compose(rotation, end - np.einsum("...ij,...j->...i", rotation, start))


def polar(linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The orthogonal and the symmetric (..., 3, 3) matrices whose product is `linear`."""
    left, scales, right = np.linalg.svd(linear)
    return left @ right, right.swapaxes(-1, -2) * scales[..., None, :] @ right
