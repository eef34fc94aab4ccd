"""Patches that cover a shape evenly, on its surface and on inner level sets, projected once."""

from dataclasses import dataclass

import numpy as np
import torch

from ..numerics.device import tensor_on
from ..settings import Settings
from ..shape.fitted import FittedShape
from ..shape.graphs import components, z_order
from ..shape.mesh import lengths, unit
from ..shape.volume_graph import VolumeGraph
from ..shape.winding_solid import SHEET_OFFSET
from .disks import make_disk
from .meshing import Patches, aligned, make_patches
from .projection import values_and_gradients

BLOCK = 16  # divides the number of patches. A patch that only fills up stands for nothing
_PROJECTION_STEPS = 1  # a fitted distance is close to exact near the surface
_ASKEW = 0.6  # the cosine between a patch and the skin under it


@dataclass(frozen=True, eq=False)
class PatchCover:
    """P patches, in an order that keeps neighbours together."""

    patches: Patches
    normals: np.ndarray  # (P, 3)
    radii: np.ndarray  # (P,), as are the next three
    samples: np.ndarray  # at their centres
    areas: np.ndarray  # of the surface that a patch stands for
    volumes: np.ndarray


def cover_with_patches(shape: FittedShape, settings: Settings, fineness: np.ndarray) -> PatchCover:
    """Where a sample's `fineness` is below one, patches are that much smaller and closer together."""
    volume = shape.volume
    samples = _origins(volume, settings, fineness)
    radii = settings.radius * fineness[samples]
    patches, normals = _anchored_patches(shape, samples, radii, settings)
    patch_at = np.zeros(len(volume.points), np.int64)
    patch_at[samples] = np.arange(len(samples))
    patch_of_sample = patch_at[volume.spread(samples)[1]]
    areas, volumes = (np.bincount(patch_of_sample, amounts, len(samples)) for amounts in (volume.areas, volume.volumes))
    return PatchCover(patches, normals, radii, samples, areas, volumes)


def _anchored_patches(
    shape: FittedShape, samples: np.ndarray, radii: np.ndarray, settings: Settings
) -> tuple[Patches, np.ndarray]:
    """Projected patches in float64 on the CPU, each centred on its sample, and their (P, 3) normals."""
    patches = projected_patches(shape, samples, radii, settings)
    disk, centers, surface_normals = patches.disk, shape.volume.points[samples], shape.volume.normals[samples]
    vertices = patches.vertices.cpu().numpy().astype(np.float64)
    # The patch is a stencil for the deformation at its sample, so it goes back there from the offset of a sheet.
    vertices += (centers - vertices[:, 0])[:, None]
    first, second, third = (vertices[:, corner] for corner in disk.triangles.T)
    facing = np.cross(second - first, third - first).sum(axis=1)
    flat = disk.points[disk.triangles]
    flat_areas = radii**2 * np.abs(np.linalg.det(flat[:, 1:] - flat[:, :1])).sum()
    # On a part thinner than the radius or on the medial axis, projection folds a patch; and the field does not resolve
    # a slit, or the face of a flat sheet exactly. The flat disk serves there.
    shrunk = ~(lengths(facing) > 0.5 * flat_areas)
    stretched = lengths(vertices - vertices[:, :1]).max(axis=1) > 1.5 * radii
    askew = (shape.volume.areas[samples] > 0) & (np.einsum("pi,pi->p", unit(facing), surface_normals) < _ASKEW)
    folded = shrunk | stretched | askew
    normals = np.where(folded[:, None], surface_normals, unit(facing))
    normals[lengths(normals) < 0.5] = 0, 0, 1  # an inner sample has none
    origins, directions, sizes = (torch.from_numpy(part[folded]) for part in (centers, normals, radii))
    vertices[folded] = aligned(disk, origins, directions, sizes[:, None, None]).numpy()
    return Patches(torch.from_numpy(vertices), patches.levels.cpu(), disk), normals


def projected_patches(shape: FittedShape, samples: np.ndarray, radii: np.ndarray, settings: Settings) -> Patches:
    """A patch at each of (P,) `samples`: on the zero level set, or for an inner one on its own."""
    volume, device = shape.volume, next(shape.field.parameters()).device
    lifted = volume.points[samples] + SHEET_OFFSET * volume.on_sheet[samples, None] * volume.normals[samples]
    origins, sizes = tensor_on(lifted, device), tensor_on(radii[:, None, None], device)
    levels = values_and_gradients(shape.field, origins)[0] * torch.tensor(volume.depths[samples] > 0, device=device)
    disk = make_disk(settings.density, settings.disk, np.random.default_rng(settings.seed))
    return make_patches(shape.field, origins, disk, sizes, levels, _PROJECTION_STEPS)


def spread_evenly(volume: VolumeGraph, amounts: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """At most `count` samples, each standing for an equal share of the (S,) `amounts`, by systematic sampling."""
    order = z_order(volume.points)
    order = order[amounts[order] > 0]
    if not len(order) or not count:
        return order
    running = np.cumsum(amounts[order])
    marks = (np.arange(count) + random.random()) * running[-1] / count
    return order[np.unique(np.searchsorted(running, marks))]


def _origins(volume: VolumeGraph, settings: Settings, fineness: np.ndarray) -> np.ndarray:
    random = np.random.default_rng(settings.seed)

    def spread(amounts: np.ndarray, count: int) -> np.ndarray:
        finer = amounts / fineness**2
        return spread_evenly(volume, finer, round(count * finer.sum() / (amounts.sum() or 1)), random)

    inside = volume.volumes * (volume.areas == 0)
    inner = min(int(settings.off_surface * settings.patches), np.count_nonzero(inside))
    chosen = np.append(spread(inside, inner), spread(volume.areas, settings.patches - inner))
    piece = components(len(volume.points), volume.edges)
    one_of_each = np.unique(piece, return_index=True)[1]
    chosen = np.append(chosen, np.delete(one_of_each, piece[chosen]))  # no piece goes without a patch
    return np.pad(chosen[z_order(volume.points[chosen])], (0, -len(chosen) % BLOCK), "edge")
