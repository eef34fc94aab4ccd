"""Which bone each shell of a mesh belongs to, and which shells span a joint and so must stay soft.

A shell that goes around bones is soft if two of them lay claim to it. Any other hangs on what it touches.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..shape.graphs import links_between_pieces
from ..shape.mesh import area_vectors, lengths, renumbering, segment_distances, subsample
from ..shape.proxy import Proxy
from .wrapping import Wrapping

NO_BONE = -1
TOUCHING = 0.025  # in the engine's frame
_CLAIM = 0.4  # of a bone's length, in a shell
_OWN_FLESH = 0.6  # of it, with nothing between it and the shell
_SHARE = 0.2  # of a shell's area. That much nearest to a bone makes a claim too
_CLINGING, _ONE_BONE = 0.6, 0.7  # cloth has this much of its area on flesh, and less than this on one bone's
_SHORTER = 0.15
_SMALL = 2.0  # radii of the flesh under it: a smaller shell, such as a button, rides on that and not on the bone
_VOTERS = 50  # points of a shell
_MOST_IN_TURN = 200  # shells that may carry others. Those of fur or scales only hang


@dataclass(frozen=True, eq=False)
class Given:
    """What is known beforehand, with a row for each shell."""

    bones: np.ndarray  # NO_BONE where it is to be found. A number beyond the last bone stands for something else
    is_soft: np.ndarray
    is_rigid: np.ndarray


@dataclass(frozen=True, eq=False)
class Ownership:
    flesh: np.ndarray  # (P,): the bone that each of the proxy's points is nearest to, in or through its shell
    bones: np.ndarray  # for each shell, the one that it would belong to
    is_soft: np.ndarray  # for each shell
    rides: np.ndarray  # for each shell, whether it is small, and goes with the skin under it
    holds: np.ndarray  # (bones, shells): whether that goes around the bone


def find_ownership(proxy: Proxy, shells: np.ndarray, ends: np.ndarray, bends: np.ndarray, given: Given) -> Ownership:
    """`shells` are those of the proxy's points, and `ends` the bones' (B, 2, 3) heads and tails.

    A bone that `bends` only stands for some flesh, such as a trunk without bones.
    """
    count, wrapping = len(given.bones), Wrapping.of(proxy, shells, ends)
    triangle_areas = np.repeat(lengths(area_vectors(proxy.points, proxy.triangles)), 3)
    areas = np.bincount(proxy.triangles.ravel(), triangle_areas, len(shells)) + 1e-12
    members = np.split(np.argsort(shells, kind="stable"), np.cumsum(np.bincount(shells))[:-1])
    rides, holds = np.zeros(count, bool), np.zeros((len(ends), count), bool)
    found = Ownership(given.bones[shells], given.bones.copy(), given.is_soft.copy(), rides, holds)

    holds[wrapping.bones, wrapping.shells], may_be_cloth = True, np.zeros(count, bool)
    shortened = ends.copy()  # so that a ball at a joint goes with the bone that starts there
    shortened[:, 1] += _SHORTER * (ends[:, 0] - ends[:, 1])
    for shell in np.unique(wrapping.shells):
        if given.bones[shell] != NO_BONE and not given.is_soft[shell]:
            continue
        own, bones = members[shell], np.flatnonzero(holds[:, shell])
        radii = wrapping.radii_of(shell)[bones]
        nearest = (segment_distances(proxy.points[own], ends[bones]) - radii).argmin(axis=1)
        shares = np.bincount(nearest, areas[own], len(bones)) / areas[own].sum()
        inside, innermost = (each[bones] for each in wrapping.lengths_in(shell))
        claims = (innermost >= _OWN_FLESH) | (inside >= _CLAIM) & (shares >= _SHARE)
        if not (claims.any() or innermost.any()):  # it only overlaps a bone's flesh, and so hangs on that
            holds[:, shell] = False
            continue
        may_be_cloth[shell] = innermost.max() < _OWN_FLESH and not given.is_rigid[shell]
        center = np.average(proxy.points[own], axis=0, weights=areas[own])
        candidates = bones[claims] if claims.any() else bones
        found.bones[shell] = bone = candidates[segment_distances(center[None], shortened[candidates]).argmin()]
        found.is_soft[shell] |= (np.count_nonzero(claims) > 1 or bends[bone]) and not given.is_rigid[shell]
        found.flesh[own] = bones[nearest] if found.is_soft[shell] else bone

    _soften_cloth(
        found, proxy, shells, [members[shell] for shell in np.flatnonzero(may_be_cloth & ~found.is_soft)], areas
    )
    radii = np.append(wrapping.thinnest(), np.full(given.bones.max() + 1, np.inf))
    _hang_on_neighbours(found, proxy, shells, members, areas, ends, radii, given.is_rigid)
    return found


def _soften_cloth(
    found: Ownership, proxy: Proxy, shells: np.ndarray, candidates: list[np.ndarray], areas: np.ndarray
) -> None:
    """A band around one bone is cloth if it clings to the flesh of others too, which would come through it."""
    if not len(soft := np.flatnonzero((found.is_soft & (found.bones != NO_BONE))[shells])):
        return
    tree = KDTree(proxy.points[soft])
    for own in candidates:
        gaps, nearest = tree.query(proxy.points[own])
        under = found.flesh[soft[nearest]]
        clings = np.average(gaps < TOUCHING / 2, weights=areas[own]) > _CLINGING
        if clings and np.mean(under == found.flesh[own]) < _ONE_BONE:
            found.is_soft[shells[own[0]]], found.flesh[own] = True, under


def _hang_on_neighbours(
    found: Ownership,
    proxy: Proxy,
    shells: np.ndarray,
    members: list[np.ndarray],
    areas: np.ndarray,
    ends: np.ndarray,
    radii: np.ndarray,
    is_rigid: np.ndarray,
) -> None:
    """Settles the shells that go around no bone, each time those that touch the settled ones most.

    Some that touch each other more than that are one thing, like the parts of a gun, and get one bone.
    """
    settled = found.bones != NO_BONE
    if settled.all():
        return
    around, others = np.flatnonzero(settled[shells]), np.flatnonzero(~settled[shells])
    gaps, nearest = np.zeros(len(shells)), np.arange(len(shells))
    gaps[others], rows = KDTree(proxy.points[around]).query(proxy.points[others])
    nearest[others] = around[rows]
    in_turn = ~settled & (np.argsort(np.argsort(-np.bincount(shells, areas))) < _MOST_IN_TURN)
    carrying = np.flatnonzero(in_turn[shells])
    links = links_between_pieces(proxy.points[carrying], shells[carrying], np.full(len(carrying), TOUCHING))
    touching = carrying[gaps[carrying] < TOUCHING]
    pairs = np.concatenate([carrying[links], carrying[links[:, ::-1]], np.column_stack([touching, nearest[touching]])])
    own_shells, their_shells = shells[pairs].T

    def bone_of(own: np.ndarray, hosts: np.ndarray) -> int:
        votes = np.bincount(found.flesh[hosts], minlength=len(ends)).astype(float)
        away = np.square(segment_distances(subsample(proxy.points[own], _VOTERS), ends)).mean(axis=0) + 1e-12
        votes[: len(ends)] *= (away.min() / away) ** 2  # a plate along a thigh may touch the knee more
        return int(votes.argmax())

    def settle(thing: np.ndarray, hosts: np.ndarray) -> None:
        points = np.concatenate([members[shell] for shell in thing])
        hosts = hosts if len(hosts) else nearest[points[[gaps[points].argmin()]]]
        found.bones[thing] = bone = bone_of(points, hosts)
        on_bone = found.flesh[hosts] == bone
        is_on_skin = (found.is_soft | found.rides)[shells[hosts[on_bone]]].mean() > 0.5
        if lengths(np.ptp(proxy.points[points], axis=0)) < _SMALL * radii[bone]:
            found.rides[thing] = is_on_skin
        elif np.average(gaps[points] < TOUCHING, weights=areas[points]) > _CLINGING:
            found.is_soft[thing] |= ~is_rigid[thing] & is_on_skin & (on_bone.mean() < _ONE_BONE)
        found.flesh[points] = np.where(found.is_soft[shells[points]], found.flesh[nearest[points]], bone)
        settled[thing] = True

    # What touches nothing comes last, the nearest first.
    turns = np.flatnonzero(in_turn)
    rows, things = renumbering(in_turn), np.arange(len(turns))
    between = np.zeros((len(turns), len(turns)))
    np.add.at(between, tuple(rows[shells[carrying[links]]].T), 1)
    between += between.T
    contact = np.bincount(rows[shells[touching]], minlength=len(turns)) - np.array(
        [gaps[members[s]].min() for s in turns]
    )
    while np.isfinite(contact).any():
        one, other = np.unravel_index(between.argmax(), between.shape)
        if between[one, other] > max(contact.max(), 0):
            things[things == other], contact[one] = one, contact[one] + contact[other]
            between[one] = between[:, one] = between[one] + between[other]
            between[one, one] = 0
        else:
            thing = turns[things == (other := contact.argmax())]
            settle(thing, pairs[np.isin(own_shells, thing) & settled[their_shells], 1])
            contact += between[other]
        contact[other] = -np.inf
        between[other] = between[:, other] = 0
    for shell in np.flatnonzero(~settled):
        settle(np.array([shell]), carrying[:0])
