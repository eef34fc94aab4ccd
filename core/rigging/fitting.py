"""Which of an armature's bones count, and which flesh each of them holds. Names play no part in it."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..body.body import Body
from ..shape.mesh import area_vectors, lengths, unit
from . import leaves
from .hierarchy import Hierarchy, parents_first
from .pins import Pin, Survey, stations

_LEAST_WEIGHT = 0.4  # of a vertex's largest: a bone that has less everywhere only strayed into the weights
_ASTRAY = 0.3  # of the way to its neighbours: a bone that is further from the flesh is a pole or the like
_ROOT_INSIDE = 0.7  # of its length: with less in the flesh, a first bone that starts outside only carries the figure
_END = 0.35  # of its parent's length: the most flesh beyond a bone that only marks an end
_SEED = 1e-3  # of its parent's length: a leaf without a true tail starts to grow from this
_THIN, _THICK = 1.0, 4.0  # in a bone's lengths: the part that it may lie beside, and if it leads to other bones
_ON_SKIN = 0.1  # of the flesh that a leaf would take: with less over its head, it keeps a true tail
_AGREES = np.cos(np.radians(60))
_MUCH_MORE = 0.3  # of a bone's length


class Reason(Enum):
    """Why a bone is left out."""

    CHOSEN = auto()
    UNWEIGHTED = auto()
    ROOT = auto()
    CONTROL = auto()
    TWIN = auto()
    END = auto()
    SKIN = auto()
    OUTSIDE = auto()


class Weights(NamedTuple):
    """Of all vertices, or of an even share of them."""

    vertices: np.ndarray  # (N,): rows of the body's
    values: np.ndarray  # (N, B)


class Fitting:
    """Each row ends up in `pins` or in `reasons`. `choices` overrule whether a row counts."""

    def __init__(
        self, body: Body, ends: np.ndarray, parents: np.ndarray, weights: Weights | None, choices: dict[int, bool]
    ) -> None:
        self.pins: dict[int, Pin] = {}
        self.reasons = {row: Reason.CHOSEN for row, counts in choices.items() if not counts}
        self._body, self._ends, self._parents = body, ends, parents
        self._heads, self._hints = ends[:, 0], ends[:, 1] - ends[:, 0]
        self._is_inside = body.contains(self._heads)
        self._gaps = body.closest(self._heads).distance
        self._is_sure = np.array([choices.get(row, False) for row in range(len(ends))])
        self._weighted = _weighted_flesh(body, weights, self._heads)
        if self._weighted is not None:
            has_weight = np.array([len(flesh.areas) > 0 for flesh in self._weighted])
            self._leave_out(~has_weight, Reason.UNWEIGHTED)
            self._is_sure |= has_weight
        self._tree = self._without_helpers()
        self._place(self._ways())

    def _leave_out(self, flags: np.ndarray, reason: Reason) -> None:
        for row in np.flatnonzero(flags & ~self._is_sure):
            self.reasons.setdefault(int(row), reason)

    def _counts(self) -> np.ndarray:
        return ~np.isin(np.arange(len(self._heads)), list(self.reasons))

    def _without_helpers(self) -> Hierarchy:
        """Leaves out poles, roots, IK targets and twist bones."""
        body, heads, parents = self._body, self._heads, self._parents
        kept = np.ones(len(heads), bool)

        def tree() -> Hierarchy:
            return Hierarchy(self._ends, parents, kept.copy(), body.diagonal)

        def drop(flags: np.ndarray, reason: Reason) -> None:
            self._leave_out(flags, reason)
            kept[flags & ~self._is_sure] = False

        gaps = self._gaps * ~self._is_inside
        is_leaf = ~np.isin(np.arange(len(heads)), parents)
        steps = lengths(heads - heads[parents]) * (parents >= 0)
        np.maximum.at(steps, parents[parents >= 0], steps[parents >= 0])  # to its parent or to a child
        is_astray = (parents >= 0) & (gaps > _ASTRAY * steps)
        kept &= ~is_astray  # its parent does not run to it, though a leaf may still find flesh of its own
        self._is_root = self._roots(tree()) & ~is_leaf
        self._leave_out(self._is_root, Reason.ROOT)
        self._leave_out(is_astray & ~is_leaf, Reason.OUTSIDE)
        kept &= ~self._is_root
        drop(tree().controls(), Reason.CONTROL)
        is_twin = tree().twins()
        self._leave_out(is_twin, Reason.TWIN)
        drop(is_twin & is_leaf, Reason.TWIN)  # the others still link a chain
        return tree()

    def _roots(self, tree: Hierarchy) -> np.ndarray:
        is_root, points_away = np.zeros(len(self._heads), bool), tree.points_away()
        for row in tree.order:
            if (parent := self._parents[row]) >= 0 and not is_root[parent]:
                continue
            if len(tree.children[row]) and not self._is_inside[row]:
                points = stations(self._heads[[row]], tree.ways[[row]])
                is_on_sheet = self._body.is_on_sheet(points, lengths(tree.ways[row]) / 10)
                is_in_air = (self._body.contains(points) | is_on_sheet).mean() < _ROOT_INSIDE
                is_root[row] = is_in_air or (parent < 0 and points_away[row] and not is_on_sheet[0, 0])
        return is_root

    def _ways(self) -> np.ndarray:
        """(B, 3): from each head to where its bone ends. Leaves out those with no flesh beyond their heads."""
        tree, counts = self._tree, self._counts()
        ways = tree.ways.copy()
        is_aside = tree.turns_aside()
        is_aside[is_aside] = self._body.contains(self._heads[is_aside] + self._hints[is_aside] / 2)
        is_leaf = counts & (~ways.any(axis=1) | is_aside | self._is_root)
        if not len(rows := np.flatnonzero(is_leaf)):
            return ways
        steps = (self._heads - self._heads[self._parents]) * (self._parents >= 0)[:, None]
        ways[rows] = self._hints[rows] if tree.has_true_tails else _SEED * steps[rows]
        is_real = tree.has_true_tails & (lengths(self._hints) > _END * lengths(steps))
        is_real[rows] &= self._body.contains(self._heads[rows] + 0.7 * self._hints[rows])
        found = leaves.nearest_flesh(self._body, self._heads[counts], ways[counts], is_leaf[counts])
        for row, flesh in zip(rows, found, strict=True):
            if self._weighted is not None and len(self._weighted[row].areas):
                flesh = self._weighted[row]
            ways[row] = flesh.way(self._hints[row])
            if is_real[row] and is_aside[row] and ways[row] @ self._hints[row] < 0:
                ways[row] = self._hints[row]  # it has claimed limbs that have no bones
            if tree.has_true_tails and self._digs_in(row, ways[row]):
                ways[row] = self._hints[row]
                continue
            if self._is_sure[row] or is_real[row] or not _is_cap(flesh, steps[row]):
                continue
            if len(tree.children[self._parents[row]]) == 1 and tree.kept[row]:
                self.reasons[int(row)] = Reason.END
            elif not ways[row].any():
                self.reasons[int(row)] = Reason.SKIN if tree.kept[row] else Reason.OUTSIDE
        return np.where(ways.any(axis=1, keepdims=True), ways, self._hints)

    def _digs_in(self, row: int, way: np.ndarray) -> bool:
        """Whether a leaf on the skin would turn from its tail and grow far, as a brow's into the skull."""
        depth, hint = self._gaps[row] * self._is_inside[row], self._hints[row]
        has_grown = lengths(way) > max(depth / _ON_SKIN, 2 * lengths(hint))
        return bool(has_grown and unit(way) @ unit(hint) < _AGREES)

    def _place(self, ways: np.ndarray) -> None:
        self._leave_out(~ways.any(axis=1), Reason.TWIN)
        if not (rows := np.flatnonzero(self._counts()).tolist()):
            return
        heads = self._heads.copy()
        for row in rows:
            if self._weighted and not self._tree.kept[row] and len(self._weighted[row].areas):
                start, end = self._weighted[row].core()  # it leads from afar, so only its weights say where
                if (start != end).any():
                    heads[row], ways[row] = heads[row] + start, end - start
        survey = Survey(self._body, heads[rows], ways[rows])
        in_place = {row: pin for number, row in enumerate(rows) if (pin := survey.in_place(number))}
        leads_on = np.zeros(len(ways), bool)
        for row in parents_first(self._parents)[::-1]:
            if self._parents[row] >= 0:
                leads_on[self._parents[row]] |= leads_on[row] or row in in_place
        for number, row in enumerate(rows):
            pin = in_place.get(row)
            if pin is None or pin.share < 1 - _MUCH_MORE:
                rivals = np.array([each.ends for other, each in in_place.items() if other != row]).reshape(-1, 2, 3)
                moved = survey.beside(number, _THICK if leads_on[row] else _THIN, rivals)
                if moved and (pin is None or moved.share > pin.share + _MUCH_MORE):
                    pin = moved
            if pin is None and self._is_inside[row] and self._hints[row].any():  # its children are across a gap
                pin = Survey(self._body, self._heads[[row]], self._hints[[row]]).in_place(0)
            if pin is None and self._is_sure[row]:
                pin = survey.nearest(number)
            if pin:
                self.pins[row] = pin
            else:
                self.reasons[row] = Reason.SKIN if survey.touches_skin(number) else Reason.OUTSIDE


def _is_cap(flesh: leaves.Flesh, step: np.ndarray) -> bool:
    """Whether a leaf that is a `step` from its parent has no more than a cap of flesh beyond it."""
    if flesh.is_ball or not step.any():
        return False
    direction = unit(step) if flesh.is_around(unit(step)) else flesh.direction
    return flesh.reach(direction) < min(flesh.width(direction), _END * lengths(step))


def _weighted_flesh(body: Body, weights: Weights | None, heads: np.ndarray) -> list[leaves.Flesh] | None:
    """The vertices that each bone leads. None if most have no weight: a few groups with bones' names are no skin."""
    if weights is None or weights.values.any(axis=1).mean() < 0.5:
        return None
    shares = weights.values / weights.values.max(axis=1, keepdims=True).clip(min=1e-6)
    owned = (shares >= np.maximum(shares.max(axis=0), 2 * _LEAST_WEIGHT) / 2).T
    corners = np.repeat(lengths(area_vectors(body.vertices, body.triangles)), 3)
    areas = np.bincount(body.triangles.ravel(), corners, len(body.vertices))[weights.vertices]
    points, owned = body.vertices[weights.vertices], owned & (areas > 0)
    return [leaves.Flesh(points[own] - head, areas[own]) for own, head in zip(owned, heads, strict=True)]
