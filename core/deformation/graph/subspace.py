"""What the deformation graph needs of a shape alone: its nodes, its patches, and the energy's quadratic form."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import torch
from scipy import sparse

from ...numerics.sparse_map import SparseMap
from ...patches.cover import cover_with_patches
from ...progress import Progress
from ...settings import Settings
from ...shape.fitted import FittedShape
from ...storage.cache import content_key
from ..solver import STIFFEST
from . import tuning
from .assembly import Jacobian, JacobianBlocks, assembled
from .nodes import Nodes, Plan, place_nodes, plan_nodes
from .skinning import DeformationGraph
from .springs import neighbour_springs
from .stencils import Stencils

_STAGE = "Laying out patches"
_PATCHES_A_NODE = 10
_MOST_NODES = 1200
_USUAL_NODES = 480  # which the sizing field's spacings are meant for


@dataclass(frozen=True, eq=False)
class Material:
    """A row for each patch. Without painted stiffness or joints, `skin` and `bulk` together sum to one."""

    samples: np.ndarray
    skin: np.ndarray
    bulk: np.ndarray
    volumes: np.ndarray  # in the same units
    slack: np.ndarray  # from 0 to 1, at a joint

    @property
    def masses(self) -> np.ndarray:
        return tuning.SLACK_SKIN**self.slack * self.skin + self.bulk

    @property
    def bendings(self) -> np.ndarray:
        return tuning.BENDING * (tuning.SLACK_BENDING**self.slack * self.skin + self.bulk)


@dataclass(frozen=True, eq=False)
class _Layout:
    nodes: Nodes
    material: Material
    stencils: Stencils
    patch_weights: sparse.csr_array
    hessian: sparse.bsr_array
    links: sparse.csr_array
    jacobian: list[JacobianBlocks]


class Subspace:
    def __init__(
        self,
        shape: FittedShape,
        stiffness: np.ndarray | None,
        settings: Settings,
        device: torch.device,
        progress: Progress,
    ) -> None:
        progress(_STAGE, 0.0)
        self.volume, made = shape.volume, []

        def lay_out() -> _Layout:
            layout, graph = _lay_out(shape, stiffness, settings, device, progress)
            made.append(graph)
            return layout

        recipe = settings.patches, settings.off_surface, settings.radius, settings.density, settings.disk
        key = content_key(shape.key, stiffness, recipe)
        layout = shape.stages.result(f"layout of {settings.patches}", key, _Layout, lay_out)
        self.graph = made[0] if made else DeformationGraph(shape.volume, layout.nodes, device)
        self.material, self.stencils = layout.material, layout.stencils
        self.hessian, self.links = layout.hessian, layout.links
        self.patch_weights = layout.patch_weights
        self.jacobian = Jacobian(layout.jacobian, len(layout.nodes.radii), device)
        self.identity = torch.eye(3, device=device)[:, :, None]
        nodes = layout.nodes
        weights = sparse.diags_array(1 / nodes.fineness[nodes.samples]) @ self.graph.weights(
            nodes.centers, nodes.samples
        )
        self._at_nodes = SparseMap(self.graph.basis(weights, nodes.centers), device)

    def largest_move(self, change: torch.Tensor) -> float:
        """Of any node, by this change of the coefficients. It counts for more where the graph is fine."""
        return float((self._at_nodes @ change).norm(dim=1).max())


def _plan(shape: FittedShape, settings: Settings) -> Plan:
    count, sizing = min(settings.patches // _PATCHES_A_NODE, _MOST_NODES), shape.sizing
    wanted = np.stack([sizing.only(sizing.is_joint == kind).at(shape.volume.points) for kind in (True, False)])
    return plan_nodes(shape.volume, count, np.sqrt(_USUAL_NODES / count) * wanted, np.random.default_rng(settings.seed))


def _lay_out(
    shape: FittedShape, stiffness: np.ndarray | None, settings: Settings, device: torch.device, progress: Progress
) -> tuple[_Layout, DeformationGraph]:
    volume, plan = shape.volume, _plan(shape, settings)
    progress(_STAGE, 0.1)
    with ThreadPoolExecutor(1) as executor:
        nodes = executor.submit(place_nodes, volume, plan)
        cover = cover_with_patches(shape, settings, plan.fineness)
        stencils = Stencils.of(volume, cover)
    progress(_STAGE, 0.5)
    graph = DeformationGraph(volume, nodes.result(), device)
    points, fineness = volume.points[cover.samples], graph.nodes.fineness[cover.samples]
    nearness = np.interp(shape.sizing.from_joints(points), tuning.SLACK_REACH, (1, 0))
    total = tuning.SKIN * cover.areas.sum() + cover.volumes.sum()
    painted = 1.0 if stiffness is None else STIFFEST ** stiffness[cover.samples]
    material = Material(
        samples=cover.samples,
        skin=painted * tuning.SKIN * cover.areas * fineness / total,  # a finger on a body bends like one posed alone
        bulk=painted * (cover.volumes / total + 1e-3 * fineness**3 / settings.patches),
        volumes=cover.volumes / total,
        slack=nearness**2 * (3 - 2 * nearness),
    )
    springs, weights = neighbour_springs(graph), graph.weights(points, cover.samples)
    with ThreadPoolExecutor(1) as executor:
        of_springs = executor.submit(springs.hessian, graph)
        hessian, jacobian = assembled(graph, stencils, stencils.forms(material.masses, material.bendings))
    hessian = hessian + of_springs.result()
    links = springs.links()
    return _Layout(graph.nodes, material, stencils, weights, hessian, links, jacobian), graph
