"""An armature's bones as handles, and how a pose moves them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..body.body import Body
from ..errors import InputError
from ..handles import Handle
from ..numerics import rotations
from ..shape.mesh import lengths
from .fitting import Fitting, Reason, Weights
from .hierarchy import parents_first

NOISE = 2e-5  # what single-precision matrices leave of no motion, in diagonals and radians
_POSED = 0.25  # of its length: a bone that is left out and moves further than this on its own is missed


@dataclass(frozen=True, eq=False)
class BoneFit:
    """How bones lie in the rest shape."""

    names: list[str]
    ends: np.ndarray  # (B, 2, 3), as given
    tree: np.ndarray  # (B,): the row of each one's parent, or -1
    left_out: dict[str, Reason]
    pins: dict[str, Handle]  # of the bones that count, parents first
    rows: list[int]  # for each of those, its place in `names`
    parents: list[int]  # and the number of its nearest ancestor among them, or else 0

    @property
    def segments(self) -> np.ndarray:
        """(P, 2, 3): where the bones of `rows` lie in the flesh."""
        return np.reshape([pin.bone for pin in self.pins.values()], (-1, 2, 3))


def fit_bones(
    body: Body,
    names: list[str],
    ends: np.ndarray,
    ancestors: list[list[str]],
    weights: Weights | None = None,
    choices: Mapping[str, bool] | None = None,
) -> BoneFit:
    """`ends` are (B, 2, 3) heads and tails. Each bone's `ancestors` start with its parent.

    `choices` says of some bones whether they count, whatever the weights and the geometry say.
    """
    row_of = {name: row for row, name in enumerate(names)}
    tree = np.array([next((row_of[name] for name in line if name in row_of), -1) for line in ancestors])
    found = Fitting(body, ends, tree, weights, {row_of[name]: counts for name, counts in (choices or {}).items()})
    rows = [row for row in parents_first(tree).tolist() if row in found.pins]
    pins = {
        names[row]: Handle(name=names[row], bone=found.pins[row].ends, radius=found.pins[row].radius) for row in rows
    }
    numbers = {name: number for number, name in enumerate(pins)}
    parents = [next((numbers[name] for name in ancestors[row] if name in numbers), 0) for row in rows]
    left_out = {names[row]: found.reasons[row] for row in sorted(found.reasons)}
    return BoneFit(names, ends, tree, left_out, pins, rows, parents)


def posed_bones(fit: BoneFit, motions: np.ndarray, diagonal: float, last_turn: np.ndarray) -> list[Handle]:
    """The pins, moved by all bones' (B, 4, 4) `motions`. The first takes its whole turns from its `last_turn`."""
    pins, linear = list(fit.pins.values()), motions[fit.rows, :3, :3]
    if len(flat := np.flatnonzero(~(np.linalg.det(linear) > 1e-12))):
        raise InputError(f"The bone {pins[flat[0]].name!r} is scaled flat or mirrored. Give it a scale above 0.")
    heads = np.array([pin.bone[0] for pin in pins])
    shifts = np.einsum("nij,nj->ni", linear, heads) + motions[fit.rows, :3, 3] - heads
    left, scales, right = np.linalg.svd(linear)
    stretches = right.swapaxes(1, 2) * scales[:, None] @ right
    turns = rotations.vector_of(left @ right)
    turns[lengths(turns) < NOISE] = 0
    # The others take their whole turns from their parents, so that no joint twists the long way round.
    turns[0] = rotations.wound_like(turns[0], last_turn)
    for number, parent in enumerate(fit.parents):
        if lengths(turns[number] - turns[parent]) > np.pi:
            turns[number] = rotations.wound_like(turns[number], turns[parent])
    is_shifted = np.abs(shifts).max(axis=1) > NOISE * diagonal
    is_stretched = np.abs(scales - 1).max(axis=1) > NOISE
    for n in np.flatnonzero(is_shifted | is_stretched | turns.any(axis=1)):
        pins[n] = replace(
            pins[n],
            translate=shifts[n] if is_shifted[n] else None,
            rotate=(np.degrees(lengths(turns[n])), *turns[n]) if turns[n].any() else None,
            scale=stretches[n] if is_stretched[n] else None,
        )
    return pins


def posed_in_vain(fit: BoneFit, motions: np.ndarray, diagonal: float, steering: Collection[str] = ()) -> list[str]:
    """The bones that are left out and were posed to no effect. Those that are `steering` something else have one."""
    has_effect = np.array([name in fit.pins or name in steering for name in fit.names])
    for row in parents_first(fit.tree)[::-1]:
        if fit.tree[row] >= 0:
            has_effect[fit.tree[row]] |= has_effect[row]
    idle = []
    for row in np.flatnonzero(~has_effect):
        inherited = motions[fit.tree[row]] if fit.tree[row] >= 0 else np.eye(4)
        others = np.array([inherited, *motions[fit.rows]])  # it may also just keep up with a bone that counts
        misses = lengths(np.c_[fit.ends[row], [1, 1]] @ (others - motions[row])[:, :3].swapaxes(1, 2)).max(axis=1)
        least = max(_POSED * lengths(fit.ends[row, 1] - fit.ends[row, 0]), 10 * NOISE * diagonal)
        if misses.min() > least and fit.left_out[fit.names[row]] != Reason.CHOSEN:
            idle.append(fit.names[row])
    return idle
