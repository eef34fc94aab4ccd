"""The paper's method at a small size, against exact shapes."""

import numpy as np
import pytest
import shapes
import torch
from analytic import BEND, BOX, CENTER, at, ball, capsule
from implicit_arap import ImplicitArapError, deform, deform_field, fit_field, wrap_field
from implicit_arap.metrics import measure
from implicit_arap.numerics.rotations import matrix_of
from implicit_arap.patches.disks import make_disk
from implicit_arap.patches.energy import PatchEnergy
from implicit_arap.patches.meshing import make_patches
from implicit_arap.patches.sampling import sample_zero_set
from implicit_arap.sdf.eikonal import eikonal_loss
from implicit_arap.settings import CHOICES

SMALL = {"preset": "paper", "steps": 80, "width": 32, "patches": 64, "density": 10}
CPU = torch.device("cpu")


def test_rejection_sampling_covers_a_sphere_evenly():
    points = sample_zero_set(ball, 3000, np.random.default_rng(0), CPU)
    assert ball(points).abs().max() < 1e-6
    # Slices of equal height have equal areas.
    assert np.histogram(points[:, 2], 5, (-0.8, 0.2))[0] == pytest.approx(600, rel=0.12)


def test_rejection_sampling_gives_up_on_a_field_without_a_surface():
    with pytest.raises(ImplicitArapError, match="no surface"):
        sample_zero_set(lambda points: ball(points) + 1, 10, np.random.default_rng(0), CPU)


@pytest.mark.parametrize("distribution", CHOICES["disk"])
def test_patches_keep_their_levels_and_cost_nothing_when_turned(distribution):
    random = np.random.default_rng(0)
    origins = torch.tensor(random.uniform(0.3, 1, (20, 3)))
    patches = make_patches(ball, origins, make_disk(30, distribution, random), 0.03)
    assert torch.allclose(ball(patches.vertices.flatten(0, 1)).view(20, 30), ball(origins)[:, None])
    energy, turn = PatchEnergy(patches), torch.tensor(matrix_of(np.array([1.0, 2.0, -0.5])))
    turned = patches.vertices @ turn.T + 3
    assert torch.allclose(energy.best_rotations(turned), turn, atol=1e-3)
    assert energy(turned, turn.expand(20, 30, 3, 3)).max() < 1e-20


def test_the_energy_of_an_even_stretch_is_twice_the_area_times_its_square():
    origins = torch.tensor([[0.0, 0.0, 0.4]], dtype=torch.float64)
    patches = make_patches(lambda points: points[:, 2], origins, make_disk(7, "linear", np.random.default_rng(0)), 0.1)
    hexagon = 1.5 * 3**0.5 * 0.1**2
    energy = PatchEnergy(patches)(1.2 * patches.vertices, torch.eye(3).double()[None])
    assert float(energy) == pytest.approx(2 * hexagon * 0.2**2)


def test_the_four_losses_have_the_weights_of_the_table():
    surface, up, space = torch.zeros(1, 3), torch.tensor([[0.0, 0, 1]]), torch.tensor([[0.0, 0, 0.01]])

    def loss(field, normals=up):
        return float(eikonal_loss(field, surface, normals, space).detach())

    assert loss(lambda points: points[:, 2]) == pytest.approx(3000 / np.e)
    assert loss(lambda points: points[:, 2], -up) == pytest.approx(3000 / np.e + 2 * 50)
    assert loss(lambda points: 3 * points[:, 2] + 0.1) == pytest.approx(3000 * 0.1 + 100 * 4 + 3000 * np.exp(-13))


def test_the_sdf_learns_a_sphere():
    vertices, triangles = shapes.sphere(0.5)
    field = fit_field(vertices + CENTER, triangles, preset="paper", sdf_steps=400, sdf_width=64, sdf_samples=128)
    assert np.abs(at(ball, field.extract(40)[0])).mean() < 0.025


def test_a_mesh_bends_to_its_handles():
    vertices, triangles = shapes.capsule()
    posed = deform(vertices, triangles, BEND, **SMALL, arap_weight=1e3, sdf_steps=200, sdf_width=32, sdf_samples=128)
    figures = measure(vertices, posed, triangles, BEND)
    assert figures["handle_max"] < 2
    assert figures["FA"] < 4


def test_a_field_bends_and_the_arap_loss_keeps_its_angles():
    mesh = vertices, triangles = shapes.capsule()
    figures, loose = (
        measure(vertices, posed.to_posed(vertices), triangles, BEND)
        for weight in (None, 0)
        for posed in [deform_field(wrap_field(capsule, BOX), BEND, surface=mesh, **SMALL, arap_weight=weight)]
    )
    assert figures["handle_max"] < 2
    assert figures["volume"] < 0.1
    assert figures["FA"] < 0.7 * loose["FA"]
