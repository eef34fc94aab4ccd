"""Where a pose has taken a limb, told by the skin around each of its bones. So it works for any posed vertices."""

from itertools import pairwise

import numpy as np

from ..body import directions
from ..body.body import Body
from ..body.closest import SurfacePoint
from ..limbs import Joint, Limb
from ..numerics import affine

_STATIONS = np.array([0.3, 0.5, 0.7])[:, None, None]  # along a bone, away from the joints, where the skin folds
_SPOKES = 8
_FURTHEST = 2.5  # in radii: a ray that gets further has left for another part


class Tracker:
    def __init__(self, body: Body, limb: Limb) -> None:
        self.limb = limb
        self._skins = [_skin(body, head, tail) for head, tail in pairwise(limb.joints)]

    def motions(self, posed: np.ndarray) -> list[np.ndarray]:
        """Each bone's rigid motion, from the body's `posed` vertices."""
        return [
            affine.rigid_fit(skin.position, np.einsum("nc,nci->ni", skin.weights, posed[skin.triangle]))
            for skin in self._skins
        ]

    def joint_motions(self, bones: list[np.ndarray]) -> np.ndarray:
        """Each joint's rigid motion: halfway between those of its two bones."""
        found = []
        for joint, one, other in zip(self.limb.joints, [bones[0], *bones], [*bones, bones[-1]], strict=True):
            mean = (one + other) / 2
            rotation = affine.polar(mean[:3, :3] + 1e-3 * one[:3, :3])[0]  # the mean of opposite turns is singular
            found.append(affine.compose(rotation, affine.apply(mean, joint.center) - rotation @ joint.center))
        return np.array(found)


def _skin(body: Body, head: Joint, tail: Joint) -> SurfacePoint:
    middles = head.center + _STATIONS * (tail.center - head.center)
    radii = head.radius + _STATIONS * (tail.radius - head.radius)
    spokes = directions.around(tail.center - head.center, _SPOKES)
    distances = body.hit_distances(middles, spokes)[..., None]
    points = middles + np.where(distances < _FURTHEST * radii, distances, radii) * spokes
    return body.closest(points.reshape(-1, 3))
