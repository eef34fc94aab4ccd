"""From a triangle soup to its skeleton. docs/skeleton.md describes the steps."""

from typing import Any

import numpy as np

from ..body.body import Body
from ..body.clustering import clustered
from ..errors import InputError
from ..shape.mesh import area_vectors, centroids, checked_mesh, subsample
from . import assembly
from .creatures.biped import biped
from .creatures.fingers import finger_chains
from .creatures.hypotheses import Hypothesis, hypotheses
from .creatures.quadruped import quadruped
from .extremities import Ways
from .flesh import Flesh
from .handles import auto_handles
from .mirror import Mirrors
from .names import HAND
from .props import pedestal_triangles, prop_triangles
from .result import BIPED, KINDS, LIMBLESS, QUADRUPED, TREE, FoundSkeleton, Layout
from .stance import Given, Y, Z, plane_facing_left
from .tips import Anatomy, trunk_center
from .trees import tree

_MOST_TRIANGLES = 300_000
_VOXELS, _FINEST = 50_000, 256  # in the flesh, and at most along its longest side
_CREDIBLE, _SURE = 3.2, 1.8  # the cost of a hypothesis
_CLOSE = 0.7
_TEMPLATES = {BIPED: biped, QUADRUPED: quadruped}


def find_skeleton(
    vertices: Any, faces: Any, *, kind: str | None = None, up: Any = None, front: Any = None, fingers: bool = False
) -> FoundSkeleton:
    """The named handles and limbs of a mesh, at rest.

    kind: "biped", "quadruped", "tree" or "limbless".
    up, front: an axis such as "Z" or "-Y", or a vector. What is left out is found from the shape.
    fingers: also give a biped's fingers limbs, where the mesh has them apart.
    """
    if kind is not None and (not isinstance(kind, str) or kind not in KINDS):
        raise InputError(f"{kind!r} is no kind of figure. Give one of {', '.join(KINDS)}, or leave it out.")
    given = Given.checked(up, front)
    vertices, triangles = checked_mesh(vertices, faces)
    if not area_vectors(vertices, subsample(triangles, 100_000)).any():
        raise InputError("The mesh has no area. Give a surface, not points or lines.")
    body = Body(*clustered(vertices, triangles, _MOST_TRIANGLES))
    flesh, layout = _layout(body, kind, given)
    if fingers:
        _add_fingers(flesh.body, layout)
    layout.symmetrize(flesh)
    if layout.kind == LIMBLESS:
        handles = auto_handles(Anatomy(body), np.array([np.cross(layout.up, layout.front), -layout.front, layout.up]))
    else:
        handles = assembly.handles(flesh, layout)
    return FoundSkeleton(
        kind=layout.kind,
        up=layout.up.copy(),
        front=layout.front.copy(),
        mirror=plane_facing_left(layout.mirror, layout.up, layout.front),
        handles=handles,
        limbs=assembly.limbs(flesh, layout),
        doubts=layout.doubts,
    )


class _Reading:
    """A body's flesh, its extremities, and the creatures that it may be, the likeliest first."""

    def __init__(self, body: Body, size: float, kind: str | None, given: Given) -> None:
        self.flesh = flesh = Flesh(body, size)
        self.mirrors = Mirrors(flesh)
        # A thigh may be thicker than the waist.
        aside = np.max([np.abs(plane.heights(flesh.points)) for plane in self.mirrors.planes], axis=0)
        self.lines = Ways(flesh, flesh.nearest(trunk_center(flesh.voxels, flesh.depths - aside / 2))).extremities()
        found = (
            [] if kind in (TREE, LIMBLESS) else hypotheses(flesh, self.lines, self.mirrors, given, insist=kind == BIPED)
        )
        self.ranked = sorted((each for each in found if kind in (None, each.kind)), key=lambda each: each.cost)
        self.cost = self.ranked[0].cost if self.ranked else np.inf


def _layout(body: Body, kind: str | None, given: Given) -> tuple[Flesh, Layout]:
    coarse = Flesh(body)
    size = max(coarse.size * (len(coarse.points) / _VOXELS) ** (1 / 3), np.ptp(coarse.points, axis=0).max() / _FINEST)
    is_prop = prop_triangles(coarse, Mirrors(coarse).planes[0])
    readings, held = [], np.empty((0, 3))
    if is_prop.any() and kind not in (TREE, LIMBLESS):
        readings.append(_Reading(Body(body.vertices, body.triangles[~is_prop]), size, kind, given))
        held = centroids(body.vertices, subsample(body.triangles[is_prop], 2000))
    if not readings or readings[0].cost > _SURE:  # what seemed a prop may be a limb
        readings.append(_Reading(body, size, kind, given))
    whole = readings[-1]
    for up in (Y, Z) if given.up is None else (given.up,):
        if kind not in (TREE, LIMBLESS) and min(reading.cost for reading in readings) > _SURE:
            is_pedestal = pedestal_triangles(coarse, up)
            if is_pedestal.any() and (is_kept := ~is_pedestal & ~is_prop).any():
                readings.append(
                    _Reading(Body(body.vertices, body.triangles[is_kept]), size, kind, given._replace(up=up))
                )
    best = min(readings, key=lambda reading: reading.cost)
    if best.cost < (_CREDIBLE if kind is None else np.inf):
        layout = _TEMPLATES[best.ranked[0].kind](best.ranked[0], given, held)
        layout.doubts[:0] = _doubts(best.ranked)
        return best.flesh, layout
    if kind in _TEMPLATES:
        raise InputError(f"The mesh has no two pairs of limbs, so it cannot be a {kind}. Choose another kind.")
    layout = tree(whole.flesh, whole.lines * (kind != LIMBLESS), whole.mirrors.plane, given, kind == TREE)
    if best.cost < _CREDIBLE + 2 * _CLOSE:
        layout.doubts.insert(0, f"It may be a {best.ranked[0].kind} as well. If it is, name its kind.")
    return whole.flesh, layout


def _doubts(ranked: list[Hypothesis]) -> list[str]:
    best = ranked[0]
    doubts = []
    if best.cost > _SURE:
        reason = max(best.objections, key=best.objections.__getitem__)
        doubts.append(
            f"It was taken for a {best.kind}, but {reason}. If that is wrong, name its kind and which way is up."
        )
    rivals = [each for each in ranked if each.cost < best.cost + _CLOSE]
    if other := next((each for each in rivals if each.kind != best.kind), None):
        doubts.append(f"It may be a {other.kind} as well. If it is, name its kind.")
    elif any(each.up @ best.up < 0.5 for each in rivals):
        doubts.append("It may stand another way up. If it does, name which way is up.")
    return doubts


def _add_fingers(body: Body, layout: Layout) -> None:
    arms = [chain for chain in layout.chains if chain.handle.startswith(HAND)]
    if not arms:
        layout.doubts.append("Only a biped's hands get fingers. If it is one, name its kind.")
    for arm in arms:
        layout.chains += (found := finger_chains(body, arm))
        if not found:
            layout.doubts.append(
                f"{arm.handle} has no fingers that are apart. Spread them, or add their limbs by hand."
            )
