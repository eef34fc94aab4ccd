"""What one handle holds of a fitted shape."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from ..body.closest import closest_point
from ..handles import Handle
from ..shape.fitted import FittedShape
from ..shape.mesh import index_mask, lengths
from ..skeleton.bones import spindle
from .holding import held_vertices, in_ball, piece_nearest
from .refinement import framed, is_scaled

_ON_VERTEX = 1e-4  # a point this close to a vertex means that vertex
_ASTRAY = 0.25  # a point this far from the shape is a mistake
_FEWEST_CONSTRAINTS = 7  # fewer would not turn the surface along with the handle
_SMALL = 0.3  # a handle narrower than this share of the part under it needs help to move all of that part
_THICKEST = 0.6
_CORE = 0.8  # the share of a ball's radius in which it holds the flesh too
_NONE = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class HandleRegion:
    """N constraints and H held vertices. Positions are in the engine's frame."""

    pivot: np.ndarray  # (3,)
    points: np.ndarray  # (N, 3): where the constraints are
    samples: np.ndarray  # (N,): their samples of the volume graph
    vertices: np.ndarray  # (H,): those that must land exactly
    oriented: bool  # it fixes a rotation too
    weighted: np.ndarray  # the samples around which the `added_mass` goes
    added_mass: float = 0.0
    core: np.ndarray = field(default_factory=_NONE.copy)  # the inner samples, which are held only softly
    is_tiny: bool = False  # too small to state a rotation by itself, so it has one only if its handle is turned
    # For a handle of points: which of them the constraints are, and which the vertices.
    point_rows: np.ndarray | None = None
    vertex_rows: np.ndarray | None = None

    def without(self, fixed: np.ndarray, fixed_samples: np.ndarray) -> "HandleRegion":
        """Lets go of the vertices and samples that are not the handle's to move."""
        constraints, held = ~fixed_samples[self.samples], ~fixed[self.vertices]
        return replace(
            self,
            points=self.points[constraints],
            samples=self.samples[constraints],
            vertices=self.vertices[held],
            oriented=self.oriented and bool(constraints.any()),
            point_rows=None if self.point_rows is None else self.point_rows[constraints],
            vertex_rows=None if self.vertex_rows is None else self.vertex_rows[held],
        )


def region_of(handle: Handle, shape: FittedShape, has_flesh: bool) -> HandleRegion:
    """A bone that `has_flesh` holds that, and any other only leads its rigid shells."""
    if handle.bone is not None:
        return _bone_region(handle, shape, has_flesh)
    region = _surface_region(handle, shape) if handle.points is None else _point_region(handle, shape)
    if handle.center is not None:
        region = replace(region, pivot=shape.frame.into(handle.center))
    if handle.position_only and handle.targets is None:
        nearest = region.samples[[np.argmin(lengths(region.points - region.pivot))]]
        return HandleRegion(region.pivot, region.pivot[None], nearest, _NONE, False, region.samples, added_mass=1.0)
    if handle.points is None and 0 < len(region.vertices) < 3 and len(region.points) < 3:
        region = replace(region, is_tiny=True, oriented=is_turned(handle))
    if handle.points is None and region.oriented and len(region.points) < _FEWEST_CONSTRAINTS:
        ring = np.setdiff1d(shape.volume.graph[region.samples].indices, region.samples)
        points = np.concatenate([region.points, shape.volume.points[ring]])
        region = replace(region, points=points, samples=np.append(region.samples, ring))
    if is_scaled(handle):  # stiff flesh around it would swell too
        return region
    extent = lengths(region.points - region.points.mean(axis=0)).max()
    thickness = np.median(shape.volume.thicknesses[region.samples].clip(1e-3, _THICKEST))
    return replace(region, added_mass=max(1 - extent / (_SMALL * thickness), 0.0))


def is_turned(handle: Handle) -> bool:
    return not np.allclose(handle.linear, np.eye(3), rtol=0, atol=1e-5)


def vertex_region(vertices: np.ndarray, shape: FittedShape, bare: np.ndarray = _NONE) -> HandleRegion:
    """Pins one of `vertices` for each sample that has any, and the `bare` samples, which have none, themselves."""
    chosen = np.full(len(shape.volume.points), -1)
    on_faces = vertices[~shape.volume.is_loose[vertices]]  # strays and hidden vertices tie nothing
    pinned = on_faces if len(on_faces) + len(bare) else vertices
    chosen[shape.volume.sample_of_vertex[pinned]] = pinned
    samples = np.flatnonzero(chosen >= 0)
    points = np.concatenate([shape.vertices[chosen[samples]], shape.volume.points[bare]])
    pivot = (shape.vertices[vertices] if len(vertices) else points).mean(axis=0)
    samples = np.append(samples, bare)
    core = bare[shape.volume.areas[bare] == 0]
    return HandleRegion(pivot, points, samples, vertices, oriented=True, weighted=samples, core=core)


def _surface_region(handle: Handle, shape: FittedShape) -> HandleRegion:
    """For a ball, or a handle of vertices."""
    handle = framed(handle, shape.frame)
    vertices = held_vertices(handle, shape.vertices, shape.triangles)
    bare = _NONE if handle.radius is None else _bare_samples(handle, shape, not shape.volume.is_loose[vertices].all())
    if not len(vertices) + len(bare) and handle.radius is not None:
        bare = _around_buried_faces(handle, shape)
    if not len(vertices) + len(bare):
        raise handle.error(
            "holds nothing: no surface is inside its radius. Raise the radius, or place it on the mesh "
            "(in Blender, then click Rebind)."
        )
    return vertex_region(vertices, shape, bare)


def _around_buried_faces(ball: Handle, shape: FittedShape) -> np.ndarray:
    """Faces within the flesh, like a waist's under a tunic, have no samples. A ball on them holds that flesh."""
    if closest_point(shape.vertices, shape.triangles, ball.center).distance > ball.radius:
        return _NONE
    return np.union1d(in_ball(shape.volume.points, ball.center, ball.radius), shape.volume.tree.query(ball.center)[1])


def _bare_samples(ball: Handle, shape: FittedShape, holds_vertices: bool) -> np.ndarray:
    """The samples in a ball that no vertex stands for: in the middle of large faces, and in its core."""
    volume = shape.volume
    inside = in_ball(volume.points, ball.center, ball.radius)
    on_surface = volume.areas[inside] > 0
    in_core = lengths(volume.points[inside] - ball.center) < _CORE * ball.radius
    inside = inside[on_surface | in_core & (holds_vertices or on_surface.any())]
    if len(inside) and ball.connected:
        edges = np.stack(volume.graph[inside][:, inside].nonzero(), axis=1)
        inside = inside[piece_nearest(volume.points[inside], edges, ball.center)]
    if holds_vertices:
        return inside[~volume.has_vertex[inside]]
    if len(inside):
        return inside
    # A ball may touch a face between its samples.
    near = in_ball(volume.points, ball.center, ball.radius + 2 * float(np.median(volume.reaches)))
    heights = np.abs(np.einsum("ni,ni->n", ball.center - volume.points[near], volume.normals[near]))
    near = near[(volume.areas[near] > 0) & (heights <= ball.radius)]
    return near[np.argsort(lengths(volume.points[near] - ball.center))[:1]]


def _bone_region(handle: Handle, shape: FittedShape, has_flesh: bool) -> HandleRegion:
    ends, radius = shape.frame.into(handle.bone), handle.radius * shape.frame.scale
    points = spindle(ends, np.full(2, radius))[0]
    radii = np.full(len(points), radius)
    samples, inside = shape.volume.in_flesh(points, radii)
    if not inside.any() and shape.volume.outside(points, radii).all():
        raise handle.error("is a bone outside the mesh, so it holds nothing. Move it into the flesh, or remove it.")
    inside &= has_flesh
    return HandleRegion(ends[0], points[inside], samples[inside], _NONE, oriented=True, weighted=_NONE)


def _point_region(handle: Handle, shape: FittedShape) -> HandleRegion:
    volume, points = shape.volume, shape.frame.into(handle.points)
    gaps, nearest = volume.tree.query(points, range(1, min(8, len(volume.points)) + 1))
    if astray := np.count_nonzero(gaps[:, 0] > _ASTRAY):
        raise handle.error(f"has {astray} of its points far from the mesh. Give them in the mesh's own coordinates.")
    candidates = np.flatnonzero(index_mask(len(volume.points), nearest)[volume.sample_of_vertex])
    distances, found = KDTree(shape.vertices[candidates]).query(points, distance_upper_bound=_ON_VERTEX)
    rows = np.flatnonzero(np.isfinite(distances))
    vertices, samples = candidates[found[rows]], nearest[:, 0].copy()
    samples[rows] = volume.sample_of_vertex[vertices]
    pivot = points.mean(axis=0)
    spreads = np.linalg.eigvalsh((points - pivot).T @ (points - pivot))
    oriented = bool(spreads[1] > 1e-4 * spreads[2] + 1e-10)  # they are not in a line
    every = np.arange(len(points))
    return HandleRegion(pivot, points, samples, vertices, oriented, samples, point_rows=every, vertex_rows=rows)
