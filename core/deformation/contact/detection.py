"""Finds where the posed skin has sunk into other skin, and pairs the places that should touch instead.

A sample is sunk if the posed surface winds around it more often than it did at rest, so what overlaps at rest is left
alone. Its partner is where a ray, cast back along its normal, leaves the other part.
"""

import igl
import numpy as np

from ...shape.mesh import lengths, unit, vertex_normals
from ...shape.volume_graph import VolumeGraph
from ...shape.winding_solid import Surface
from ..graph import tuning
from ..graph.skinning import DeformationGraph
from ..solver import Constraints
from .penalty import Contacts

_DEEPEST = 0.15
_NEAR = 0.045  # skin this close to a contact is paired with what it faces, so that it is not pushed in
_FACING = -0.2  # the cosine between two normals
_MOST_PAIRS = 3000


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
        self._freedom = (
            (self._volume.spread(held)[0] / self._spacings).clip(max=1) if len(held) else 1 + 0 * self._spacings
        )

    def contacts(self, posed: np.ndarray, earlier: Contacts | None) -> tuple[Contacts, float]:
        """The pairs of these (S, 3) posed samples, and the share of the skin that is sunk where it could give way."""
        volume, normals = self._volume, vertex_normals(posed, self._volume.triangles)
        surface, sources = Surface(posed, self._triangles), self._sources
        inward = self._pairs(surface, normals, sources, -1, _DEEPEST)
        sunk = self._newly_inside(posed, normals, inward[0]) | volume.on_sheet[inward[1][:, 0]]
        inward = tuple(part[sunk] for part in inward)
        touched = np.concatenate([inward[0], inward[1].ravel(), earlier.samples if earlier else inward[0]])
        around = np.setdiff1d(sources[volume.within(touched, _NEAR)[sources]], inward[0])
        outward = self._pairs(surface, normals, around, 1, 2 * _NEAR)
        own, corners, shares, facing = (np.concatenate(parts) for parts in zip(inward, outward, strict=True))

        every = len(own) // _MOST_PAIRS + 1
        own, corners, shares, facing = own[::every], corners[::every], shares[::every], facing[::every]
        other = corners[np.arange(len(own)), shares.argmax(axis=1)]
        at_rest, now = (np.einsum("kc,kci->ki", shares, points[corners]) for points in (volume.points, posed))
        directions = unit(facing - normals[own])
        areas = every * volume.areas[own] * np.maximum(self._freedom[own], self._freedom[other]) ** 2
        sizes = np.minimum(self._fineness[own], self._fineness[other])
        deep = np.einsum("ki,ki->k", now - posed[own], directions) > tuning.CONTACT_TOLERANCE * sizes
        found = Contacts(np.concatenate([volume.points[own], at_rest]), np.append(own, other), directions, areas, sizes)
        return found, float((areas / sizes**2)[deep].sum() / volume.areas.sum())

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

    def _pairs(
        self, surface: Surface, normals: np.ndarray, samples: np.ndarray, way: int, farthest: float
    ) -> tuple[np.ndarray, ...]:
        """The samples whose ray meets skin that faces them; its corners, their shares of the hit, and its normal."""
        volume, rays = self._volume, way * normals[samples]
        distances, corners, shares = surface.first_hits(
            surface.points[samples] + self._lifts[samples] * rays, rays, farthest
        )
        hit = np.isfinite(distances)
        samples, distances, corners, shares = samples[hit], distances[hit], corners[hit], shares[hit]
        facing = unit(np.einsum("kc,kci->ki", shares, normals[corners]))
        cosines = np.einsum("ki,ki->k", facing, normals[samples])
        facing[flipped := volume.on_sheet[corners[:, 0]] & (cosines > 0)] *= -1
        chosen = np.where(flipped, -cosines, cosines) < _FACING
        if way < 0:  # what lay behind a sample at rest already is its own far side
            offsets = np.einsum("kc,kci->ki", shares, volume.points[corners]) - volume.points[samples]
            behind = -np.einsum("ki,ki->k", offsets, volume.normals[samples])
            chosen &= ~(
                (behind > 0.5 * lengths(offsets)) & (lengths(offsets) < 2 * distances + 2 * volume.reaches[samples])
            )
        return samples[chosen], corners[chosen], shares[chosen], facing[chosen]
