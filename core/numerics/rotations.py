"""Rotation vectors that remember whole turns, so that 270 degrees is not -90."""

import numpy as np

_PATH_STEP = np.radians(20)
_CROSS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)


def cross_matrices(vectors: np.ndarray) -> np.ndarray:
    """(..., 3, 3): the matrices that take the cross product with (..., 3) vectors from the left."""
    return (vectors @ _CROSS).reshape(*np.shape(vectors), 3)


def matrix_of(vectors: np.ndarray) -> np.ndarray:
    """The (..., 3, 3) matrices of (..., 3) rotation vectors in radians, by Rodrigues' formula in half angles."""
    halves = np.sqrt(np.square(vectors).sum(axis=-1))[..., None, None] / 2 + 1e-30
    skews = cross_matrices(vectors)
    ratios = np.sin(halves) / halves
    return np.eye(3) + ratios * np.cos(halves) * skews + ratios**2 / 2 * (skews @ skews)


def vector_of(matrices: np.ndarray) -> np.ndarray:
    """The shortest (..., 3) rotation vectors of (..., 3, 3) rotation matrices."""
    flat = matrices.reshape(-1, 3, 3)
    traces, transposed = np.trace(flat, axis1=1, axis2=2), flat.swapaxes(1, 2)
    outer = np.empty((len(flat), 4, 4))  # four times the quaternion's outer product; its largest row is the safest
    outer[:, 0, 0] = 1 + traces
    outer[:, 0, 1:] = outer[:, 1:, 0] = (flat - transposed)[:, [2, 0, 1], [1, 2, 0]]
    outer[:, 1:, 1:] = flat + transposed + (1 - traces)[:, None, None] * np.eye(3)
    rows = outer[np.arange(len(flat)), outer.diagonal(axis1=1, axis2=2).argmax(axis=1)]
    quaternions = rows / np.copysign(np.linalg.norm(rows, axis=1), rows[:, 0] + 0.0)[:, None]
    half_angles = np.arctan2(np.linalg.norm(quaternions[:, 1:], axis=1), quaternions[:, 0])
    return (2 * quaternions[:, 1:] / np.sinc(half_angles / np.pi)[:, None]).reshape(matrices.shape[:-1])


def best_rotations(covariances: np.ndarray) -> np.ndarray:
    """Kabsch's, from (..., 3, 3) sums of moved offsets times those at rest. For points in a line, the smallest."""
    ridges = 1e-9 * np.abs(covariances).max(axis=(-2, -1), keepdims=True) + 1e-30
    left, _, right = np.linalg.svd(covariances + ridges * np.eye(3))
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def wound_like(vectors: np.ndarray, guides: np.ndarray) -> np.ndarray:
    """The same rotations as (..., 3) `vectors`, with the numbers of whole turns that bring them nearest `guides`."""
    axes = np.where(np.linalg.norm(vectors, axis=-1, keepdims=True) > 1e-6, vectors, guides)
    axes = axes / (np.linalg.norm(axes, axis=-1, keepdims=True) + 1e-300)
    whole_turns = np.round(((guides - vectors) * axes).sum(axis=-1, keepdims=True) / (2 * np.pi))
    return vectors + 2 * np.pi * whole_turns * axes


def vector_of_euler(angles: np.ndarray, order: str = "XYZ") -> np.ndarray:
    """The rotation vector reached by turning steadily from rest to Euler `angles` (x, y, z) in radians."""
    vector = np.zeros(3)
    if np.count_nonzero(angles) <= 1:
        return vector + angles
    steps = int(min(np.abs(angles).sum() / _PATH_STEP, 1000)) + 1
    for fraction in np.arange(1, steps + 1) / steps:
        first, second, third = (matrix_of(fraction * angles * np.eye(3)["XYZ".index(axis)]) for axis in order)
        vector = wound_like(vector_of(third @ second @ first), vector)
    return vector
