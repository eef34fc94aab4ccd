"""Where a pose has taken a limb, told by the skin around each of its bones. So it works for any posed vertices."""

from itertools import pairwise

import numpy as np

from ..body import directions
from ..body.body import Body
from ..body.closest import SurfacePoint
from ..limbs import Joint, Limb, centers
from ..numerics import affine

_STATIONS = np.array([0.3, 0.5, 0.7])[:, None, None]  # along a bone, away from the joints, where the skin folds
_SPOKES = 8
_FURTHEST = 2.5  # in radii: a ray that gets further has left for another part


class Tracker:
    def __init__(self, body: Body, limb: Limb) -> None:
        self.limb = limb
        skins = [_skin(body, head, tail) for head, tail in pairwise(limb.joints)]
        self._skins = SurfacePoint(*map(np.array, zip(*skins, strict=True)))
        self._centers = centers(limb)[:, :, None]

    def motions(self, posed: np.ndarray) -> np.ndarray:
        """(B, 4, 4): each bone's rigid motion, from the body's `posed` vertices."""
        skins = self._skins
        return affine.rigid_fit(skins.position, np.einsum("bnc,bnci->bni", skins.weights, posed[skins.triangle]))

    def joint_motions(self, bones: np.ndarray) -> np.ndarray:
        """(J, 4, 4): each joint's rigid motion, halfway between those of its two bones."""
        before, after = np.concatenate([bones[:1], bones]), np.concatenate([bones, bones[-1:]])
        linear, shifts = np.split((before + after)[:, :3] / 2, [3], axis=2)
        rotations = affine.polar(linear + 1e-3 * before[:, :3, :3])[0]  # the mean of opposite turns is singular
        return affine.compose(rotations, ((linear - rotations) @ self._centers + shifts)[..., 0])


def _skin(body: Body, head: Joint, tail: Joint) -> SurfacePoint:
    middles = head.center + _STATIONS * (tail.center - head.center)
    radii = head.radius + _STATIONS * (tail.radius - head.radius)
    spokes = directions.around(tail.center - head.center, _SPOKES)
    distances = body.hit_distances(middles, spokes)[..., None]
    points = middles + np.where(distances < _FURTHEST * radii, distances, radii) * spokes
    return body.closest(points.reshape(-1, 3))
