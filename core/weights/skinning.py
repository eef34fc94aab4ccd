"""From a mesh and its bones to skin weights. docs/rig.md describes the steps."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import limits
from ..binding.parting import Marks, part_shells
from ..binding.refinement import refine_for
from ..body import extent
from ..body.body import Body
from ..errors import InputError
from ..handles import Handle
from ..posing.pose_input import PoseInput
from ..progress import Progress, silent
from ..rigging.bones import fit_bones
from ..shape.frame import Frame
from ..shape.mesh import chunks, sum_by
from ..shape.proxy import make_proxy
from ..shape.sampler import Sampler
from ..shape.welding import cell_keys
from ..shells.rigidity import NO_LEADER, Rigidity
from .heat import diffused
from .interpolation import at_vertices
from .nearest import flesh_distances
from .symmetry import symmetrized

INFLUENCES = 4
_STAGE = "Weighting"
_LIGHT_POINTS = 100_000
_FAINT = 0.012  # a bone's reach ends at this weight
_SEAM, _ALIKE = 1e-5, 0.4  # its width in the engine's frame, and the weight that its two sides have in common
_ONE_BONE = 0.7  # a small shell with this much of one bone takes no other


class SkinWeights(NamedTuple):
    """(N, 4) twice: each vertex's bones, the strongest first, and their weights. Unused slots have the weight 0."""

    bones: np.ndarray
    weights: np.ndarray


def skin_weights(
    vertices: Any,
    faces: Any,
    bones: Any,
    parents: Any,
    *,
    hidden: Any = None,
    separate: Any = None,
    rigid: Any = None,
    soft: Any = None,
    progress: Progress | None = None,
) -> SkinWeights:
    """For each vertex, one to four bones and their weights, which sum to one.

    bones: (B, 2, 3) heads and tails. Tails are only hints. Roots, IK targets and end markers get no weight.
    parents: for each bone the index of its parent, or -1.
    The other arguments are those of `Deformer`.
    """
    figure = PoseInput.of(vertices, faces, None, hidden=hidden, separate=separate, rigid=rigid, soft=soft)
    ends, ancestors = _checked_bones(bones, parents)
    progress = progress or silent
    progress("Fitting the bones", 0.0)
    fit = fit_bones(Body(*lightened(figure)), list(map(str, range(len(ends)))), ends, ancestors)
    if not fit.pins:
        raise InputError("No bone lies inside the mesh. Give the bones in the mesh's own coordinates.")
    found = weights_for(figure, list(fit.pins.values()), progress)
    return SkinWeights(np.array(fit.rows, np.int32)[found.bones], found.weights)


def lightened(figure: PoseInput) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and triangles to place bones in. Millions of them would only take longer."""
    if len(figure.triangles) < 8 * _LIGHT_POINTS:
        return figure.vertices, figure.triangles
    frame = Frame.around(extent.main_box(figure.vertices, figure.triangles))
    proxy = make_proxy(frame.into(figure.vertices), figure.triangles, _LIGHT_POINTS)
    return frame.out_of(proxy.points), proxy.triangles


def weights_for(figure: PoseInput, bones: list[Handle], progress: Progress) -> SkinWeights:
    """For bone handles that lie in the flesh. What is far from them all goes with the first."""
    progress(_STAGE, 0.0)
    shape = len(figure.vertices), INFLUENCES
    found = SkinWeights(np.zeros(shape, np.int32), np.zeros(shape, np.float32))
    found.weights[:, 0] = 1
    for island, mesh in figure.islands(bones, cache=False):
        rows = np.arange(shape[0]) if island.vertices is None else np.flatnonzero(island.vertices)
        weights = _of_island(mesh, rows, [bones[number] for number in island.handles], figure.marks, progress)
        for some in chunks(np.arange(len(rows)), 1 << 14):
            numbers, found.weights[rows[some]] = _strongest(weights[some[0] : some[-1] + 1])
            found.bones[rows[some]] = np.array(island.handles)[numbers]
    progress(_STAGE, 1.0)
    return found


def _of_island(
    mesh: Sampler, rows: np.ndarray, bones: list[Handle], marks: Marks, progress: Progress
) -> sparse.csr_array:
    """(rows, bones)"""
    refine_for(bones, [], None, mesh)
    progress(_STAGE, 0.3)
    rigidity = part_shells(mesh, bones, [], None, marks, may_harden=True) or Rigidity.none(len(mesh.shells))
    ends = mesh.frame.into(np.array([bone.bone for bone in bones]))
    volume = mesh.volume()
    progress(_STAGE, 0.5)
    on_proxy = _on_proxy(mesh, rigidity, ends, mesh.frame.scale * np.array([bone.radius for bone in bones]))
    progress(_STAGE, 0.6)
    vertices, points = mesh.vertices[rows], volume.sources[volume.sample_of_vertex[rows]]
    weights = at_vertices(mesh.proxy, sparse.csr_array(on_proxy * (on_proxy > _FAINT / 4)), vertices, points)
    progress(_STAGE, 0.8)
    weights = symmetrized(weights, vertices, mesh.shells[points], rigidity.is_rigid[points], ends)
    return _sewn(weights, vertices, mesh.shells[points])


def _on_proxy(mesh: Sampler, rigidity: Rigidity, ends: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """(P, B)"""
    weights = np.zeros((len(mesh.shells), len(ends)), np.float32)
    is_soft = rigidity.leaders == NO_LEADER
    weights[~is_soft, rigidity.leaders[~is_soft]] = 1
    if not is_soft.any():
        return weights
    volume, fleshy = mesh.volume(), ~np.isin(np.arange(len(ends)), rigidity.fleshless)
    fleshy |= not fleshy.any()
    skin = np.unique(volume.sources, return_index=True)[1][is_soft]
    distances = np.full((len(skin), len(ends)), np.inf)
    distances[:, fleshy] = flesh_distances(volume, skin, ends[fleshy], radii[fleshy])
    weights[is_soft] = diffused(mesh.proxy.part(is_soft), distances, rigidity.stuck_to[is_soft])

    # A button moves as the skin under it does on average, so that it stays on it.
    riding = np.flatnonzero(rigidity.riders >= 0)
    if len(riding):
        riders = np.unique(rigidity.riders[riding], return_inverse=True)[1]
        means = (sum_by(riders, weights[riding], riders.max() + 1) / np.bincount(riders)[:, None])[riders]
        has_one = (means.max(axis=1) >= _ONE_BONE) | rigidity.is_stiff[riding]
        weights[riding] = np.where(has_one[:, None], np.arange(len(ends)) == means.argmax(axis=1)[:, None], means)
    return weights


def _sewn(weights: sparse.csr_array, vertices: np.ndarray, shells: np.ndarray) -> sparse.csr_array:
    """Vertices of one shell in one place get the same weights, unless they only touch, as lips do."""
    for shift in np.arange(3) * _SEAM / 3:  # the walls of one grid may part them
        keys = cell_keys(vertices + shift, _SEAM)
        if np.diff(np.sort(keys)).all():
            continue
        order = np.lexsort([shells, keys])
        is_first = (np.diff(keys[order], prepend=-1) != 0) | (np.diff(shells[order], prepend=-1) != 0)
        copies, firsts = order[~is_first], order[is_first][np.cumsum(is_first)[~is_first] - 1]
        is_alike = weights[copies].minimum(weights[firsts]).sum(axis=1) > _ALIKE
        rows = np.arange(len(keys))
        rows[copies[is_alike]] = firsts[is_alike]
        weights = weights[rows]
    return weights


def _strongest(weights: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Each row's largest, less the first that does not fit in. So a bone fades out before another takes its slot."""
    counts = np.diff(weights.indptr)
    is_filled = np.arange(max(counts.max(), INFLUENCES + 1)) < counts[:, None]
    values, bones = np.zeros(is_filled.shape, np.float32), np.zeros(is_filled.shape, np.int32)
    values[is_filled], bones[is_filled] = weights.data, weights.indices
    order = np.argsort(-values, axis=1)[:, : INFLUENCES + 1]
    values, bones = np.take_along_axis(values, order, 1), np.take_along_axis(bones, order[:, :-1], 1)
    cuts = np.minimum(values[:, -1:].clip(min=_FAINT), 0.99 * values[:, :1])
    kept = np.square((values[:, :-1] - cuts).clip(min=0)) / values[:, :-1].clip(min=_FAINT)  # so, without a crease
    return np.where(kept > 0, bones, bones[:, :1]), kept / kept.sum(axis=1, keepdims=True)


def _checked_bones(bones: Any, parents: Any) -> tuple[np.ndarray, list[list[str]]]:
    """The ends, and each bone's ancestors by their indices as names."""
    try:
        ends = np.array(bones, np.float64)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape[1:] != (2, 3) or not len(ends) or not np.isfinite(ends).all():
        raise InputError("The bones cannot be used. Give a finite head and tail for each, in the shape (B, 2, 3).")
    limits.require_at_most(len(ends), limits.MAX_JOINTS, "bones", "Leave out those that move no skin.")
    try:
        tree = np.asarray(parents)
    except ValueError:
        tree = np.empty(0)
    if tree.shape != (len(ends),) or tree.dtype.kind not in "iu" or tree.min() < -1 or tree.max() >= len(ends):
        raise InputError(f"The parents cannot be used. Give a bone's index, or -1, for each of {len(ends)} bones.")
    ancestors: list[list[str]] = [[] for _ in tree]
    for bone, line in enumerate(ancestors):
        while (bone := tree[bone]) >= 0:
            line.append(str(bone))
            if len(line) > len(tree):
                raise InputError(f"Bone {bone} is its own ancestor. Give the first bone of each chain the parent -1.")
    return ends, ancestors
