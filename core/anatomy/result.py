"""What is found in a body: first bare points, and in the end handles and limbs."""

from dataclasses import dataclass, field

import numpy as np

from ..handles import Handle
from ..limbs import Limb
from ..shape.mesh import lengths
from .flesh import Flesh
from .mirror import Plane

BIPED, QUADRUPED, TREE, LIMBLESS = KINDS = "biped", "quadruped", "tree", "limbless"
PELVIS, CHEST, HEAD, TAIL = "Pelvis", "Chest", "Head", "Tail"
SPINE, NECK = "Spine", "Neck"
FINGERS = "Thumb", "Index", "Middle", "Ring", "Little"
SIDES = {".L": 1, ".R": -1}
Ball = tuple[np.ndarray, float]  # a centre and a radius


@dataclass(eq=False)
class Chain:
    """The joints of one limb by name, from the trunk outwards, and the part beyond them that a handle holds."""

    name: str
    joints: dict[str, np.ndarray]
    tip: np.ndarray | None = None  # where that part ends
    handle: str = ""
    follows: str = ""  # the handle that carries that one along
    apexes: dict[str, np.ndarray] = field(default_factory=dict)  # of its hinges, for when they are straight
    flesh: Flesh | None = None  # a finer one than the whole figure's

    @property
    def points(self) -> np.ndarray:
        """The joints, and the tip if there is one."""
        return np.array([*self.joints.values(), *([] if self.tip is None else [self.tip])])

    def move_to(self, points: np.ndarray) -> None:
        self.joints = dict(zip(self.joints, points, strict=False))
        self.tip = None if self.tip is None else points[-1]


@dataclass(eq=False)
class Layout:
    kind: str
    up: np.ndarray
    front: np.ndarray
    mirror: Plane | None
    chains: list[Chain]
    trunk: dict[str, np.ndarray]  # the centres of the handles that are at no limb's end
    doubts: list[str]
    props: list[np.ndarray] = field(default_factory=list)  # points of each that was left out of the flesh
    twin_limbs: dict[str, str] = field(default_factory=dict)  # the names of those that are mirror images

    def embed(self, flesh: Flesh) -> None:
        """A joint on the chord of a bent line may have missed the flesh."""
        for chain in self.chains:
            points = (chain.flesh or flesh).embedded(np.array(list(chain.joints.values())))
            chain.joints = dict(zip(chain.joints, points, strict=True))

    def symmetrize(self, flesh: Flesh) -> None:
        """Makes the limbs exact mirror images of each other where they nearly are, and puts the rest on the plane."""
        if self.mirror is None:
            return
        named = {chain.name: chain for chain in self.chains}
        for chain in self.chains:
            twin = named.get(chain.name.replace(".L", ".R"))
            if twin is None or chain.name.endswith(".R") or len(chain.points) != len(twin.points):
                continue
            points, images = chain.points, self.mirror.mirrored(twin.points)
            length = lengths(np.diff(points, axis=0)).sum()
            is_alike = lengths(points - images) < 2 * flesh.depths_at(points).clip(flesh.size) + 0.05 * length
            means = (points + images) / 2
            if is_alike.all() or (twin is chain and _is_fan(flesh, images, means)):
                self.twin_limbs |= {chain.name: twin.name, twin.name: chain.name}
                chain.move_to(means)
                twin.move_to(self.mirror.mirrored(means))
        if SPINE in named:
            self.trunk = {PELVIS: named[SPINE].points[0], CHEST: named[SPINE].points[-1]}

    def symmetric_ball(self, name: str, balls: dict[str, Ball]) -> Ball:
        """Of limbs that are mirror images the left one's ball serves both. One in the middle goes on the plane."""
        handles = {chain.name: chain.handle for chain in self.chains}
        twins = {handles[one]: handles[other] for one, other in self.twin_limbs.items()}
        if self.mirror is None or name not in twins or name.endswith(".L"):
            return balls[name]
        center, radius = balls[twins[name]]
        if name.endswith(".R"):
            return self.mirror.mirrored(center), radius
        return self.mirror.projected(center), max(radius - abs(float(self.mirror.heights(center))), radius / 2)


def _is_fan(flesh: Flesh, images: np.ndarray, middles: np.ndarray) -> bool:
    """Whether a limb in the middle, like a bird's tail, has only strayed into one of two like corners."""
    return all(lengths(flesh.inside(point) - point) < 2 * flesh.size for point in (*images, *middles[:-1]))


@dataclass(frozen=True, eq=False, kw_only=True)
class FoundSkeleton:
    """`handles` and `limbs` at rest, as `deform` takes them. All is in the mesh's own coordinates.

    kind: "biped", "quadruped", "tree" for any other shape with limbs, or "limbless".
    up, front: unit vectors. The creature's own left is their cross product.
    mirror: the `point` and the `normal` of the plane between its left and its right, if it has one.
    doubts: a sentence for each thing that may be wrong, with the remedy. Empty if it is sure.
    """

    kind: str
    up: np.ndarray
    front: np.ndarray
    mirror: Plane | None
    handles: list[Handle]
    limbs: list[Limb]
    doubts: list[str]
