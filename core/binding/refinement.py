"""What handles and limbs ask of the shape before it is fitted: where it must be fine."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..handles import Handle
from ..limbs import STIFF, Limb
from ..shape.frame import Frame
from ..shape.mesh import lengths, subsample
from ..shape.proxy import CELLS_A_SPACING
from ..shape.sampler import Sampler
from ..shape.sizing import Sizing
from .holding import held_vertices
from .limb_ends import is_aim

_JOINT_SPACING = 0.8  # of the nodes, in the joint's radii
_NODES_BETWEEN = 10  # two handles
_NODES_ACROSS = 2.5  # the most along a handle's radius
_SMALL_CELLS = 8
_FINEST = 0.002
_MOST_HANDLES = 200  # more state the pose by themselves
_OUTLINE = 400  # points that stand for a handle of vertices, and fifty times as many for the mask


def refine_for(handles: list[Handle], limbs: Sequence[Limb], mask: np.ndarray | None, mesh: Sampler) -> Sizing:
    """Has the sampler settle on the proxy that these handles need, and returns their sizing field."""
    # A limb's last joint is left out, because a slack wrist would take all of a twist.
    joints = [(joint.center, joint.radius) for limb in limbs for joint in limb.joints[:-1] if joint.stiffness < STIFF]
    joints += [(handle.bone[0], handle.radius) for handle in handles if handle.bone is not None]
    balls = [(mesh.frame.into(center), mesh.frame.scale * radius) for center, radius in joints]
    rows = [(*center, radius, _JOINT_SPACING * radius, True) for center, radius in balls]
    # The first drag of a knee need not wait for a finer shape.
    handles = [handle for handle in handles if not is_aim(handle, limbs)]
    if len(handles) <= _MOST_HANDLES:
        rows += [(*center, radius, spacing, False) for center, radius, spacing in _fine_regions(handles, mask, mesh)]
    table = np.unique(np.reshape(rows, (-1, 6)), axis=0)
    sizing = Sizing(table[:, :3], table[:, 3], table[:, 4].clip(_FINEST), table[:, 5] > 0)
    mesh.refine(sizing)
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
