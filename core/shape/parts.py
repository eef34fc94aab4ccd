"""Which shells of a mesh are one solid. Shells that touch stick together, unless handles or the artist part them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .graphs import components, links_between_pieces
from .mesh import edge_keys, edges_of_keys, sides
from .proxy import Proxy

_SEAM = 0.6  # cells. Open edges this close are two sides of an unwelded seam
_LEAST_SEAM = 0.1  # of a piece's rim. With less on both sides, two rims only cross, as a cape's and a helmet's


@dataclass(frozen=True, eq=False)
class Parts:
    """A row for each point of a proxy."""

    groups: np.ndarray  # each group is a solid of its own: none buries another or shares its inside
    is_held: np.ndarray  # a shell that no handle holds sticks to whatever it touches, in any group
    separate_ids: np.ndarray  # but never to a shell with another number here
    bodies: np.ndarray  # rigid shells with a number from 0 are a solid of their own, and slide on all others

    @classmethod
    def one(cls, proxy: Proxy) -> "Parts":
        zeros = np.zeros(len(proxy.points), np.int32)
        return cls(zeros, zeros.astype(bool), zeros, zeros - 1)

    def solids(self) -> np.ndarray:
        """The number of each point's solid."""
        keys = self.groups.astype(np.int64) << 32 | self.bodies + 1
        return np.unique(keys, return_inverse=True)[1]

    def sticking(self, pairs: np.ndarray) -> np.ndarray:
        """(E,): whether each of (E, 2) pairs of points may be joined, or would be if neither were rigid."""
        same_id = np.equal(*self.separate_ids[pairs.T])
        same_group = np.equal(*self.groups[pairs.T])
        return same_id & (same_group | ~self.is_held[pairs].all(axis=1))


def shells_of(proxy: Proxy) -> np.ndarray:
    """(P,): the number of each point's shell. Pieces that meet at open edges are one."""
    piece = components(len(proxy.points), proxy.edges)
    if not piece.any():
        return piece
    keys, counts = np.unique(edge_keys(sides(proxy.triangles)), return_counts=True)
    rim = np.unique(edges_of_keys(keys[counts == 1]))
    seams = rim[links_between_pieces(proxy.points[rim], piece[rim], _SEAM * proxy.cells[rim])]
    count = piece.max() + 1
    is_sewn = np.bincount(piece[np.unique(seams)], minlength=count) >= _LEAST_SEAM * np.bincount(
        piece[rim], None, count
    )
    return components(count, piece[seams][is_sewn[piece[seams]].any(axis=1)])[piece]


def find_parts(proxy: Proxy, shells: np.ndarray, held: Sequence[np.ndarray], separate: np.ndarray | None) -> Parts:
    """`held` lists the points that each handle or limb is on. `separate` has the artist's number for each vertex."""
    count = shells.max() + 1
    ids, is_held = np.zeros(count, np.int32), np.zeros(count, bool)
    if separate is not None:
        marked = np.flatnonzero((separate > 0) & (proxy.point_of_vertex >= 0))
        np.maximum.at(ids, shells[proxy.point_of_vertex[marked]], separate[marked])
    links = [np.empty((0, 2), int)]
    for points in held:  # the shells with one id under one handle form a chain
        chain = np.unique(shells[points])
        chain = chain[np.argsort(ids[chain], kind="stable")]
        links.append(np.column_stack([chain[:-1], chain[1:]])[np.diff(ids[chain]) == 0])
        is_held[chain] = True
    groups = components(count, np.concatenate(links))
    for number in np.unique(ids):
        holding, free = (ids == number) & is_held, (ids == number) & ~is_held
        if len(np.unique(groups[holding])) < 2:
            groups[free] = groups[holding.argmax() if holding.any() else free.argmax()]
        elif free.any():  # each free shell goes with the group that most of it is nearest to
            nearest = KDTree(proxy.points[holding[shells]]).query(proxy.points[free[shells]])[1]
            votes = np.column_stack([shells[free[shells]], groups[shells[holding[shells]][nearest]]])
            votes, counts = np.unique(votes, axis=0, return_counts=True)
            shell, group = votes[np.argsort(counts, kind="stable")].T
            groups[shell] = group  # the last assignment, with the most votes, stays
    groups = np.unique(groups, return_inverse=True)[1].astype(np.int32)
    one = Parts.one(proxy)
    return Parts(groups[shells], is_held[shells], ids[shells], one.bodies) if groups.any() else one
