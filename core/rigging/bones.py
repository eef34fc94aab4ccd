"""An armature's bones as handles: which of them lie in a body, how thick they are there, and how a pose moves them."""

from dataclasses import dataclass, replace
from itertools import compress, groupby

import numpy as np

from ..body import directions
from ..body.body import Body
from ..errors import InputError
from ..handles import Handle
from ..numerics import rotations
from ..shape.mesh import lengths

NOISE = 2e-5  # what single-precision matrices leave of no motion, in diagonals and radians
_STATIONS = 9  # along a bone
_FEWEST_INSIDE = 3
_SHALLOW = 0.15  # of a part's thickness: a bone with less over it lies on the skin
_POSED = 0.25  # of its length: a bone that is left out and moves further than this on its own is missed


@dataclass(frozen=True, eq=False)
class BoneFit:
    """How bones lie in the rest shape."""

    names: list[str]
    ends: np.ndarray  # (B, 2, 3)
    pins: dict[str, Handle]  # of the bones in the flesh, parents first
    rows: list[int]  # for each of those, its place in `names`
    parents: list[int]  # and the number of its nearest ancestor among them, or else 0

    @property
    def outside(self) -> list[str]:
        return [name for name in self.names if name not in self.pins]


def fit_bones(body: Body, names: list[str], ends: np.ndarray, ancestors: list[list[str]]) -> BoneFit:
    """`ends` are (B, 2, 3) heads and tails. Each bone's `ancestors` start with its parent."""
    order = sorted(range(len(names)), key=lambda row: len(ancestors[row]))
    pins = {row: pin for row in order if (pin := _pin(body, names[row], *ends[row]))}
    numbers = {names[row]: number for number, row in enumerate(pins)}
    parents = [next((numbers[name] for name in ancestors[row] if name in numbers), 0) for row in pins]
    return BoneFit(names, ends, {pin.name: pin for pin in pins.values()}, list(pins), parents)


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


def posed_in_vain(fit: BoneFit, motions: np.ndarray) -> list[str]:
    """The bones that are not in the flesh, and move as none does that is."""
    # Where each bone's motion takes each bone's ends.
    ends = np.einsum("mij,nej->mnei", motions[:, :3, :3], fit.ends) + motions[:, None, None, :3, 3]
    own = ends[np.arange(len(ends)), np.arange(len(ends))]
    misses = lengths(ends[fit.rows] - own).max(axis=2).min(axis=0)
    return list(compress(fit.names, misses > _POSED * lengths(fit.ends[:, 1] - fit.ends[:, 0])))


def _pin(body: Body, name: str, head: np.ndarray, tail: np.ndarray) -> Handle | None:
    """The longest stretch of a bone that is in the flesh, with the thickness of the part around it."""
    vector = tail - head
    if not (length := float(lengths(vector))):
        return None
    points = head + np.outer((np.arange(_STATIONS) + 0.5) / _STATIONS, vector)
    run = _longest_run(body.contains(points))
    if len(run) < _FEWEST_INSIDE:
        run, radius = _longest_run(body.is_on_sheet(points, length / 10)), length / 4
    elif _is_at_skin(body, points[run], vector).mean() > 0.5:
        return None  # as a face rig's are, of which chance would put some inside and some outside
    else:
        across = np.median(body.hit_distances(points[run][::2, None], directions.around(vector, 8)))
        depth = np.median(body.closest(points[run]).distance)
        radius = min(across, 2 * depth)  # so that a bone off the middle holds nothing outside the skin
    if len(run) < _FEWEST_INSIDE:
        return None
    return Handle(name=name, bone=head + np.outer([run[0], run[-1] + 1], vector) / _STATIONS, radius=radius)


def _is_at_skin(body: Body, points: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Whether each point in the flesh has hardly any of its part's thickness over it, seen across `axis`."""
    spokes = directions.around(axis, 16)
    radii = body.hit_distances(points[:, None], spokes)
    thickness = (radii + directions.opposite(radii)).min(axis=1)
    is_shallow = (radii.min(axis=1) < _SHALLOW * thickness) & np.isfinite(thickness)
    beyond = points + 2 * _SHALLOW * np.where(is_shallow, thickness, 0)[:, None] * spokes[radii.argmin(axis=1)]
    is_shallow[is_shallow] = ~body.contains(beyond[is_shallow])  # or that surface is an inner one
    return is_shallow


def _longest_run(flags: np.ndarray) -> list[int]:
    runs = [list(indices) for flag, indices in groupby(range(len(flags)), flags.__getitem__) if flag]
    return max(runs, key=len, default=[])
