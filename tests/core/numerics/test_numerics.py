"""The engine's parts, each against an independent answer."""

import threading

import dirt
import igl
import numpy as np
import pytest
import shapes
import torch
from implicit_arap import Handle
from implicit_arap.deformation.graph.elastic import Elastic, ElasticWeights, PatchTargets
from implicit_arap.metrics import measure, strain
from implicit_arap.numerics.blocks import BlockMatrix
from implicit_arap.numerics.cholesky import CholeskyFactor
from implicit_arap.numerics.lbfgs import LBFGS
from implicit_arap.numerics.matrices import nearest_rotations, rotations_of_vectors
from implicit_arap.numerics.threads import shared
from implicit_arap.patches.disks import make_disk
from implicit_arap.patches.meshing import cotangent_weights, make_patches
from implicit_arap.progress import silent
from implicit_arap.settings import CHOICES, Settings
from implicit_arap.shape.fitted import fit_shape
from implicit_arap.shape.mesh import checked_mesh
from implicit_arap.shape.sampler import Sampler
from implicit_arap.shape.sizing import Sizing
from scipy import sparse
from scipy.spatial.transform import Rotation


def stacked(matrices):
    return torch.tensor(matrices).permute(1, 2, 0).contiguous()


def sphere_patches(disk):
    origins = torch.nn.functional.normalize(torch.tensor([[0, 0, -1], [0, 0, 1], [1, 2, 3]], dtype=torch.float64))
    return make_patches(lambda points: points.norm(dim=1) - 1, origins, disk, 0.2)


@pytest.mark.parametrize("stretch", [(1, 1, 1), (2, 1, 0.3), (1, 1, 0), (1, 1, -0.3)])
def test_the_nearest_rotation_is_that_of_the_polar_decomposition(stretch):
    turns, axes = (Rotation.random(200, random_state=seed).as_matrix() for seed in (0, 1))
    turns[:2] = np.eye(3), np.diag([1, -1, -1])
    matrices = turns @ axes @ np.diag(stretch) @ axes.swapaxes(1, 2)
    assert (nearest_rotations(stacked(matrices).float()) - stacked(turns)).abs().max() < 2e-3


def test_the_elastic_stress_is_the_energy_s_derivative():
    random = np.random.default_rng(0)
    roots, start, change, direction = random.normal(size=(4, 50, 3, 3)) * 0.1
    roots += np.eye(3)
    shaped = stacked(roots @ roots.swapaxes(1, 2))
    volumes = torch.tensor(random.random(50))
    weights = ElasticWeights(shaped.flip(2), volumes, 8 * volumes, 1.0)
    targets = PatchTargets(rotations_of_vectors(torch.tensor(random.normal(size=(3, 50))) / 5), volumes, shaped)
    elastic = Elastic(weights, targets, stacked(start + np.eye(3)))
    change, step = stacked(change), 1e-6 * stacked(direction)
    rise = elastic.at(change + step)[0] - elastic.at(change - step)[0]
    assert float(rise) == pytest.approx(2 * float((elastic.at(change)[1] * step).sum()), rel=1e-3)


def test_the_factor_solves_a_banded_system():
    random = np.random.default_rng(0)
    root = sparse.diags_array([random.normal(size=800 - gap) for gap in (0, 1, 7, 300)], offsets=[0, 1, 7, 300])
    hessian = sparse.bsr_array((root.T @ root + sparse.eye_array(800)).toarray(), blocksize=(4, 4))
    factor, forces = CholeskyFactor(hessian, torch.device("cpu")), random.normal(size=(800, 3))
    solved = factor.coefficients(factor.whitened(torch.tensor(forces).float())).numpy()
    assert solved == pytest.approx(np.linalg.solve(hessian.toarray(), forces), abs=1e-5)


def test_a_block_matrix_multiplies_as_scipy_does():
    random = np.random.default_rng(0)
    pattern = sparse.random_array((41, 41), density=0.2, random_state=random) + sparse.eye_array(41)
    matrix = sparse.bsr_array(
        np.kron(pattern.toarray(), np.ones((4, 4))) * random.normal(size=(164, 164)), blocksize=(4, 4)
    )
    vectors = random.normal(size=(164, 3))
    assert BlockMatrix(matrix) @ vectors == pytest.approx(matrix @ vectors, abs=1e-12)


def test_descent_finds_the_bottom_of_a_narrow_bowl():
    steepness = torch.logspace(-2, 1, 40)
    found = LBFGS().minimise(
        lambda point: ((steepness * (point - 1) ** 2).sum() / 2, steepness * (point - 1)),
        torch.zeros(40),
        300,
    )
    assert (found - 1).abs().max() < 0.01


@pytest.mark.parametrize("distribution", CHOICES["disk"])
def test_patches_lie_on_the_level_set(distribution):
    patches = sphere_patches(make_disk(30, distribution, np.random.default_rng(0)))
    assert (patches.vertices.norm(dim=2) - 1).abs().max() < 1e-9


def test_cotangent_weights_are_libigl_s():
    disk = make_disk(19, "linear", np.random.default_rng(0))
    patches = sphere_patches(disk)
    expected = igl.cotmatrix(patches.vertices[2].numpy(), disk.triangles).toarray()[tuple(disk.edges.T)]
    assert cotangent_weights(patches)[2].numpy() == pytest.approx(expected.clip(0), abs=1e-9)


def test_the_fitted_field_is_a_torus_s_distance():
    sampler = Sampler(*checked_mesh(*shapes.torus(cells=(96, 48))), cache=False)
    sampler.refine(Sizing())
    shape = fit_shape(sampler, Sizing(), None, Settings.of(), torch.device("cpu"), silent)
    points = np.random.default_rng(0).uniform(-1.4, 1.4, (100_000, 3))
    exact = (np.hypot(np.hypot(points[:, 0], points[:, 1]) - 1, points[:, 2]) - 0.3) * shape.frame.scale
    near = np.abs(exact) < 0.02
    fitted = shape.field(torch.tensor(shape.frame.into(points[near]), dtype=torch.float32)).numpy()
    assert np.abs(fitted - exact[near]).mean() < 0.0015


def test_the_errors_of_a_stretched_cube():
    vertices, faces = shapes.cube()
    handle = Handle(center=(0.5, 0.5, 0.5), radius=0.1)
    figures = measure(vertices, vertices * (2, 1, 1), faces, [handle])
    narrowed = 45 - np.degrees(np.arctan(0.5))  # two angles in each of 8 triangles change by this
    lengthened = 8 * 1 + 8 * (np.sqrt(5) - np.sqrt(2))  # over the 36 sides
    miss = 100 * 0.5 / np.sqrt(3)
    expected = [100, 100 * 4 / 6, 100 * lengthened / 36 / np.sqrt(2), 16 * narrowed / 36, miss, miss]
    assert list(figures.values()) == pytest.approx(expected, rel=1e-5)
    assert strain(vertices, 1.25 * vertices, faces) == pytest.approx(0.25)


def test_only_a_closed_surface_has_a_volume():
    vertices, faces, _ = dirt.soup(*shapes.sphere())
    assert measure(vertices, 2 * vertices, faces, [])["volume"] == pytest.approx(700)
    assert measure(vertices, 2 * vertices, faces[1:], [])["volume"] is None


def test_shared_work_keeps_its_order_and_does_not_wait_for_a_busy_helper():
    has_begun = threading.Event()

    def work(number):
        if number == 0:  # on the helper, which thus cannot take the inner items
            has_begun.set()
            return shared(abs, [-1, -2, -3], on_cpu=True)
        return has_begun.wait(10) and number

    assert shared(work, range(4), on_cpu=True) == [[1, 2, 3], 1, 2, 3]
