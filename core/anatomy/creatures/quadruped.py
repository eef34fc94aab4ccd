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
from .pairs import Pair, first_in_trunk

_SHOULDER, _HIP, _SPINE = 0.45, 0.57, 0.62  # of the way from the belly to the back
_NARROWED, _LONGEST_HEAD = 0.9, 4.5  # in depths of the skull
_LONG_FOOT = 4  # radii from the hock to the toes, beyond which the paw gets a joint


def quadruped(found: Hypothesis, given: Given) -> Layout:
    flesh, normal = found.flesh, found.plane.normal
    up = squared(found.up, normal) if given.up is None else given.up
    ahead = unit(np.cross(normal, up))
    hind, fore = sorted((found.legs, found.arms), key=lambda pair: pair.root @ ahead)
    withers, rump = _Section(flesh, fore, hind, up), _Section(flesh, hind, fore, up)
    front, doubts = facing(ahead, _votes(found, withers.at(0.5), rump.at(0.5), up, ahead), up, given)
    if front @ ahead < 0:
        hind, fore, withers, rump = fore, hind, rump, withers
    left = np.cross(up, front)
    spine = parts.spine(flesh, rump.at(_SPINE), withers.at(_SPINE))
    pelvis, _, chest = spine.points
    trunk = float(lengths(chest - pelvis))

    chains = [spine, _neck(found, chest, front)]
    for side, line in parts.left_first(fore, left):
        shoulder = withers.root(line, _SHOULDER, left)
        leg = _leg(shoulder, line)
        elbow, wrist = _elbow_and_wrist(leg, fore.thickness)
        joints = {f"shoulder{side}": shoulder, f"elbow{side}": elbow, f"wrist{side}": wrist}
        chains.append(
            Chain(f"Front Leg{side}", joints, leg.points[-1], f"Front Foot{side}", "", {f"elbow{side}": -front})
        )
    for side, line in parts.left_first(hind, left):
        chains.append(_hind_leg(flesh, side, _leg(rump.root(line, _HIP, left), line), front))
    chains += parts.tail(found, pelvis, chest, front) + parts.wings(found, chest, trunk, front)
    return Layout(QUADRUPED, up, front, found.mirror, chains, {PELVIS: pelvis, CHEST: chest}, doubts)


class _Section:
    """Through the trunk, above a pair of legs."""

    def __init__(self, flesh: Flesh, pair: Pair, other: Pair, up: np.ndarray) -> None:
        self._flesh, self._up = flesh, up
        along = unit(rejection(other.root - pair.root, up))
        center = flesh.inside(pair.fork + along * ((pair.root - pair.fork) @ along))
        way = Ways(flesh, flesh.nearest(other.fork)).line(flesh.nearest(center))
        center = first_in_trunk(way.points, way.depths)
        above, below = flesh.reaches(center, np.array([up, -up]), 4 * flesh.depths.max())
        # A neck may rise above the legs, so the back is no higher than further along the trunk.
        inner = flesh.inside(way.at(0.65 * way.place_of(center) + 0.35 * way.length))
        back = inner @ up + flesh.reaches(inner, up, 4 * flesh.depths.max())
        self._belly = center - below * up
        self._height = min(above + below, max(1.1 * (back - self._belly @ up), below))
        self._middle = pair.root

    def at(self, share: float) -> np.ndarray:
        return self._belly + share * self._height * self._up

    def root(self, leg: Line, share: float, normal: np.ndarray) -> np.ndarray:
        center, aside = self.at(share), normal * ((leg.points[-1] - self._middle) @ normal)
        room = self._flesh.reaches(center, unit(aside), 2 * lengths(aside))
        return self._flesh.inside(center + unit(aside) * min(lengths(aside), 0.65 * room))


def _leg(root: np.ndarray, line: Line) -> Line:
    return Line(np.array([root, *line.between(0.92 * line.length, 0)]))


def _elbow_and_wrist(leg: Line, thickness: float) -> np.ndarray:
    """The wrist is just above a paw, but far up a leg that is as slender as a hoofed runner's."""
    length = _without_toes(leg)
    return leg.at(length * np.array([0.32, np.interp(length / thickness, [26, 34], [0.8, 0.62])]))


def _without_toes(leg: Line) -> float:
    """Its length, of which the last part counts only as far as it goes on downwards."""
    last = leg.at(0.85 * leg.length) - leg.points[-1]
    return 0.85 * leg.length + abs(last @ leg.heading(0.85 * leg.length, 0.6 * leg.length))


def _hind_leg(flesh: Flesh, side: str, leg: Line, front: np.ndarray) -> Chain:
    """The hock is the corner that points backwards."""
    length = _without_toes(leg)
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
    for pair in found.legs, found.arms:
        for point in np.concatenate([pair.at(share) for share in np.linspace(0, 1, 6)]):
            is_past &= lengths(flesh.points - point) > 2 * pair.thickness + 0.1 * pair.length
    return is_past


def _neck(found: Hypothesis, chest: np.ndarray, front: np.ndarray) -> Chain:
    """On the way from the snout, the skull ends where the flesh narrows, or else at the usual proportions."""
    flesh = found.flesh
    ways = Ways(flesh, flesh.nearest(chest))
    reaches = ways.lengths + (flesh.points - chest) @ front - np.abs(found.plane.heights(flesh.points))
    is_thick = flesh.depths > 0.7 * min(found.legs.thickness, found.arms.thickness)  # unlike ears and horns
    line = ways.line(int(np.where(_beyond(found, chest, front) & is_thick, reaches, -np.inf).argmax()))
    if line.length < 3 * flesh.size:
        return parts.neck(*(chest + step * flesh.size * front for step in (1, 2, 3)))
    thickest = np.maximum.accumulate(line.depths)
    has_ended = (line.depths < _NARROWED * thickest - flesh.size / 2) | (line.places > _LONGEST_HEAD * thickest)
    end = line.places[has_ended & (line.places > 0.12 * line.length)].min(initial=0.5 * line.length)
    skull = line.centered.at(end)
    return parts.neck(flesh.inside(chest + 0.3 * (skull - chest)), flesh.inside(skull), line.tip)


def _votes(
    found: Hypothesis, fore: np.ndarray, hind: np.ndarray, up: np.ndarray, ahead: np.ndarray
) -> dict[str, float]:
    """For `ahead` being the front: toes point there, and a head is bulkier, higher and finer than a tail."""
    flesh = found.flesh
    ends = [_beyond(found, end, sign * ahead) for end, sign in ((fore, 1), (hind, -1))]
    bulks = [flesh.depths[end].sum() + flesh.size for end in ends]
    heights = [
        np.average(flesh.points[end] @ up, weights=flesh.depths[end]) if end.any() else fore @ up for end in ends
    ]
    span = lengths(fore - hind)
    toes = np.mean([(pair.at(0) - pair.at(0.25)) @ ahead / pair.length for pair in (found.legs, found.arms)])

    def has_tail(end: np.ndarray, way: np.ndarray) -> float:
        return any(
            line.free > max(10 * line.thickness, 0.4 * span)
            and (line.tip - end) @ way > -0.25 * span
            and lengths(line.base - end) < 0.4 * span
            and abs(found.plane.heights(line.at(line.free / 2))) < 0.2 * line.free
            for line in found.others
        )

    return {
        "toes": np.tanh(toes / 0.1),
        "bulk": 1.3 * np.tanh(np.log(bulks[0] / bulks[1])),
        "height": 0.7 * np.tanh((heights[0] - heights[1]) / (0.2 * span)),
        "tail": has_tail(hind, -ahead) - has_tail(fore, ahead),
        "face": detail(flesh.body, (fore + hind) / 2, 2 * span, ahead),
    }
