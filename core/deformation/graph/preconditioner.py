"""What the Cholesky factor misses of the energy's curvature: parts swing almost freely, and the volume is very stiff.

The factor holds the patches' rotations still, so it takes the swing of a limb for a shear, and descent crawls there.
This is a coarse space of the same graph, with one rotation for each of a few dozen cells, in which Newton's step is
cheap. Everything is in the factor's whitened coordinates, where a vector is (3, 4M).
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from torch import Tensor
from torch.nn.functional import hardshrink

from ...numerics.blocks import matmul
from ...numerics.cholesky import CholeskyFactor
from ...numerics.matrices import cofactors
from ...numerics.rotations import cross_matrices
from ...shape.mesh import lengths
from .elastic import ElasticWeights
from .subspace import Subspace

Preconditioner = Callable[[Tensor], Tensor]

_CELLS = 40
_NEGLIGIBLE = 1e-12  # denormal numbers slow a CPU down many times
_ACROSS_A_GAP = 4.0  # how much further it is between parts that are not joined
_LEAST_STIFFNESS = 3e-4  # of a cell against turning, in its masses, so that a part which nothing holds stays
# The largest steps that stay stable without a line search: flesh resists a change of volume ten times as much as the
# factor knows, and a bend two times as much as the cells know.
FINE_STEP, _COARSE_STEP = 0.11, 0.35


class Cells:
    """What the coarse space needs before the factor is there."""

    def __init__(self, subspace: Subspace, weights: ElasticWeights) -> None:
        shares = subspace.patch_weights @ _cells(subspace)
        covariances = weights.covariances.cpu().numpy().astype(np.float64)
        # The forces of a change of each cell's deformation gradient, and of a pressure in it.
        self.pulls = subspace.jacobian.shared_forces(weights.covariances, shares)
        self.pushes = subspace.jacobian.shared_forces(subspace.identity * weights.volumes, shares)
        # The energy of such a change, if the graph did not follow it.
        blocks = [[shares.T * entry @ shares for entry in row] for row in covariances]
        self.form = np.transpose(blocks, (2, 0, 3, 1)).reshape(3 * shares.shape[1], -1)
        weighted = shares * np.trace(covariances)[:, None]
        self.masses = weighted.sum(axis=0) + 1e-12
        self.means = weighted / self.masses


class CoarseSpace:
    def __init__(self, subspace: Subspace, cells: Cells, factor: CholeskyFactor, total_volume: float) -> None:
        tensor, self._total_volume = subspace.graph.tensor, total_volume
        whitened = factor.whitened(torch.cat([cells.pulls, cells.pushes], dim=1))
        self._pulls, self._pushes = hardshrink(whitened, _NEGLIGIBLE).chunk(2)
        pulls = self._pulls.cpu().numpy().astype(np.float64)
        self._misfit = tensor(cells.form - pulls @ pulls.T)  # what the graph cannot follow: the Schur complement
        self._masses, self._means = tensor(cells.masses), hardshrink(tensor(cells.means), _NEGLIGIBLE)
        self._crosses = tensor(cross_matrices(np.eye(3)))

    def preconditioner(self, gradients: Tensor, prior_weights: Tensor) -> Preconditioner:
        """About the inverse of the Hessian, near a pose with these (3, 3, P) deformation gradients."""
        count, priors = len(self._masses), prior_weights / (1 + prior_weights)
        means = matmul(torch.cat([gradients.view(9, -1), priors[None]]), self._means)
        of_cells, priors = means[:9].view(3, 3, count), means[9]

        # Row (k, a) is how a turn of cell k about axis a changes each coordinate's gradient in each cell.
        turns = (self._crosses @ of_cells.transpose(1, 2).reshape(3, -1)).view(3, 3, count, 3)
        basis = torch.diag_embed(turns.transpose(2, 3), dim1=0, dim2=3).view(3 * count, -1)
        hessian = matmul(matmul(basis.view(9 * count, -1), self._misfit).view(3 * count, -1), basis.T)
        hessian.diagonal().add_(((2 / 3 * priors + _LEAST_STIFFNESS) * self._masses).repeat_interleave(3))
        responses = _COARSE_STEP * torch.linalg.inv_ex(hessian).inverse

        def elastic(gradient: Tensor) -> Tensor:
            torques = basis @ matmul(self._pulls, gradient.view(3, -1).T.contiguous()).T.flatten()
            changes = (responses @ torques @ basis).view(3, -1)
            return matmul(changes, self._pulls).flatten().add_(gradient, alpha=FINE_STEP)

        # The volume of the whole is one more term of rank one (Sherman and Morrison).
        swelling = matmul(cofactors(of_cells).transpose(1, 2).reshape(3, -1), self._pushes).flatten()
        response = elastic(swelling)
        scaled = response * (self._total_volume / (1 + self._total_volume * swelling.dot(response)))
        return lambda gradient: elastic(gradient) - scaled * response.dot(gradient)


def _cells(subspace: Subspace) -> np.ndarray:
    """(M, K): one where a node is in a cell. They are about as many nodes across. Rigid shells cannot swing."""
    nodes = subspace.graph.nodes
    one, other = nodes.pairs.T
    spacings, count = nodes.spacings[nodes.samples], len(nodes.samples)
    steps = lengths(nodes.centers[one] - nodes.centers[other]) / (spacings[one] + spacings[other])
    graph = sparse.csr_array((steps + 1e-9, (one, other)), shape=(count, count))
    graph += graph.T

    def distances_from(node: int) -> np.ndarray:
        through = dijkstra(graph, indices=node)
        straight = cdist(nodes.centers[[node]], nodes.centers)[0] / (spacings + spacings[node])
        return np.where(np.isfinite(through), through, _ACROSS_A_GAP * (1 + straight))

    is_free = subspace.volume.bodies[nodes.samples] < 0
    rows = [distances_from(int((distances_from(0) * is_free).argmax()))]
    while len(rows) < _CELLS and (gaps := np.min(rows, axis=0) * is_free).any():
        rows.append(distances_from(int(gaps.argmax())))
    return np.eye(len(rows))[np.argmin(rows, axis=0)] * is_free[:, None]
