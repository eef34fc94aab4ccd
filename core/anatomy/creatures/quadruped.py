"""The joints of a creature on four legs. Its upper bones lie within the flank, so proportions place them."""

import numpy as np

from ...shape.mesh import lengths, unit
from ..extremities import Ways
from ..flesh import Flesh
from ..lines import Line, rejection
from ..result import CHEST, PELVIS, QUADRUPED, Chain, Layout
from ..stance import Given, detail, facing, squared
from . import parts
from .hypotheses import Hypothesis
from .pairs import Pair

_SHOULDER, _HIP, _SPINE = 0.5, 0.65, 0.62  # of the way from the belly to the back
_LONG_FOOT = 4  # radii from the hock to the toes, beyond which the paw gets a joint


def quadruped(found: Hypothesis, given: Given, held: np.ndarray) -> Layout:
    flesh, normal = found.flesh, found.plane.normal
    up = squared(found.up, normal) if given.up is None else given.up
    ahead = unit(np.cross(normal, up))
    hind, fore = sorted((found.legs, found.arms), key=lambda pair: pair.root @ ahead)
    front, doubts = facing(ahead, _votes(found, fore, hind, up, ahead), up, given)
    if front @ ahead < 0:
        hind, fore = fore, hind
    left = np.cross(up, front)
    withers, rump = _Section(flesh, fore, hind, up), _Section(flesh, hind, fore, up)
    spine = parts.spine(flesh, rump.at(_SPINE), withers.at(_SPINE))
    pelvis, _, chest = spine.points
    trunk = float(lengths(chest - pelvis))

    chains = [spine, _neck(found, chest, up, front, trunk)]
    for side, line in parts.left_first(fore, left):
        shoulder = withers.root(line, _SHOULDER)
        leg = _leg(shoulder, line, up)
        elbow, wrist = (_at_height(leg, up, share) for share in (0.7, 0.24))
        joints = {f"shoulder{side}": shoulder, f"elbow{side}": elbow, f"wrist{side}": wrist}
        chains.append(
            Chain(f"Front Leg{side}", joints, leg.points[-1], f"Front Foot{side}", "", {f"elbow{side}": -front})
        )
    for side, line in parts.left_first(hind, left):
        chains.append(_hind_leg(flesh, side, _leg(rump.root(line, _HIP), line, up), up, front))
    chains += parts.tail(found, pelvis, chest, front) + parts.wings(found, chest, trunk, front)
    return Layout(QUADRUPED, up, front, found.mirror, chains, {PELVIS: pelvis, CHEST: chest}, doubts)


class _Section:
    """Through the trunk, above a pair of legs."""

    def __init__(self, flesh: Flesh, pair: Pair, other: Pair, up: np.ndarray) -> None:
        self._flesh, self._up = flesh, up
        along = unit(rejection(other.root - pair.root, up))
        center = flesh.inside(pair.fork + along * ((pair.root - pair.fork) @ along))
        above, below = flesh.reaches(center, np.array([up, -up]), 4 * flesh.depths.max())
        # A neck may rise above the legs, so the back is no higher than further along the trunk.
        inner = flesh.inside(pair.fork + 0.35 * (other.fork - pair.fork))
        back = inner @ up + flesh.reaches(inner, up, 4 * flesh.depths.max())
        self._belly = center - below * up
        self._height = min(above + below, max(1.1 * (back - self._belly @ up), below))
        self._middle = pair.root

    def at(self, share: float) -> np.ndarray:
        return self._belly + share * self._height * self._up

    def root(self, leg: Line, share: float) -> np.ndarray:
        center, aside = self.at(share), rejection(leg.points[-1] - self._middle, self._up)
        room = self._flesh.reaches(center, unit(aside), 2 * lengths(aside))
        return self._flesh.inside(center + unit(aside) * min(lengths(aside), 0.65 * room))


def _leg(root: np.ndarray, line: Line, up: np.ndarray) -> Line:
    return Line(np.array([root, *line.between(0.92 * line.length, 0)]))


def _at_height(leg: Line, up: np.ndarray, share: float) -> np.ndarray:
    """Measured along the leg without its toes, so that it serves for one that is lifted."""
    return leg.at((1 - share) * _without_toes(leg, up))


def _without_toes(leg: Line, up: np.ndarray) -> float:
    last = leg.at(0.85 * leg.length) - leg.points[-1]
    return leg.length - 0.15 * leg.length + abs(last @ leg.heading(0.85 * leg.length, 0.6 * leg.length))


def _hind_leg(flesh: Flesh, side: str, leg: Line, up: np.ndarray, front: np.ndarray) -> Chain:
    """The hock is the corner that points backwards."""
    length = _without_toes(leg, up)
    knee, paw = leg.at(0.32 * length), leg.at(0.9 * length)
    shares = np.linspace(0.5, 0.8, 31)
    behind = rejection(leg.at(shares * length) - knee, unit(paw - knee)) @ -front / length
    hock = leg.at(length * shares[(behind - 1.5 * (shares - 0.64) ** 2).argmax()])
    knee = flesh.inside(knee + 0.4 * flesh.reaches(knee, front, 0.2 * length) * front)
    joints = {f"hip{side}": leg.points[0], f"knee{side}": knee, f"ankle{side}": hock}
    apexes = {f"knee{side}": front}
    if lengths(leg.points[-1] - hock) > _LONG_FOOT * flesh.radius(hock, paw - hock):
        joints[f"paw{side}"], apexes[f"ankle{side}"] = paw, -front
    return Chain(f"Hind Leg{side}", joints, leg.points[-1], f"Hind Foot{side}", "", apexes)


def _beyond(found: Hypothesis, root: np.ndarray, way: np.ndarray) -> np.ndarray:
    """The mask of the flesh that is past one end of the trunk, and no part of a leg."""
    flesh = found.flesh
    offsets = flesh.points - root
    span = lengths(found.arms.root - found.legs.root)
    is_past = (offsets @ way > 0.1 * span) & (
        np.abs(found.plane.heights(flesh.points)) < 0.4 * span + offsets @ way / 2
    )
    return is_past & (offsets @ found.up > -0.5 * found.legs.length - offsets @ way)


def _neck(found: Hypothesis, chest: np.ndarray, up: np.ndarray, front: np.ndarray, trunk: float) -> Chain:
    """The skull is the last thick flesh on the way from the chest: a snout, ears and horns taper too fast."""
    flesh = found.flesh
    ways = Ways(flesh, flesh.nearest(chest))
    is_ahead = _beyond(found, chest, front)
    center = int(
        np.where(
            is_ahead,
            flesh.depths
            + 0.3
            * np.minimum(
                ways.lengths, 1e3 * flesh.depths * (flesh.depths > 0.3 * flesh.depths[is_ahead].max(initial=0))
            ),
            -np.inf,
        ).argmax()
    )
    line, depth = ways.line(center), flesh.depths[center]
    is_head = is_ahead & (lengths(flesh.points - line.tip) < 3 * depth) & (ways.lengths >= ways.lengths[center])
    offsets = flesh.points[is_head | (np.arange(len(is_head)) == center)] - line.tip
    tip = line.tip + offsets[(offsets @ (front - 0.3 * up) - np.abs(offsets @ found.plane.normal)).argmax()]
    start = min(0.8 * depth, 0.4 * line.length)
    skull, base = line.at(start), chest + 0.3 * (line.at(start) - chest)
    return parts.neck(flesh.inside(base), skull, tip)


def _votes(found: Hypothesis, fore: Pair, hind: Pair, up: np.ndarray, ahead: np.ndarray) -> dict[str, float]:
    """For `ahead` being the front: toes point there, and a head is bulkier, higher and finer than a tail."""
    flesh = found.flesh
    ends = [_beyond(found, pair.root, sign * ahead) for pair, sign in ((fore, 1), (hind, -1))]
    bulks = [flesh.depths[end].sum() + flesh.size for end in ends]
    heights = [
        np.average(flesh.points[end] @ up, weights=flesh.depths[end]) if end.any() else fore.root @ up for end in ends
    ]
    span = lengths(fore.root - hind.root)
    toes = np.mean([(pair.at(0) - pair.at(0.25)) @ ahead / pair.length for pair in (fore, hind)])
    votes = {
        "toes": np.tanh(toes / 0.1),
        "bulk": np.tanh(np.log(bulks[0] / bulks[1])),
        "height": 0.7 * np.tanh((heights[0] - heights[1]) / (0.2 * span)),
        "face": detail(flesh.body, (fore.root + hind.root) / 2, 2 * span, ahead),
    }
    return votes
