"""Where the MLP acts, which follows the strain."""

import numpy as np
from torch import Tensor

from ...numerics.matrices import product
from ..contact.penalty import Contacts
from ..graph.constrained import ConstrainedSystem
from ..graph.subspace import Subspace
from . import tuning

_POINTS = {"cpu": 14_000}  # the budget, of the patches that it is trained on
_POINTS_ON_A_GPU = 200_000
_OPENING = np.array([0.8, 1.3])  # the times of the least strain between which a gate opens


def green_strains(gradients: Tensor, rest_stretches: Tensor | None) -> np.ndarray:
    """(P, 3, 3), of (3, 3, P) deformation gradients."""
    metrics = product(gradients.transpose(0, 1), gradients).cpu().numpy().T
    if rest_stretches is None:
        return (metrics - np.eye(3)) / 2
    at_rest = product(rest_stretches, rest_stretches).cpu().numpy().T
    squared_scales = np.trace(at_rest, axis1=1, axis2=2) / 3
    return (metrics - at_rest) / squared_scales[:, None, None] / 2


def edge_strains(subspace: Subspace, green: np.ndarray) -> np.ndarray:
    """(P,): about how much these Green strains change the length of each patch's edges."""
    covariances = subspace.stencils.covariances
    weighted = green @ covariances
    squares = np.einsum("pij,pji->p", weighted, weighted) / np.einsum("pij,pji->p", covariances, covariances)
    return np.sqrt(squares.clip(0))


def gates(system: ConstrainedSystem, strains: np.ndarray, contacts: Contacts | None) -> np.ndarray:
    """For each node, from 0 to 1: open where the strain is, as far as the budget goes."""
    subspace, graph = system.subspace, system.subspace.graph
    peaks = _peaks(subspace, strains)
    # It would sharpen a small handle's pull to a spike.
    peaks /= 1 + _means(subspace, system.added_masses / subspace.material.masses)
    if contacts:
        touched = graph.weights(contacts.points, contacts.samples).sum(axis=0).clip(max=1)
        peaks = np.maximum(peaks, peaks.max() * touched)
    order = np.argsort(-peaks)
    patches_so_far = np.cumsum(subspace.patch_weights.sum(axis=0)[order])
    budget = _POINTS.get(graph.device.type, _POINTS_ON_A_GPU) / subspace.stencils.samples.shape[1]
    affordable = np.interp(0.75 * budget, patches_so_far, peaks[order], right=0)  # the fringe takes the rest
    return np.interp(peaks, max(affordable, tuning.LEAST_STRAIN) * _OPENING, (0, 1))


def widest_gates(subspace: Subspace, green: np.ndarray) -> np.ndarray:
    """For each node, how far its gate may be open whatever was trained, so that rest stays exact."""
    return np.interp(peak_strains(subspace, green), tuning.LEAST_STRAIN * _OPENING, (0, 1))


def peak_strains(subspace: Subspace, green: np.ndarray) -> np.ndarray:
    """For each node, of the patches' Green strains."""
    return _peaks(subspace, edge_strains(subspace, green))


def _peaks(subspace: Subspace, strains: np.ndarray) -> np.ndarray:
    """A smooth maximum around each node."""
    return _means(subspace, strains**4) ** 0.25


def _means(subspace: Subspace, of_patches: np.ndarray) -> np.ndarray:
    weights = subspace.patch_weights
    return weights.T @ of_patches / (weights.sum(axis=0) + 1e-9)
