"""What handles and limbs ask of the shape before it is fitted: where it must be fine, and which shells they are on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..handles import Handle
from ..limbs import Limb
from ..shape.frame import Frame
from ..shape.mesh import lengths, unit
from ..shape.proxy import CELLS_A_SPACING, Proxy
from ..shape.sampler import Sampler
from ..shape.sizing import Sizing
from .holding import held_vertices, in_ball

_JOINT_SPACING = 0.8  # of the nodes, in the joint's radii
_NODES_BETWEEN = 10  # two handles
_NODES_ACROSS = 2.5  # the most along a handle's radius
_SMALL_CELLS = 8
_FINEST = 0.002
_MOST_HANDLES = 200  # more state the pose by themselves
_OUTLINE = 400  # points that stand for a handle of vertices, and fifty times as many for the mask


def refine_for(handles: list[Handle], limbs: Sequence[Limb], mask: np.ndarray | None, mesh: Sampler) -> Sizing:
    """Has the sampler settle on what these handles need, and returns their sizing field."""
    sizing = _sizing(handles, limbs, mask, mesh)
    mesh.refine(sizing, lambda proxy: _holds(proxy, handles, limbs, mesh))
    return sizing


def _sizing(handles: list[Handle], limbs: Sequence[Limb], mask: np.ndarray | None, mesh: Sampler) -> Sizing:
    """Fine at joints, between a small handle and its nearest neighbour, and around a small one that is scaled."""
    joints = [
        (joint.center, joint.radius) for limb in limbs for joint in limb.joints[:-1]
    ]  # a slack wrist would take all of a twist
    joints += [(handle.bone[0], handle.radius) for handle in handles if handle.bone is not None]
    centers = mesh.frame.into(np.reshape([center for center, _ in joints], (-1, 3)))
    radii = mesh.frame.scale * np.array([radius for _, radius in joints])
    rows = [np.column_stack([centers, radii, _JOINT_SPACING * radii, np.ones(len(radii))])]
    if len(handles) <= _MOST_HANDLES:
        outlines = [_outline(handle, mesh) for handle in handles]
        if mask is not None and not mask.all():
            outlines.append((_some(mesh.vertices[mask == 0], 50 * _OUTLINE), 0.0))
        points, owners = np.concatenate([own for own, _ in outlines]), np.arange(len(outlines))
        owners = np.repeat(owners, [len(own) for own, _ in outlines])
        margins = np.array([margin for _, margin in outlines])[owners]
        for number, (own, margin) in enumerate(outlines[: len(handles)] if len(outlines) > 1 else []):
            center = own.mean(axis=0)
            extent = lengths(own - center).max() + margin
            gap = max((cdist([center], points)[0] - margins)[owners != number].min() - extent, 0)
            spacing = max(gap / _NODES_BETWEEN, extent / _NODES_ACROSS)
            if spacing < CELLS_A_SPACING * mesh.cell and handles[number].bone is None:
                rows.append(np.array([[*center, extent + gap, spacing, 0]]))
            if 0 < extent < _SMALL_CELLS * mesh.cell and is_scaled(handles[number]):
                rows.append(np.array([[*center, extent, extent / _NODES_ACROSS, 0]]))
    table = np.unique(np.concatenate(rows), axis=0)
    return Sizing(table[:, :3], table[:, 3], table[:, 4].clip(_FINEST), table[:, 5] > 0)


def _holds(proxy: Proxy, handles: list[Handle], limbs: Sequence[Limb], mesh: Sampler) -> list[np.ndarray]:
    """The proxy's points that each handle and limb is on. All bones count as one, as do attached handles."""
    tree, along = KDTree(proxy.points), np.linspace(0.1, 0.9, 5)[:, None, None]
    chains = [np.array([handle.bone for handle in handles if handle.bone is not None]).reshape(-1, 2, 3)]
    for limb in limbs:  # it ties the trunk and the hand too
        centers, (root, *_, tip) = np.array([joint.center for joint in limb.joints]), limb.joints
        outwards = unit(centers[[0, -1]] - centers[[1, -2]]) * [[root.radius], [tip.radius]] / 2
        path = np.vstack([centers[0] + outwards[0], centers, centers[-1] + outwards[1]])
        chains.append(np.stack([path[:-1], path[1:]], axis=1))
    places = [(ends[:, 0] + along * (ends[:, 1] - ends[:, 0])).reshape(-1, 3) for ends in chains]
    places += [handle.points for handle in handles if handle.points is not None]
    holds = [tree.query(mesh.frame.into(points))[1] for points in places]
    pointed = [handle for handle in handles if handle.points is not None]
    others = [framed(handle, mesh.frame) for handle in handles if handle.bone is None and handle.points is None]
    for handle in others:
        held = proxy.point_of_vertex[held_vertices(handle, mesh.vertices, mesh.triangles)]
        if handle.radius is not None and not (handle.connected and len(held)):
            held = np.append(held, in_ball(proxy.points, handle.center, handle.radius))
        held = held[held >= 0]
        if handle.position_only and handle.center is not None and len(held):
            held = held[[lengths(proxy.points[held] - handle.center).argmin()]]
        holds.append(held)
    attached = [held for handle, held in zip(pointed + others, holds[len(chains) :], strict=True) if handle.attached]
    return [*holds, np.concatenate(attached)] if attached else holds


def is_scaled(handle: Handle) -> bool:
    return handle.scale is not None and handle.bone is None and np.abs(handle.stretch - np.eye(3)).max() > 1e-3


def framed(handle: Handle, frame: Frame) -> Handle:
    """A ball or a handle of vertices, with its centre and radius in the engine's frame."""
    center = None if handle.center is None else frame.into(handle.center)
    return replace(handle, center=center, radius=None if handle.radius is None else handle.radius * frame.scale)


def _outline(handle: Handle, mesh: Sampler) -> tuple[np.ndarray, float]:
    """Points, and how far around them the handle holds."""
    if handle.vertices is not None:
        return mesh.vertices[_some(held_vertices(handle, mesh.vertices, mesh.triangles), _OUTLINE)], 0.0
    if handle.points is not None:
        return mesh.frame.into(_some(handle.points, _OUTLINE)), 0.0
    if handle.bone is not None:
        return mesh.frame.into(np.linspace(handle.bone[0], handle.bone[1], 5)), 0.0
    return mesh.frame.into(handle.center[None]), handle.radius * mesh.frame.scale


def _some(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[:: len(rows) // most + 1]
