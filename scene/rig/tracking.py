"""Where a pose has taken a limb, told by the skin around each of its bones. So it works for any shape key."""

from itertools import pairwise

import numpy as np

from ...core.limbs import Joint, Limb
from ...core.numerics import affine
from ..figure.figure import Figure
from . import flesh

_STATIONS = (0.3, 0.5, 0.7)  # away from the joints, where the skin folds
_SPOKES = 8
_FURTHEST = 2.5  # in radii: a ray that gets further has left for another part


class Tracker:
    def __init__(self, figure: Figure, limb: Limb) -> None:
        self.limb = limb
        self._skins = [_skin(figure, head, tail) for head, tail in pairwise(limb.joints)]
        self._rests = [_points(figure.vertices, *skin) for skin in self._skins]

    def motions(self, posed: np.ndarray) -> list[np.ndarray]:
        """Each bone's rigid motion, from the figure's `posed` vertices."""
        pairs = zip(self._rests, self._skins, strict=True)
        return [affine.rigid_fit(rest, _points(posed, *skin)) for rest, skin in pairs]

    def joint_motions(self, bones: list[np.ndarray]) -> np.ndarray:
        """Each joint's rigid motion: halfway between those of its two bones."""
        found = []
        for joint, one, other in zip(self.limb.joints, [bones[0], *bones], [*bones, bones[-1]], strict=True):
            mean = (one + other) / 2
            rotation = affine.polar(mean[:3, :3] + 1e-3 * one[:3, :3])[0]  # the mean of opposite turns is singular
            found.append(affine.compose(rotation, affine.apply(mean, joint.center) - rotation @ joint.center))
        return np.array(found)


def _skin(figure: Figure, head: Joint, tail: Joint) -> tuple[np.ndarray, np.ndarray]:
    """(N, 3) corners and (N, 3) barycentric weights of points on the surface around a bone."""
    body, vector = flesh.of(figure), tail.center - head.center
    hits = []
    for station in _STATIONS:
        middle, radius = head.center + station * vector, head.radius + station * (tail.radius - head.radius)
        for spoke in flesh.spokes(vector, _SPOKES):
            hit = body.cast(middle, spoke)
            is_own = hit is not None and hit.distance < _FURTHEST * radius
            hits.append(hit if hit and is_own else body.nearest(middle + radius * spoke))
    corners = np.array([hit.triangle for hit in hits])
    triangles = figure.vertices[corners]
    offsets = np.array([hit.position for hit in hits]) - triangles[:, 0]
    shares = np.einsum("ni,nik->nk", offsets, np.linalg.pinv(triangles[:, 1:] - triangles[:, :1]))
    return corners, np.c_[1 - shares.sum(axis=1), shares]


def _points(vertices: np.ndarray, corners: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("nk,nki->ni", weights, vertices[corners])
