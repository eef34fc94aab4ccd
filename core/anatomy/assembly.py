"""From the points that were found to handles and limbs: their sizes, hinges and stiffnesses, and what follows what."""

from itertools import pairwise

import numpy as np

from ..handles import Handle
from ..limbs import GRAZING, Joint, Limb
from ..shape.mesh import lengths, subsample, unit
from .flesh import Flesh
from .lines import rejection
from .result import BIPED, CHEST, PELVIS, SIDES, Ball, Chain, Layout

# By the name's stem. Other joints have 1.
_STIFFNESS = {"pelvis": 150, "spine": 100, "chest": 150, "neck": 100, "head": 100}
_BIPED_STIFFNESS = _STIFFNESS | {"collar": 16, "wrist": 3, "ankle": 6}  # hands and feet swing the elbows and knees
_ELBOW_POLE = np.array([0.45, -1.0, -0.3])  # outwards, up and forwards
_TRUNK_BALL = 1.25  # times the distance to the skin
_SPINE_SHARE = 0.25  # along which each holds the skin at most, so that a waist is left to bend
_HELD = 0.9  # the share of its part's skin that a handle is content with
_LARGEST_PART = 1.6  # in lengths of its bone. What is further off is worn or held
_CENTRING = 0.6  # the share that it gives up to be in the part's middle rather than at its rim
_BENT = np.cos(np.radians(20))  # a hinge that is bent further than this keeps the plane that it has
_REVERSED = np.cos(np.radians(55))  # even backwards, like the leg of a bird
_THICKEST = 1.6  # a limb's root, in radii of the next joint
_MOST_SKIN, _MOST_CENTERS, _MOST_CORNERS = 8000, 150, 50_000


def limbs(flesh: Flesh, layout: Layout) -> list[Limb]:
    radii = {chain.name: _radii(chain.flesh or flesh, chain) for chain in layout.chains}
    # A joint in the gap between two loose parts has to reach one of them.
    gaps = {chain.name: (chain.flesh or flesh).gaps(np.array([*chain.joints.values()])) for chain in layout.chains}
    found = []
    for chain in layout.chains:
        twin = layout.twin_limbs.get(chain.name, chain.name)
        least = 1.1 / GRAZING * np.maximum(gaps[chain.name], gaps[twin])
        sizes = np.maximum(np.add(radii[chain.name], radii[twin]) / 2, least)
        found.append(Limb(name=chain.name, joints=_joints(chain, sizes, layout)))
    return found


def _radii(flesh: Flesh, chain: Chain) -> list[float]:
    points = np.array(list(chain.joints.values()))
    radii = [flesh.radius(*pair) for pair in zip(points, np.gradient(points, axis=0), strict=True)]
    if len(points) > 2 and chain.tip is not None:  # the section through a hip is the whole pelvis
        for number in range(len(points) - 2)[::-1]:
            radii[number] = min(radii[number], _THICKEST * radii[number + 1])
    return radii


def _joints(chain: Chain, radii: np.ndarray, layout: Layout) -> list[Joint]:
    points = chain.points
    joints = []
    for number, (name, center) in enumerate(chain.joints.items()):
        apex = _apex(points[number - 1 : number + 2], chain.apexes[name]) if name in chain.apexes else None
        stem, is_biped = name.partition(".")[0], layout.kind == BIPED
        stiffness = (_BIPED_STIFFNESS if is_biped else _STIFFNESS).get(stem, 1)
        pole = _elbow_pole(layout, SIDES[name[-2:]]) if is_biped and stem == "elbow" else None
        joints.append(Joint(name=name, center=center, radius=radii[number], apex=apex, pole=pole, stiffness=stiffness))
    return joints


def _elbow_pole(layout: Layout, side: int) -> np.ndarray:
    return unit(_ELBOW_POLE @ [side * np.cross(layout.up, layout.front), layout.up, layout.front])


def _apex(points: np.ndarray, usual: np.ndarray) -> np.ndarray:
    before, after = unit(np.diff(points, axis=0))
    chord = unit(points[2] - points[0])
    bent = unit(rejection(before - after, chord))
    is_own = before @ after < (_BENT if bent @ unit(usual) > -0.5 else _REVERSED)
    return bent if is_own else unit(rejection(usual, chord))


def handles(flesh: Flesh, layout: Layout) -> list[Handle]:
    """The trunk's, then one beyond each limb."""
    room = _SPINE_SHARE * lengths(layout.trunk[CHEST] - layout.trunk[PELVIS]) if CHEST in layout.trunk else np.inf
    depths = {name: _to_skin(flesh, center) for name, center in layout.trunk.items()}
    balls = {
        name: (layout.trunk[name], min(_TRUNK_BALL * depth, np.hypot(depth, room))) for name, depth in depths.items()
    }
    follows = {CHEST: PELVIS} | {chain.handle: chain.follows for chain in layout.chains}
    for own in dict.fromkeys(chain.flesh or flesh for chain in layout.chains):
        skin = subsample(own.points[own.depths < own.size], _MOST_SKIN)
        owners = _owners(own, skin, layout.chains)
        parts = {
            chain.name: (skin[owners == number], np.vstack([skin[owners != number], *_others_props(layout, chain)]))
            for number, chain in enumerate(layout.chains)
        }
        for chain in layout.chains:
            if chain.tip is not None and (chain.flesh or flesh) is own:
                balls[chain.handle] = _ball(own, chain, parts[chain.name][0], _foreign(layout, chain, parts))
    balls |= {name: _kept_apart(flesh, name, balls, layout) for name in layout.trunk}
    balls = {name: layout.symmetric_ball(name, balls) for name in balls}
    to_mesh = flesh.body.closest(np.array([center for center, _ in balls.values()])).distance
    return [
        Handle(
            name=name, center=center, radius=max(radius, 1.1 * gap), attached=True, follows=follows.get(name) or None
        )
        for (name, (center, radius)), gap in zip(balls.items(), to_mesh, strict=True)
    ]


def _to_skin(flesh: Flesh, center: np.ndarray) -> float:
    return float(flesh.depths[flesh.nearest(center)] + flesh.size)


def _kept_apart(flesh: Flesh, name: str, balls: dict[str, Ball], layout: Layout) -> Ball:
    """In a short, stout trunk a ball shrinks until it holds nothing of the head, or of the other one's half."""
    center, radius = balls[name]
    corners = flesh.body.vertices[subsample(flesh.body.triangles.ravel(), _MOST_CORNERS)]
    skin = np.concatenate([corners, flesh.points[flesh.depths < flesh.size]])
    own = lengths(skin - center)
    for other, ball in balls.items():
        distances = lengths(skin - ball[0])
        is_taken = (distances < ball[1]) & ((distances < own) | (other not in layout.trunk))
        radius = min(radius, 0.99 * own[is_taken].min(initial=np.inf))
    return center, radius


def _foreign(layout: Layout, chain: Chain, parts: dict[str, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """What its ball must spare. If that is to serve its mirror image too, also the image of what that must spare."""
    twin = layout.twin_limbs.get(chain.name, "")
    images = [layout.mirror.mirrored(parts[twin][1])] if layout.mirror and twin in parts else []
    return np.vstack([parts[chain.name][1], *images])


def _others_props(layout: Layout, chain: Chain) -> list[np.ndarray]:
    """Those that come nearer to another limb's end, as a gun does whose butt is beside the head."""
    ends = [other for other in layout.chains if other.tip is not None and other.flesh is None]
    middles = np.array([other.points[-2:].mean(axis=0) for other in ends])
    holders = (ends[lengths(prop[:, None] - middles).min(axis=0).argmin()] for prop in layout.props)
    return [prop for prop, holder in zip(layout.props, holders, strict=True) if chain in ends and holder is not chain]


def _owners(flesh: Flesh, skin: np.ndarray, chains: list[Chain]) -> np.ndarray:
    """For each point, the number of the chain whose end part it is on, or -1. Each bone is a row of balls."""
    bones = [ends for chain in chains for ends in pairwise(chain.points)]
    balls = np.concatenate([np.linspace(head, tail, 13)[1::2] for head, tail in bones])
    nearest = (lengths(skin[:, None] - balls) - flesh.depths_at(balls)).argmin(axis=1) // 6
    owners, last = np.full(len(skin), -1), -1
    for number, chain in enumerate(chains):
        last += len(chain.points) - 1
        if chain.tip is not None:
            before, joint = chain.points[-3:-1]
            is_past = (nearest == last - 1) & ((skin - joint) @ (joint - before) > 0)  # as a heel or a nape is
            owners[(nearest == last) | is_past] = number
    return owners


def _ball(flesh: Flesh, chain: Chain, own: np.ndarray, foreign: np.ndarray) -> Ball:
    """The one that holds most of its `own` skin and nothing `foreign`, as near the part's middle as that allows."""
    joint, tip = chain.points[-2:]
    own = own[lengths(own - (joint + tip) / 2) < _LARGEST_PART * lengths(tip - joint) + 2 * flesh.size]
    if not len(own) or not len(foreign):
        return (joint + tip) / 2, float(lengths(tip - joint) / 2)
    middle = flesh.inside(own.mean(axis=0))
    inner = middle + np.linspace(0, 0.8, 9)[:, None, None] * (subsample(own, _MOST_CENTERS // 9) - middle)
    centers = np.concatenate([middle + np.linspace(0, 0.8, 9)[:, None] * (tip - middle), inner.reshape(-1, 3)])
    distances = lengths(own - centers[:, None])
    rooms = lengths(foreign - centers[:, None]).min(axis=1) - flesh.size / 2
    radii = np.minimum(np.quantile(distances, _HELD, axis=1) + flesh.size, rooms)
    shares = (distances <= radii[:, None]).mean(axis=1).clip(max=_HELD)
    strays = lengths(centers - middle) / max(distances[0].max(), flesh.size)
    best = (shares - _CENTRING * strays - (flesh.depths_at(centers) == 0)).argmax()
    return centers[best], float(max(radii[best], flesh.size))
