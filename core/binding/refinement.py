"""What handles and limbs ask of the shape before it is fitted: where it must be fine, and which shells they are on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..handles import Handle
from ..limbs import Limb
from ..shape.frame import Frame
from ..shape.mesh import lengths, subsample, unit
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
    # A limb's last joint is left out, because a slack wrist would take all of a twist.
    joints = [(joint.center, joint.radius) for limb in limbs for joint in limb.joints[:-1]]
    joints += [(handle.bone[0], handle.radius) for handle in handles if handle.bone is not None]
    balls = [(mesh.frame.into(center), mesh.frame.scale * radius) for center, radius in joints]
    rows = [(*center, radius, _JOINT_SPACING * radius, True) for center, radius in balls]
    if len(handles) <= _MOST_HANDLES:
        rows += [(*center, radius, spacing, False) for center, radius, spacing in _fine_regions(handles, mask, mesh)]
    table = np.unique(np.reshape(rows, (-1, 6)), axis=0)
    sizing = Sizing(table[:, :3], table[:, 3], table[:, 4].clip(_FINEST), table[:, 5] > 0)
    mesh.refine(sizing, lambda proxy: _held_points(proxy, handles, limbs, mesh))
    return sizing


def _fine_regions(handles: list[Handle], mask: np.ndarray | None, mesh: Sampler) -> Iterator[tuple[Any, float, float]]:
    """Centres, radii and spacings: between a small handle and its nearest neighbour, and around a small scaled one."""
    outlines = [_outline(handle, mesh) for handle in handles]
    if mask is not None and not mask.all():
        outlines.append((subsample(mesh.vertices[mask == 0], 50 * _OUTLINE), 0.0))
    if len(outlines) < 2:
        return
    points = np.concatenate([own for own, _ in outlines])
    owners = np.repeat(np.arange(len(outlines)), [len(own) for own, _ in outlines])
    margins = np.array([margin for _, margin in outlines])[owners]
    for number, (handle, (own, margin)) in enumerate(zip(handles, outlines, strict=False)):
        center = own.mean(axis=0)
        extent = lengths(own - center).max() + margin
        gap = max((cdist([center], points)[0] - margins)[owners != number].min() - extent, 0)
        spacing = max(gap / _NODES_BETWEEN, extent / _NODES_ACROSS)
        if spacing < CELLS_A_SPACING * mesh.cell and handle.bone is None:
            yield center, extent + gap, spacing
        if 0 < extent < _SMALL_CELLS * mesh.cell and is_scaled(handle):
            yield center, extent, extent / _NODES_ACROSS


def _held_points(proxy: Proxy, handles: list[Handle], limbs: Sequence[Limb], mesh: Sampler) -> list[np.ndarray]:
    """The proxy's points that each handle and limb is on. All bones count as one, as do attached handles."""
    tree = KDTree(proxy.points)

    def along(heads: np.ndarray, tails: np.ndarray) -> np.ndarray:
        places = heads + np.linspace(0.1, 0.9, 5)[:, None, None] * (tails - heads)
        return tree.query(mesh.frame.into(places.reshape(-1, 3)))[1]

    def under(handle: Handle) -> np.ndarray:
        if handle.points is not None:
            return tree.query(mesh.frame.into(handle.points))[1]
        handle = framed(handle, mesh.frame)
        points = proxy.point_of_vertex[held_vertices(handle, mesh.vertices, mesh.triangles)]
        if handle.radius is not None and not (handle.connected and len(points)):
            points = np.append(points, in_ball(proxy.points, handle.center, handle.radius))
        points = points[points >= 0]
        if handle.position_only and handle.center is not None and len(points):
            return points[[lengths(proxy.points[points] - handle.center).argmin()]]
        return points

    bones = np.reshape([handle.bone for handle in handles if handle.bone is not None], (-1, 2, 3))
    held = [along(bones[:, 0], bones[:, 1])]
    for limb in limbs:  # half a radius longer at both ends, so that it ties the trunk and the hand too
        centers = np.array([joint.center for joint in limb.joints])
        start = centers[0] + unit(centers[0] - centers[1]) * limb.joints[0].radius / 2
        end = centers[-1] + unit(centers[-1] - centers[-2]) * limb.joints[-1].radius / 2
        held.append(along(np.vstack([start, centers]), np.vstack([centers, end])))
    held += [under(handle) for handle in handles if handle.bone is None and not handle.attached]
    attached = [under(handle) for handle in handles if handle.bone is None and handle.attached]
    return [*held, np.concatenate(attached)] if attached else held


def is_scaled(handle: Handle) -> bool:
    return handle.scale is not None and handle.bone is None and np.abs(handle.stretch - np.eye(3)).max() > 1e-3


def framed(handle: Handle, frame: Frame) -> Handle:
    """A ball or a handle of vertices, with its centre and radius in the engine's frame."""
    center = None if handle.center is None else frame.into(handle.center)
    return replace(handle, center=center, radius=None if handle.radius is None else handle.radius * frame.scale)


def _outline(handle: Handle, mesh: Sampler) -> tuple[np.ndarray, float]:
    """(N, 3) points in the engine's frame, and how far around them the handle holds."""
    if handle.vertices is not None:
        return mesh.vertices[subsample(held_vertices(handle, mesh.vertices, mesh.triangles), _OUTLINE)], 0.0
    if handle.points is not None:
        return mesh.frame.into(subsample(handle.points, _OUTLINE)), 0.0
    if handle.bone is not None:
        return mesh.frame.into(np.linspace(handle.bone[0], handle.bone[1], 5)), 0.0
    return mesh.frame.into(handle.center[None]), handle.radius * mesh.frame.scale
