"""The joints of a creature on two legs."""

import numpy as np

from ...shape.mesh import lengths, unit
from ..flesh import Flesh
from ..lines import Line, rejection
from ..result import BIPED, CHEST, PELVIS, SIDES, Chain, Layout
from ..stance import Given, detail, facing, squared
from . import parts
from .hypotheses import Hypothesis

# The upper bone's share of both long ones, and the hand's or foot's share of all, each with its slack.
_ARM, _LEG = ((0.51, 0.04), (0.27, 0.04)), ((0.5, 0.04), (0.16, 0.06))
_CHEST = 0.72  # of the way from the hips to the shoulders
_COLLAR = 0.2  # of the way from the breastbone to the shoulder
# Under a skirt the hips are where the trunk is no longer than this share of an arm, if legs can be that long.
_LONGEST_TRUNK, _HIGHEST_HIPS = 0.8, 0.6


def biped(found: Hypothesis, given: Given, held: np.ndarray) -> Layout:
    """`held` are points of its props."""
    flesh, normal = found.flesh, found.plane.normal
    up = squared(found.up, normal) if given.up is None else given.up
    ahead = unit(np.cross(normal, up))
    arms = _arms(found, up, normal)
    top = (arms[0].points[0] + arms[1].points[0]) / 2
    legs = _legs(found, up, top, (arms[0].length + arms[1].length) / 2)
    seat = (legs[0].points[0] + legs[1].points[0]) / 2
    trunk = float(lengths(top - seat))
    spine = parts.spine(flesh, seat + 0.1 * (top - seat), seat + _CHEST * (top - seat))
    pelvis, _, chest = spine.points
    neck = _neck(found, top, up, trunk)

    arm_points = [np.array([line.points[0], *line.three_bones(*_ARM), line.points[-1]]) for line in arms]
    leg_points = [np.array([line.points[0], *line.three_bones(*_LEG), line.points[-1]]) for line in legs]
    votes = _votes(found, up, ahead, arm_points, leg_points, neck, held)
    votes["tail"] = sum(sign * len(parts.tail(found, pelvis, chest, sign * ahead)) for sign in (1, -1))
    front, doubts = facing(ahead, votes, up, given)
    left = np.cross(up, front)

    chains = [spine, neck]
    for side, (shoulder, elbow, wrist, tip) in zip(SIDES, sorted(arm_points, key=lambda p: -p[0] @ left), strict=True):
        collar = flesh.inside(top + _COLLAR * (shoulder - top))
        joints = {f"collar{side}": collar, f"shoulder{side}": shoulder, f"elbow{side}": elbow, f"wrist{side}": wrist}
        chains.append(Chain(f"Arm{side}", joints, tip, f"Hand{side}", CHEST, {f"elbow{side}": -front - 0.1 * up}))
    for side, (hip, knee, ankle, tip) in zip(SIDES, sorted(leg_points, key=lambda p: -p[0] @ left), strict=True):
        joints = {f"hip{side}": hip, f"knee{side}": knee, f"ankle{side}": ankle}
        chains.append(Chain(f"Leg{side}", joints, tip, f"Foot{side}", "", {f"knee{side}": front + 0.1 * up}))
    chains += parts.tail(found, pelvis, chest, front) + parts.wings(found, chest, trunk, front)
    return Layout(BIPED, up, front, found.mirror, chains, {PELVIS: pelvis, CHEST: chest}, doubts)


def _arms(found: Hypothesis, up: np.ndarray, normal: np.ndarray) -> list[Line]:
    """From the shoulders: the upper arm goes on straight until it is over the trunk's side, or just under the skin."""
    flesh, pair = found.flesh, found.arms
    width = _half_width(found, normal)
    arms = []
    for line in pair.lines:
        start, heading = line.at(0.88 * line.length), line.heading(0.62 * line.length, 0.92 * line.length)
        radius = flesh.radius(line.at(0.75 * line.length), heading)
        aside = (start - pair.fork) @ normal
        to_side = (abs(aside) - width) / max(-np.sign(aside) * heading @ normal, 1e-3)
        to_skin = flesh.reaches(start, heading, line.length) - 1.2 * radius
        shoulder = start + np.clip(min(to_side, to_skin), 0, 0.6 * line.length) * heading
        arms.append(Line(np.array([flesh.inside(shoulder), *line.between(0.85 * line.length, 0)])))
    return arms


def _half_width(found: Hypothesis, normal: np.ndarray) -> float:
    """Of the chest, below the arms."""
    centers = np.linspace(found.arms.fork, found.legs.fork, 9)[:6]
    most = lengths(np.subtract(*found.arms.at(0.8))) / 2
    widths = found.flesh.reaches(centers[:, None], np.array([normal, -normal]), most).mean(axis=1)
    return float(min(np.median(widths), lengths(np.subtract(*found.arms.at(1))) / 2))


def _legs(found: Hypothesis, up: np.ndarray, top: np.ndarray, arm: float) -> list[Line]:
    """From the hips, which are above the crotch by about a thigh's radius."""
    flesh, pair = found.flesh, found.legs
    ground = min((line.points @ up).min() for line in pair.lines)
    thigh = np.mean([flesh.radius(line.at(0.85 * line.length), up) for line in pair.lines])
    crotch = pair.fork @ up - _to_crotch(flesh, pair.fork, up, pair.fork @ up - ground)
    under_skirt = min(top @ up - _LONGEST_TRUNK * arm, ground + _HIGHEST_HIPS * (top @ up - ground))
    level = min(max(crotch + thigh, under_skirt), ground + 0.8 * (top @ up - ground))
    legs = []
    for line in pair.lines:
        start = line.at(0.9 * line.length)
        heading = unit(line.heading(0.6 * line.length, 0.95 * line.length) + 0.3 * up)
        hip = start + heading * (level - start @ up) / max(heading @ up, 0.5)
        legs.append(Line(np.array([flesh.inside(hip), *line.between(0.85 * line.length, 0)])))
    return legs


def _to_crotch(flesh: Flesh, fork: np.ndarray, up: np.ndarray, most: float) -> float:
    """Down to the air, or to where thighs that touch have half the depth that the trunk has."""
    steps = np.arange(0, max(most, flesh.size), flesh.size / 2)
    depths = flesh.depths_at(fork - steps[:, None] * up)
    half = int((depths <= depths[0] / 2).argmax())
    return float(steps[half] + depths[half])


def _neck(found: Hypothesis, top: np.ndarray, up: np.ndarray, trunk: float) -> Chain:
    """The head is the ball above the shoulders that stands out most from the neck under it."""
    flesh = found.flesh
    offsets = flesh.points - top
    rises, aside = offsets @ up, lengths(rejection(offsets, up))
    is_clear = (lengths(offsets) > 1.25 * flesh.depths + 0.1 * trunk) & (rises > 0.6 * aside)
    center = flesh.points[np.where(is_clear, flesh.depths - 0.15 * aside + 0.02 * rises, rises - 1e3 * trunk).argmax()]
    heading = unit(unit(center - top) + up)
    depth, reach = float(flesh.depths_at(center)), lengths(center - top)
    skull = center - min(0.85 * depth, 0.8 * reach) * heading
    tip = center + min(flesh.reaches(center, heading, 2 * depth), 1.5 * depth) * heading
    return parts.neck(flesh.inside(top + 0.4 * (skull - top)), flesh.inside(skull), tip)


def _votes(
    found: Hypothesis,
    up: np.ndarray,
    ahead: np.ndarray,
    arms: list[np.ndarray],
    legs: list[np.ndarray],
    neck: Chain,
    held: np.ndarray,
) -> dict[str, float]:
    """For `ahead` being the front: toes and knees point there, elbows away, and the face and props are there."""

    def bend(points: np.ndarray) -> float:
        chord = points[2] - points[0]
        return float(rejection(points[1] - points[0], unit(chord)) @ ahead / lengths(chord))

    skull, crown = neck.points[1:]
    toes = np.mean(
        [rejection(tip - ankle, unit(ankle - knee)) @ ahead / lengths(hip - ankle) for hip, knee, ankle, tip in legs]
    )
    votes = {
        "toes": 2 * np.tanh(toes / 0.12),
        "knees": 0.8 * np.tanh(np.mean([bend(leg) for leg in legs]) / 0.05),
        "elbows": -0.5 * np.tanh(np.mean([bend(arm) for arm in arms]) / 0.05),
        "face": detail(found.flesh.body, (skull + crown) / 2, 0.8 * lengths(crown - skull), ahead),
    }
    if len(held):
        hands = np.array([arm[2] for arm in arms])
        hand = hands[lengths(held[:, None] - hands).min(axis=0).argmin()]
        if lengths(held - hand).min() < 0.5 * lengths(arms[0][2] - arms[0][1]):
            votes["props"] = 0.7 * np.tanh((held.mean(axis=0) - hand) @ ahead / lengths(arms[0][2] - arms[0][1]))
    return votes
