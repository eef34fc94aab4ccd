"""What an armature's heads and parents say: where each bone runs, and which bones only repeat another.

Importers invent tails, so a tail is no more than a hint.
"""

from functools import cached_property

import numpy as np

from ..shape.mesh import lengths, unit

_ALIGNED = np.cos(np.radians(10))
_ALIKE = np.cos(np.radians(30))
_ON_AXIS = 0.1  # of a bone's length
_SAME_PLACE = 1e-3  # diagonals


class Hierarchy:
    """Bones by their rows. Those that are not `kept` are nobody's children."""

    def __init__(self, ends: np.ndarray, parents: np.ndarray, kept: np.ndarray, diagonal: float) -> None:
        self.heads, self.tails, self.parents, self.kept = ends[:, 0], ends[:, 1], parents, kept
        self.hints = unit(self.tails - self.heads)
        self.near = _SAME_PLACE * diagonal
        self.order = parents_first(parents)
        self.children = [np.flatnonzero((parents == row) & kept) for row in range(len(parents))]
        self.sizes = kept.astype(int)  # of each bone's subtree
        for row in self.order[::-1]:
            self.sizes[row] += self.sizes[self.children[row]].sum()
        self.tops = np.arange(len(parents))  # the first bone of each one's tree
        for row in self.order:
            if parents[row] >= 0 and kept[parents[row]]:
                self.tops[row] = self.tops[parents[row]]

    @cached_property
    def has_true_tails(self) -> bool:
        """Whether most bones point at a child, as an artist's do. Then the others' directions mean something too."""
        offsets = [self._branches(row)[1] for row in self.order]
        aims = [(unit(own) @ self.hints[row]).max() for row, own in zip(self.order, offsets, strict=True) if len(own)]
        return not aims or bool(np.median(aims) > _ALIKE)

    @cached_property
    def ways(self) -> np.ndarray:
        """(B, 3): from each head to the children that continue the bone. Zero for a leaf."""
        return np.array([self._way(row) for row in range(len(self.heads))])

    def points_away(self) -> np.ndarray:
        """Whether a bone has a true tail, and that does not lead to its children."""
        is_apart = np.einsum("ni,ni->n", self.hints, unit(self.ways)) < _ALIKE
        return self.has_true_tails & self.ways.any(axis=1) & is_apart

    def turns_aside(self) -> np.ndarray:
        """Whether a bone's tail goes on from its parent and its children do not, as with a skull and its eyes."""
        incoming = unit(self.heads - self.heads[self.parents]) * (self.parents >= 0)[:, None]
        by_tail, by_children = (np.einsum("ni,ni->n", incoming, unit(way)) for way in (self.hints, self.ways))
        return self.points_away() & (by_tail > np.maximum(by_children, _ALIKE))

    def controls(self) -> np.ndarray:
        """Whether a bone sits on another chain's joint and leads no limb of its own, as an IK target does."""
        is_joint = self.kept & (self.tops != np.arange(len(self.tops)))
        reaches = np.maximum(_ON_AXIS * lengths(self.heads - self.heads[self.parents]), self.near)
        is_on = is_joint & (lengths(self.heads[:, None] - self.heads) < reaches)
        continues = is_joint & (lengths((self.heads + self.ways)[self.parents] - self.heads) < reaches)
        # Within one tree, the true joint is the one that its parent runs to. Its own children may start on it.
        is_apart = (self.parents[:, None] != self.parents) & (self.parents[:, None] != np.arange(len(self.tops)))
        is_stray = (self.tops[:, None] == self.tops) & is_apart & continues & ~continues[:, None]
        sizes = self.sizes[self.tops]
        found = self.kept & (is_on & (is_stray | (sizes[:, None] < sizes))).any(axis=1)
        for row in self.order[::-1]:
            children = self.children[row]
            found[row] &= (found[children] | (self.sizes[children] == 1)).all()
        return found | self.kept & (self.parents >= 0) & found[self.parents]

    def twins(self) -> np.ndarray:
        """Whether a leaf starts on another bone and has no direction of its own, as a twist bone does."""
        spans = lengths(self.ways)
        offsets = self.heads[:, None] - self.heads
        along = np.einsum("mni,ni->mn", offsets, unit(self.ways)).clip(0, (1 - 2 * _ON_AXIS) * spans)
        is_on = lengths(offsets - along[..., None] * unit(self.ways)) < np.maximum(_ON_AXIS * spans, self.near)
        ranks = np.argsort(self.order)
        is_on &= self.kept & ((spans > 0) | (ranks < ranks[:, None]))
        if self.has_true_tails:
            is_on &= self.hints @ np.where(spans[:, None], unit(self.ways), self.hints).T > _ALIGNED
        return self.kept & (spans == 0) & is_on.any(axis=1)

    def _branches(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The children that start elsewhere, and the way to each."""
        children = self.children[row]
        offsets = self.heads[children] - self.heads[row]
        is_away = lengths(offsets) > self.near
        return children[is_away], offsets[is_away]

    def _way(self, row: int) -> np.ndarray:
        children, offsets = self._branches(row)
        if not len(children):
            return np.zeros(3)
        sizes, aims = self.sizes[children], unit(offsets) @ self.hints[row]
        if self.has_true_tails and aims.max() > _ALIGNED:
            chosen = aims > _ALIGNED
        else:
            chosen = 2 * sizes > sizes.max()  # a spine and not the legs; both arms; all fingers
            parent = self.parents[row]
            onward = unit(offsets) @ unit(self.heads[row] - self.heads[parent])
            if chosen.sum() > 1 and parent >= 0 and self.kept[parent] and onward.max() > _ALIKE:
                chosen = onward > _ALIKE  # but a neck rather than the arms
        way = offsets[chosen].mean(axis=0)
        # Of children in a line, the nearer ones are twist bones.
        in_line = offsets[chosen & (unit(offsets) @ unit(way) > _ALIGNED)]
        if len(in_line):
            return in_line[lengths(in_line).argmax()]
        return way if lengths(way) > self.near else np.zeros(3)


def parents_first(parents: np.ndarray) -> np.ndarray:
    """The rows by their depth. A bone without a parent has -1."""
    depths, above = np.zeros(len(parents), int), parents
    while (above >= 0).any():
        depths += above >= 0
        above = np.where(above >= 0, parents[above], -1)
    return np.argsort(depths, kind="stable")
