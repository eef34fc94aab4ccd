"""Linear blend skinning, forwards and back. `bones` and `weights` are (N, K), and `motions` (B, 4, 4)."""

from collections.abc import Iterator

import numpy as np

from ..numerics import affine, rotations
from ..shape.mesh import subsample

_AT_ONCE = 1 << 16
_MOST_FITTED = 100_000  # vertices
_DAMPING = 1e-6  # where weights squeeze the surface flat, an offset has no say in that direction


def skinned(points: np.ndarray, bones: np.ndarray, weights: np.ndarray, motions: np.ndarray) -> np.ndarray:
    blends = _blends(bones, weights, motions)
    return np.concatenate([np.einsum("nij,nj->ni", own[..., :3], points[some]) + own[..., 3] for some, own in blends])


def offsets_before(offsets: np.ndarray, bones: np.ndarray, weights: np.ndarray, motions: np.ndarray) -> np.ndarray:
    """Those that skinning turns into `offsets`."""
    found = np.empty_like(offsets)
    for some, blends in _blends(bones, weights, motions):
        back = blends[..., :3].swapaxes(1, 2)
        normal = back @ blends[..., :3] + _DAMPING * np.eye(3)
        found[some] = np.linalg.solve(normal, back @ offsets[some, :, None])[..., 0]
    return found


def fitted_motions(
    rest: np.ndarray, posed: np.ndarray, bones: np.ndarray, weights: np.ndarray, heads: np.ndarray, parents: list[int]
) -> np.ndarray:
    """Each bone turns about its head to where its vertices are. Only the first also moves. Parents come first."""
    rest, posed, bones, weights = (subsample(rows, _MOST_FITTED) for rows in (rest, posed, bones, weights))
    motions = np.tile(np.eye(4), (len(heads), 1, 1))
    for bone, (head, parent) in enumerate(zip(heads, parents, strict=True)):
        rows, slots = np.nonzero((bones == bone) & (weights > 0))
        shares = weights[rows, slots].astype(float) ** 4  # at a joint the flesh is neither bone's
        if parent >= 0:
            motions[bone] = motions[parent]
        if len(rows) < 3:
            continue
        if parent >= 0:
            before, after = head, affine.apply(motions[parent], head)
        else:
            before, after = (np.average(points[rows], axis=0, weights=shares) for points in (rest, posed))
        turn = rotations.best_rotations((posed[rows] - after).T * shares @ (rest[rows] - before))
        motions[bone] = affine.compose(turn, after - turn @ before)
    return motions


def _blends(bones: np.ndarray, weights: np.ndarray, motions: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    for start in range(0, len(bones), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        yield some, np.einsum("nk,nkij->nij", weights[some], motions[:, :3][bones[some]])
