"""The joints of a creature on two legs."""

import numpy as np

from ...shape.mesh import lengths, unit
from ..flesh import Flesh
from ..lines import Line, rejection, smoothed
from ..result import BIPED, CHEST, PELVIS, SIDES, Chain, Layout
from ..stance import Given, detail, facing, squared
from . import parts
from .hypotheses import Hypothesis
from .outline import Outline

# The upper bone's share of both long ones, and the hand's or foot's share of all, each with its slack.
_UPPER_ARM, _THIGH, _HAND, _FOOT = (0.51, 0.04), (0.49, 0.04), (0.29, 0.045), (0.14, 0.04)
_CHEST = 0.72  # of the way from the hips to the shoulders
_SHOULDERS = 0.2  # of the span of the arms
_NECK = 0.17  # of the trunk: from the shoulders up to the middle of the neck
_EXPOSED = 0.75  # the share of air around a head
_COLLAR = 0.2  # of the way from the breastbone to the shoulder
# Under a skirt the hips are where the trunk is no longer than this share of an arm, if legs can be that long.
_LONGEST_TRUNK, _HIGHEST_HIPS = 0.7, 0.64


def biped(found: Hypothesis, given: Given, held: list[np.ndarray]) -> Layout:
    """`held` are the points of each of its props."""
    flesh, normal = found.flesh, found.plane.normal
    up = squared(found.up, normal) if given.up is None else given.up
    ahead = unit(np.cross(normal, up))
    outline = Outline(flesh, found.plane, up)
    notch = outline.neck_above(found.arms)
    arms = _arms(found, outline, notch)
    top = (arms[0].points[0] + arms[1].points[0]) / 2
    legs = _legs(found, up, top, (arms[0].length + arms[1].length) / 2)
    seat = (legs[0].points[0] + legs[1].points[0]) / 2
    trunk = float(lengths(top - seat))
    spine = parts.spine(flesh, seat + 0.1 * (top - seat), seat + _CHEST * (top - seat))
    pelvis, _, chest = spine.points
    neck = _neck(found, up, top, trunk, notch)

    arm_points = [_three_bones(flesh, line, _UPPER_ARM, _HAND) for line in arms]
    leg_points = [_three_bones(flesh, line, _THIGH, _foot(line, found.legs.thickness)) for line in legs]
    votes = _votes(found, ahead, arm_points, leg_points, neck, held)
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


def _three_bones(flesh: Flesh, line: Line, upper: tuple[float, float], last: tuple[float, float]) -> np.ndarray:
    """(4, 3): the root, two joints and the tip."""
    points = line.between(0, line.length)
    spokes = flesh.spokes(points, unit(np.gradient(smoothed(points, 4), axis=0)), 0.15 * line.length)
    girths = smoothed(lengths(spokes).mean(axis=1) + flesh.size, 2)
    return np.array([points[0], *line.three_bones(upper, last, girths), points[-1]])


def _foot(leg: Line, thickness: float) -> tuple[float, float]:
    """Its share of the leg: the usual one, or as much as runs across the way to the hip."""
    shares = np.linspace(0.05, min(0.45, 5 * thickness / leg.length), 17)
    outer, inner = (leg.at((1 - shares + step) * leg.length) for step in (0.04, -0.04))
    is_across = (unit(inner - outer) * unit(leg.points[0] - inner)).sum(axis=1) < 0.7
    return max(shares[is_across].max(initial=0) + 0.03, _FOOT[0]), _FOOT[1]


def _arms(found: Hypothesis, outline: Outline, notch: float | None) -> list[Line]:
    """From the shoulders: the upper arm goes on straight until it is over the trunk's side, or just under the skin.

    The line of an arm that hangs by the side takes a short cut into the trunk, so its shoulder is raised to the neck.
    """
    flesh, pair, plane, up = found.flesh, found.arms, found.plane, outline.up
    if pair.is_guessed:
        return [Line(line.points[::-1]) for line in pair.lines]
    lines = [_empty_handed(flesh, line, outline.height) for line in pair.lines]
    ceiling = (pair.root + 0.35 * (pair.root - found.legs.root)) @ up if notch is None else notch
    trunk = max(ceiling - found.legs.root @ up, 0.1 * outline.height, flesh.size)
    span = np.mean([line.length + abs(plane.heights(line.points[-1])) for line in lines])
    chest = _half_width(found)
    entry = np.abs(plane.heights(pair.at(1))).mean()
    width = max(np.sqrt(_SHOULDERS * span * min(chest, 1.3 * _SHOULDERS * span)), 0.58 * max(chest, entry))
    shoulders, hanging = [], []
    for line in lines:
        start, heading = line.at(0.88 * line.length), line.heading(0.62 * line.length, 0.92 * line.length)
        radius = flesh.radius(line.at(0.7 * line.length), heading)
        aside = plane.heights(start)
        to_side = (abs(aside) - width) / max(-np.sign(aside) * heading @ plane.normal, 1e-3)
        to_skin = flesh.reaches(start, heading, line.length, through_parts=True) - 1.2 * radius
        shoulder = flesh.inside(start + np.clip(min(to_side, to_skin), 0, line.length) * heading)
        hanging.append(np.clip((line.heading(0, line.length) @ up - 0.1) / 0.25, 0, 1))
        to_top = min(flesh.reaches(shoulder, up, trunk, through_parts=True) + 0.08 * trunk, ceiling - shoulder @ up)
        shoulders.append(shoulder + hanging[-1] * max(to_top - max(radius, _NECK * trunk), 0) * up)
    if found.mirror is not None:  # an arm that is held out tells more than one that hangs, and of those the higher
        both = np.array([shoulders[0], plane.mirrored(shoulders[1])])
        trust = (1.1 - np.array(hanging)) * np.exp((both - both.mean(axis=0)) @ up * min(hanging) / (0.05 * trunk))
        shoulders[0] = np.average(both, axis=0, weights=trust)
        shoulders[1] = plane.mirrored(shoulders[0])
    return [_joined(flesh.inside(shoulder), line) for shoulder, line in zip(shoulders, lines, strict=True)]


def _empty_handed(flesh: Flesh, line: Line, height: float) -> Line:
    """An arm that is too long, and turns sharply into something thin, holds that."""
    corner = line.place_of(line.bones(2)[1])
    outer, inner = (flesh.depths_at(line.between(*ends)).mean() for ends in ((0, corner), (corner, line.length)))
    is_sharp = line.heading(0, corner) @ line.heading(corner, line.length) < 0.65
    is_held = is_sharp and outer < 0.9 * inner and line.length > 0.5 * height and line.length - corner > 0.15 * height
    return Line(line.between(corner - inner, line.length)) if is_held else line


def _joined(root: np.ndarray, line: Line) -> Line:
    """From `root` straight to the line, where that points at it, and on to the line's end."""
    places = np.linspace(0.85, 0.45, 9) * line.length
    aims = (unit(root - line.at(places)) * unit(line.at(places) - line.at(places - 0.15 * line.length))).sum(axis=1)
    return Line(np.array([root, *line.between(places[(aims > aims.max() - 0.04).argmax()], 0)]))


def _half_width(found: Hypothesis) -> float:
    """Of the chest, below the arms."""
    centers, normal = np.linspace(found.arms.root, found.legs.root, 9)[1:6], found.plane.normal
    most = float(lengths(np.subtract(*found.arms.at(0.8)))) / 2
    return float(np.median(found.flesh.reaches(centers[:, None], np.array([normal, -normal]), most).mean(axis=1)))


def _legs(found: Hypothesis, up: np.ndarray, top: np.ndarray, arm: float) -> list[Line]:
    """From the hips, which are above the crotch by nearly a thigh's radius."""
    flesh, pair, normal = found.flesh, found.legs, found.plane.normal
    if pair.is_guessed:
        return [Line(line.points[::-1]) for line in pair.lines]
    ground = min((line.points @ up).min() for line in pair.lines)
    thigh = np.mean([flesh.radius(line.at(0.8 * line.length), up) for line in pair.lines])
    crotch = pair.fork @ up - _to_crotch(flesh, pair.fork, up, pair.fork @ up - ground)
    under_skirt = min(top @ up - _LONGEST_TRUNK * arm, ground + _HIGHEST_HIPS * (top @ up - ground))
    level = min(crotch + 0.75 * thigh, ground + 0.8 * (top @ up - ground))
    level = np.interp((under_skirt - level) / (top @ up - ground), [0.04, 0.12], [level, under_skirt])
    hips = []
    for line in pair.lines:
        start = line.at(0.85 * line.length)
        heading = unit(line.heading(0.55 * line.length, 0.9 * line.length) + 0.5 * up)
        hips.append(start + heading * (level - start @ up) / max(heading @ up, 0.5))
    middle = np.mean(hips, axis=0)
    middle = middle + 0.5 * rejection(rejection(pair.fork - middle, up), normal)
    offset = normal * ((hips[0] - hips[1]) @ normal) / 2
    return [
        Line(np.array([flesh.inside(middle + sign * offset), *line.between(0.8 * line.length, 0)]))
        for sign, line in zip((1, -1), pair.lines, strict=True)
    ]


def _to_crotch(flesh: Flesh, fork: np.ndarray, up: np.ndarray, most: float) -> float:
    """Down to the air, or to where thighs that touch have half the depth that the trunk has."""
    steps = np.arange(0, max(most, flesh.size), flesh.size / 2)
    depths = flesh.depths_at(fork - steps[:, None] * up)
    half = int((depths <= depths[0] / 2).argmax())
    return float(steps[half] + depths[half])


def _neck(found: Hypothesis, up: np.ndarray, top: np.ndarray, trunk: float, notch: float | None) -> Chain:
    """The head is the ball above the shoulders, or ahead of hunched ones, that is largest and stands out most.

    It is on the way to some tip, such as the crown or the snout, as a hump is not.
    """
    flesh = found.flesh
    offsets = flesh.points - top
    rises, aside = offsets @ up, lengths(rejection(offsets, up))
    is_clear = (rises > 0.25 * aside) & (lengths(offsets) > 1.25 * flesh.depths + 0.1 * trunk)
    ways = np.concatenate([[rises.argmax()], *(line.voxels[is_clear[line.voxels]] for line in found.others)])
    sizes = flesh.depths[ways] * (flesh.exposures(ways) / _EXPOSED).clip(max=1) ** 3
    strays = 0.08 * aside[ways] + 0.25 * np.abs(offsets[ways] @ found.plane.normal)
    center = flesh.points[ways[(sizes - strays + 0.02 * rises[ways]).argmax()]]
    heading = unit(unit(center - top) + up)
    depth, reach = float(flesh.depths_at(center)), lengths(center - top)
    drop = 0.8 * depth if notch is None else max(center @ up - notch - min(0.5 * depth, 0.1 * trunk), 0.5 * depth)
    skull = center - min(drop, 1.3 * depth, 0.85 * reach) * heading
    tip = center + min(flesh.reaches(center, heading, 2 * depth), 1.5 * depth) * heading
    return parts.neck(flesh.inside(top + 0.4 * (skull - top)), flesh.inside(skull), tip)


def _votes(
    found: Hypothesis,
    ahead: np.ndarray,
    arms: list[np.ndarray],
    legs: list[np.ndarray],
    neck: Chain,
    held: list[np.ndarray],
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
        "toes": 2 * np.tanh((toes / 0.12) ** 3),
        "knees": sum(np.tanh((bend(leg) / 0.12) ** 3) for leg in legs),
        "elbows": -0.5 * np.tanh(np.mean([bend(arm) for arm in arms]) / 0.05),
        "face": detail(found.flesh.body, (skull + crown) / 2, float(lengths(crown - neck.points[0])), ahead),
    }
    forearm = lengths(arms[0][2] - arms[0][1])
    grips = [
        (prop, arm[2]) for prop in held for arm in arms if lengths(prop - arm[2:].mean(axis=0)).min() < forearm / 2
    ]
    votes["props"] = 0.7 * np.tanh(sum((prop.mean(axis=0) - wrist) @ ahead for prop, wrist in grips) / forearm)
    return votes
