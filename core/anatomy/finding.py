"""From a triangle soup to its skeleton. docs/skeleton.md describes the steps."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..body.body import Body
from ..body.clustering import clustered
from ..errors import InputError
from ..shape.mesh import area_vectors, checked_mesh, subsample
from . import assembly
from .creatures.biped import biped
from .creatures.fingers import finger_chains
from .creatures.hypotheses import Hypothesis, hypotheses
from .creatures.quadruped import quadruped
from .extremities import extremities
from .flesh import Flesh
from .handles import auto_handles
from .mirror import Mirrors
from .names import HAND
from .props import Props, pedestal_triangles
from .result import BIPED, KINDS, LIMBLESS, TREE, FoundSkeleton, Layout
from .stance import Given, Y, Z, plane_facing_left
from .tips import Anatomy
from .trees import tree

_MOST_TRIANGLES = 300_000
_VOXELS, _FINEST = 50_000, 256  # in the flesh, and at most along its longest side
_CREDIBLE, _SURE = 3.2, 1.8  # the costs up to which a creature is believed, and without a doubt
_ALONG = np.cos(np.radians(45))
_CLOSE = 0.7  # a hypothesis that costs less than this more is a rival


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
    if given.front is not None and layout.front @ given.front < _ALONG:
        layout.doubts.append("The given front points to its side, so another was taken. Check which way is front.")
    if fingers:
        _add_fingers(flesh, layout)
    layout.embed(flesh)
    layout.symmetrize(flesh)
    try:
        limbs = assembly.limbs(flesh, layout)
    except InputError as error:  # its joints fall on one another
        raise InputError(f"No {layout.kind} fits into the mesh. Choose another kind.") from error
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
        limbs=limbs,
        doubts=layout.doubts,
    )


class _Part(NamedTuple):
    """What may be the figure itself: the `whole` without its `props`, if those are given."""

    whole: Flesh
    given: Given
    props: Props | None = None


class _Reading:
    """A part's flesh, its extremities, and the creatures that it may be, the likeliest first."""

    def __init__(self, part: _Part, kind: str | None) -> None:
        whole, given, props = self.part = part
        body, extent = whole.body, np.ptp(whole.points, axis=0).max()
        size = max(whole.size * (len(whole.points) / _VOXELS) ** (1 / 3), extent / _FINEST)
        self.flesh = flesh = Flesh(Body(body.vertices, body.triangles[~props.triangles]) if props else body, size)
        self.mirrors, self.lines = Mirrors(flesh), extremities(flesh)
        found = [] if kind in (TREE, LIMBLESS) else hypotheses(flesh, self.lines, self.mirrors, given, kind == BIPED)
        self.ranked = sorted((each for each in found if kind in (None, each.kind)), key=lambda each: each.cost)
        self.cost = self.ranked[0].cost if self.ranked else np.inf


def _layout(body: Body, kind: str | None, given: Given) -> tuple[Flesh, Layout]:
    coarse = Flesh(body)
    if kind in (TREE, LIMBLESS):
        whole = _Reading(_Part(coarse, given), kind)
        return whole.flesh, tree(whole.flesh, whole.lines * (kind == TREE), whole.mirrors.plane, given, kind == TREE)
    readings = []
    for part in _parts(coarse, given):
        readings.append(_Reading(part, kind))
        if readings[-1].cost < _SURE:
            break
    best = min(readings, key=lambda reading: reading.cost)
    if best.cost < (_CREDIBLE if kind is None else np.inf):
        best = _with_its_own_parts(best, kind)
        found, held = best.ranked[0], best.part.props.points() if best.part.props else []
        layout = biped(found, given, held) if found.kind == BIPED else quadruped(found, given)
        layout.props, layout.doubts[:0] = held, _doubts(best.ranked)
        return best.flesh, layout
    if kind is not None:
        raise InputError(f"No two pairs of limbs stick out of the mesh, so it cannot be a {kind}. Choose another kind.")
    whole = next(reading for reading in readings if reading.flesh.body is body)
    layout = tree(whole.flesh, whole.lines, whole.mirrors.plane, given, insist=False)
    if best.cost < _CREDIBLE + _CLOSE:
        layout.doubts.insert(0, _rival(best.ranked[0]))
    elif best.cost < 2 * _CREDIBLE and layout.kind == TREE:
        layout.doubts.insert(0, "It was taken for neither a biped nor a quadruped. If it is one, name its kind.")
    return whole.flesh, layout


def _parts(coarse: Flesh, given: Given) -> Iterator[_Part]:
    """All but the props, and all in case those are limbs. Then the same above a pedestal."""
    for whole, stance in chain([(coarse, given)], _above_pedestals(coarse, given)):
        if props := Props(whole, Mirrors(whole).planes):
            yield _Part(whole, stance, props)
        yield _Part(whole, stance)


def _above_pedestals(coarse: Flesh, given: Given) -> Iterator[tuple[Flesh, Given]]:
    body = coarse.body
    for up in (Y, Z) if given.up is None else (given.up,):
        is_pedestal = pedestal_triangles(coarse, up)
        if is_pedestal.any() and not is_pedestal.all():
            yield Flesh(Body(body.vertices, body.triangles[~is_pedestal])), given._replace(up=up)


def _with_its_own_parts(reading: _Reading, kind: str | None) -> _Reading:
    """A large prop misleads the first mirror plane, beside which a loose head then passes for a prop too."""
    whole, given, props = reading.part
    if not props:
        return reading
    fewer = props.beside(reading.ranked[0].plane)
    if np.array_equal(props.triangles, fewer.triangles):
        return reading
    again = _Reading(_Part(whole, given, fewer), kind)
    return again if again.cost < reading.cost + _CLOSE else reading


def _rival(hypothesis: Hypothesis) -> str:
    return f"It may be a {hypothesis.kind} as well. If it is, name its kind."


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
        doubts.append(_rival(other))
    elif any(each.up @ best.up < 0.5 for each in rivals):
        doubts.append("It may stand another way up. If it does, name which way is up.")
    return doubts


def _add_fingers(flesh: Flesh, layout: Layout) -> None:
    arms = [limb for limb in layout.chains if limb.handle.startswith(HAND)]
    if not arms:
        layout.doubts.append("Only a biped's hands get fingers. If it is one, name its kind.")
    for arm in arms:
        layout.chains += (found := finger_chains(flesh, arm))
        if not found:
            layout.doubts.append(
                f"{arm.handle} has no fingers that are apart. Spread them, or add their limbs by hand."
            )
