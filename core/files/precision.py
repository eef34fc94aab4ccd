"""How many digits a mesh's coordinates need, however far it is from the origin."""

import numpy as np

from ..errors import InputError
from ..shape.mesh import chunks, lengths, subsample

NORMAL_DECIMALS = 8
_SAMPLED_TRIANGLES = 5000
# The most that float32 may move a vertex: a share of the mesh's size, and one of the edges around the vertex.
_OF_SIZE, _OF_EDGE = 1e-4, 1e-2


def decimals_for(vertices: np.ndarray, triangles: np.ndarray) -> int:
    """Decimal places that resolve a hundred-millionth of the mesh's size and a hundred-thousandth of a usual edge."""
    size, edge = _scales(vertices, triangles)
    step = min(1e-8 * size, 1e-5 * edge)
    return max(int(np.ceil(-np.log10(step))), 0) if 0 < step < np.inf else 16


def is_far(vertices: np.ndarray, triangles: np.ndarray) -> bool:
    """Whether float32 would spend digits on the way to the mesh that its shape could use."""
    distance = max(vertices.max(), -vertices.min())
    return distance > 100 * _scales(vertices, triangles)[0] or not fits_float32(vertices, triangles)


@np.errstate(all="ignore")
def fits_float32(vertices: np.ndarray, triangles: np.ndarray) -> bool:
    size, edge = _scales(vertices, triangles)
    errors = np.concatenate([lengths(rows - rows.astype(np.float32)) for rows in chunks(vertices)])
    if not errors.max() <= (_OF_SIZE * size or np.finfo(np.float32).max):
        return False
    if errors.max() <= _OF_EDGE * edge:
        return True
    for some in chunks(triangles):
        allowed = _OF_EDGE * _longest_edges(vertices, some).clip(min=edge)
        if not (errors[some].max(axis=1) <= allowed).all():
            return False
    return True


def require_float32(vertices: np.ndarray, triangles: np.ndarray) -> None:
    if not fits_float32(vertices, triangles):
        raise InputError(
            f"Its format has only float32, which loses the shape at coordinates of {np.abs(vertices).max():.3g}. "
            "Write OBJ or PLY, or move the mesh to the origin."
        )


def _scales(vertices: np.ndarray, triangles: np.ndarray) -> tuple[float, float]:
    """The longest side of the mesh's box, and its median edge."""
    edges = _longest_edges(vertices, subsample(triangles, _SAMPLED_TRIANGLES))
    size = max(np.ptp(column) for column in vertices.T)
    return size, float(np.median(edges[edges > 0])) if (edges > 0).any() else np.inf


def _longest_edges(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    corners = vertices[triangles]
    return lengths(corners - np.roll(corners, 1, axis=1)).max(axis=1)
