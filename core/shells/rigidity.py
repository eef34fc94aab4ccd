"""From the bones that shells belong to, to what moves each of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..shape.proxy import Proxy
from .ownership import TOUCHING, Ownership

NO_LEADER = -1


@dataclass(frozen=True, eq=False)
class Rigidity:
    """A row for each point of a proxy. A leader is a handle or, numbered after those, a limb's bone.

    A rigid shell takes the motion of its leader. One without is a rider: it takes that of the flesh around it.
    """

    leaders: np.ndarray
    bodies: np.ndarray  # the bone that it belongs to, if that makes it a solid of its own; else -1
    riders: np.ndarray  # the number of its shell, or -1
    is_stiff: np.ndarray  # a rider so large that the flesh has to keep to it
    stuck_to: np.ndarray  # for soft flesh under a shell of its own bone, the leader of that
    fleshless: np.ndarray  # the leaders that are bones with nothing soft around them

    @classmethod
    def none(cls, count: int) -> "Rigidity":
        nobody, nowhere = np.full(count, NO_LEADER), np.zeros(count, bool)
        return cls(nobody, nobody, nobody, nowhere, nobody, nobody[:0])

    @property
    def is_rigid(self) -> np.ndarray:
        return (self.leaders != NO_LEADER) | (self.riders >= 0)

    def with_gap(self, number: int) -> "Rigidity":
        """The same with the leaders from this `number` on one higher."""
        columns = self.leaders, self.stuck_to, self.fleshless
        leaders, stuck_to, fleshless = (column + (column >= number) for column in columns)
        return replace(self, leaders=leaders, stuck_to=stuck_to, fleshless=fleshless)


def owned_rigidity(
    proxy: Proxy, shells: np.ndarray, ownership: Ownership, leaders: np.ndarray, is_marked: np.ndarray
) -> Rigidity:
    """`leaders` has a row for each number in `ownership`, and `is_marked` one for each shell."""
    is_rigid = ~ownership.is_soft
    of_shell = np.where(is_rigid & ~ownership.rides, leaders[ownership.bones], NO_LEADER)
    rides = is_rigid & (of_shell == NO_LEADER)
    of_point = of_shell[shells]
    led, free = np.flatnonzero(of_point != NO_LEADER), np.flatnonzero(of_point == NO_LEADER)

    stuck_to, own_leaders = np.full(len(shells), NO_LEADER), leaders[ownership.flesh[free]]
    for leader in np.unique(of_point[led]):
        flesh, shell = free[own_leaders == leader], KDTree(proxy.points[of_point == leader])
        gaps = shell.query(proxy.points[flesh], distance_upper_bound=TOUCHING)[0]
        stuck_to[flesh[np.isfinite(gaps)]] = leader

    of_bones = leaders[: len(ownership.holds)]
    has_flesh = ownership.holds[:, of_shell == NO_LEADER].any(axis=1)
    return Rigidity(
        leaders=of_point,
        bodies=np.where(of_point != NO_LEADER, ownership.bones[shells], -1),
        riders=np.where(rides[shells], shells, -1),
        is_stiff=(rides & (is_marked | ~ownership.rides))[shells],
        stuck_to=stuck_to,
        fleshless=np.setdiff1d(of_bones, of_bones[has_flesh]),
    )
