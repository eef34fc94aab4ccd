"""Finds where the posed skin has sunk into other skin, and pairs the places that should touch instead.

A sample is sunk if the posed surface winds around it more often than it did at rest, so what overlaps at rest is left
alone. Its partner is where a ray, cast back along its normal, leaves the other part.
"""

from typing import NamedTuple

import igl
import numpy as np

from ...shape.mesh import lengths, unit, vertex_normals
from ...shape.volume_graph import VolumeGraph
from ...shape.winding_solid import Surface
from ..graph.skinning import DeformationGraph
from ..solver import Constraints
from . import tuning
from .penalty import Contacts

_DEEPEST = 0.15
_NEAR = 0.045  # skin this close to a contact is paired with what it faces, so that it is not pushed in
_FACING = -0.2  # the cosine between two normals
_MOST_PAIRS = 3000


class _Hits(NamedTuple):
    """Rays from samples that have met skin which faces them."""

    samples: np.ndarray  # (K,)
    corners: np.ndarray  # (K, 3), of the triangle that is hit
    barycentrics: np.ndarray  # (K, 3)
    normals: np.ndarray  # (K, 3), of the skin there

    def only(self, rows: np.ndarray | slice) -> "_Hits":
        return _Hits(*(column[rows] for column in self))

    def at(self, of_samples: np.ndarray) -> np.ndarray:
        """(S, 3) values, interpolated at the hits."""
        return np.einsum("kc,kci->ki", self.barycentrics, of_samples[self.corners])


class Collider:
    def __init__(self, volume: VolumeGraph, graph: DeformationGraph) -> None:
        self._volume, self._fineness = volume, graph.nodes.fineness
        self._triangles = volume.triangles[(volume.areas[volume.triangles] > 0).any(axis=1)]
        self._sources = np.flatnonzero((volume.areas > 0) & ~volume.on_sheet)
        self._lifts = 0.1 * volume.reaches[:, None]
        self._at_rest = igl.FastWindingNumberBVH()
        self._at_rest.init(volume.points, self._triangles, 2)
        self._spacings = graph.nodes.spacings

    def bind(self, constraints: Constraints) -> None:
        held = constraints.samples[~constraints.soft & ~constraints.on_bone]
        distances = self._volume.spread(held)[0] if len(held) else np.inf
        self._freedom = (distances / self._spacings).clip(max=1)

    def contacts(self, posed: np.ndarray, earlier: Contacts | None) -> tuple[Contacts, float]:
        """The pairs of these (S, 3) posed samples, and the share of the skin that is sunk where it could give way."""
        volume, normals = self._volume, vertex_normals(posed, self._volume.triangles)
        surface, sources = Surface(posed, self._triangles), self._sources
        inward = self._hits(surface, normals, sources, -1, _DEEPEST)
        inward = inward.only(~self._are_own_far_side(inward, posed))
        inward = inward.only(self._newly_inside(posed, normals, inward.samples) | volume.on_sheet[inward.corners[:, 0]])
        touched = np.concatenate([inward.samples, inward.corners.ravel(), *([earlier.samples] if earlier else [])])
        around = np.setdiff1d(sources[volume.within(touched, _NEAR)[sources]], inward.samples)
        outward = self._hits(surface, normals, around, 1, 2 * _NEAR)

        hits = _Hits(*map(np.concatenate, zip(inward, outward, strict=True)))
        every = len(hits.samples) // _MOST_PAIRS + 1
        hits = hits.only(slice(None, None, every))
        own = hits.samples
        samples = np.column_stack([own, hits.corners[np.arange(len(own)), hits.barycentrics.argmax(axis=1)]])
        found = Contacts(
            ends=np.stack([volume.points[own], hits.at(volume.points)], axis=1),
            end_samples=samples,
            normals=unit(hits.normals - normals[own]),
            areas=every * volume.areas[own] * self._freedom[samples].max(axis=1) ** 2,
            fineness=self._fineness[samples].min(axis=1),
        )
        depths = np.einsum("ki,ki->k", hits.at(posed) - posed[own], found.normals)
        is_sunk = depths > tuning.TOLERANCE * found.fineness
        return found, float((found.areas / found.fineness**2)[is_sunk].sum() / volume.areas.sum())

    def sunk(self, posed: np.ndarray, depth: float) -> np.ndarray:
        """The samples that are more than `depth` inside another part."""
        normals = vertex_normals(posed, self._volume.triangles)
        return self._sources[self._newly_inside(posed, normals, self._sources, depth)]

    def _newly_inside(
        self, posed: np.ndarray, normals: np.ndarray, samples: np.ndarray, depth: float = 0
    ) -> np.ndarray:
        if not len(samples):
            return np.zeros(0, bool)
        volume = self._volume
        lifts = -np.minimum(depth, volume.thicknesses[samples, None] / 2) if depth else self._lifts[samples]
        now = igl.fast_winding_number(posed, self._triangles, posed[samples] + lifts * normals[samples]).ravel()
        if (inside := now > (1.5 if depth else 0.5)).any():
            places = (volume.points[samples] + lifts * volume.normals[samples])[inside]
            inside[inside] = now[inside] - self._at_rest.winding_number(places, 2.0).ravel() > 0.5
        return inside

    def _hits(self, surface: Surface, normals: np.ndarray, samples: np.ndarray, way: int, farthest: float) -> _Hits:
        """Of rays along the samples' normals, or against them if `way` is -1."""
        rays = way * normals[samples]
        origins = surface.points[samples] + self._lifts[samples] * rays
        distances, corners, barycentrics = surface.first_hits(origins, rays, farthest)
        hits = _Hits(samples, corners, barycentrics, rays).only(np.isfinite(distances))
        facing = unit(hits.at(normals))
        cosines = np.einsum("ki,ki->k", facing, normals[hits.samples])
        sides = np.where(self._volume.on_sheet[hits.corners[:, 0]] & (cosines > 0), -1, 1)  # a sheet faces both ways
        return hits._replace(normals=sides[:, None] * facing).only(sides * cosines < _FACING)

    def _are_own_far_side(self, hits: _Hits, posed: np.ndarray) -> np.ndarray:
        """Whether what each inward ray has hit lay behind its sample at rest already, and about as far."""
        volume, samples = self._volume, hits.samples
        at_rest = hits.at(volume.points) - volume.points[samples]
        was_behind = -np.einsum("ki,ki->k", at_rest, volume.normals[samples]) > 0.5 * lengths(at_rest)
        distances = lengths(hits.at(posed) - posed[samples]) - self._lifts[samples, 0]
        return was_behind & (lengths(at_rest) < 2 * (distances + volume.reaches[samples]))
