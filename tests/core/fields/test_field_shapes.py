"""Fitting, wrapping, extracting, rendering and patching, against exact shapes."""

import numpy as np
import pytest
import shapes
import torch
import trimesh
from analytic import BOX, CENTER, at, ball, capsule, scattered
from implicit_arap import InputError, fit_field, wrap_field
from implicit_arap.fields.measuring import gradient_norms


def test_a_fit_is_a_true_distance_near_and_far(fitted):
    errors = np.abs(fitted.distances(scattered()) - at(capsule, scattered()))
    assert errors.mean() < 0.003
    assert gradient_norms(fitted, fitted.bounds).mean() == pytest.approx(1, abs=0.01)
    beyond = 5 * scattered()
    assert np.allclose(fitted.distances(beyond), at(capsule, beyond), rtol=0.05, atol=0.02)


def test_a_fit_keeps_the_creases_of_the_medial_axis():
    field = fit_field(*shapes.box(), preset="draft")
    inside = np.random.default_rng(0).uniform(-0.4, 0.4, (5000, 3))
    errors = np.abs(field.distances(inside) - (np.abs(inside).max(axis=1) - 0.5))
    assert np.quantile(errors, 0.99) < 0.003


def test_a_fit_keeps_the_units_of_a_small_far_mesh():
    vertices, triangles = shapes.sphere(1e-3)
    field = fit_field(vertices + 100, triangles, preset="draft")
    assert field.distances(100 + np.array([[5e-4, 0, 0], [0, 1.2e-3, 0]])) == pytest.approx([-5e-4, 2e-4], abs=1e-5)


def test_a_point_that_is_nan_spoils_only_its_own_value(bent):
    assert bent(torch.tensor([[np.nan, 0, 0], [0, 0, 0]])).isnan().tolist() == [True, False]


class Ball(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.center = torch.nn.Parameter(torch.tensor(CENTER))

    def forward(self, points):
        return 0.5 - (points - self.center).norm(dim=1, keepdim=True)


@pytest.mark.parametrize(
    ("function", "flip"),
    [(ball, False), (Ball(), True), (lambda points: np.linalg.norm(points - CENTER, axis=1) - 0.5, False)],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_any_callable_is_a_differentiable_field(function, flip):
    points = torch.tensor(scattered(), dtype=torch.float32, requires_grad=True)
    values = wrap_field(function, BOX, flip_sign=flip)(points)
    assert torch.allclose(values, ball(points), atol=1e-6)
    slopes, exact = (torch.autograd.grad(each.sum(), points)[0] for each in (values, ball(points)))
    assert torch.allclose(slopes, exact, atol=2e-3)


def test_a_function_whose_autograd_gives_nan_still_has_a_gradient():
    def cube(points):
        beyond = points.abs() - 0.5
        return beyond.mul(beyond > 0).square().sum(1).sqrt() + beyond.amax(1).clamp(max=0)

    assert np.median(gradient_norms(wrap_field(cube, BOX), np.array([-0.4, 0.4]))) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("function", "bounds", "complaint"),
    [
        (ball, (1, -1), "not a box"),
        (ball, "wide", "not a box"),
        (ball, (0, np.nan), "not a box"),
        (3, BOX, "cannot be called"),
        (lambda points: points, BOX, "one distance for each"),
        (lambda x, y, z: x, BOX, "fails on"),
    ],
)
def test_what_is_no_field_is_refused(function, bounds, complaint):
    with pytest.raises(InputError, match=complaint):
        wrap_field(function, bounds)


@pytest.mark.parametrize("level", [0, -0.2, 0.9])
def test_a_level_set_is_a_closed_sphere_facing_outwards(level):
    vertices, triangles = wrap_field(ball, BOX).extract(100, level)
    mesh = trimesh.Trimesh(vertices, triangles)
    assert np.abs(at(ball, vertices) - level).max() < (0.025 if level > 0.5 else 0.002)  # beyond the bounds, a guess
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * (0.5 + level) ** 3, rel=0.01)


def test_extraction_looks_only_near_the_surface_and_misses_no_crumb():
    asked = []

    def with_crumb(points):
        asked.append(len(points))
        return torch.minimum(ball(points), (points - 0.81).norm(dim=1) - 0.015)

    mesh = trimesh.Trimesh(*wrap_field(with_crumb, BOX).extract(256))
    assert mesh.body_count == 2
    assert sum(asked) < 0.05 * 256**3


@pytest.mark.parametrize(
    ("arguments", "complaint"), [((10**6,), "resolution"), ((64, np.nan), "level"), ((64, -2), "never crosses")]
)
def test_an_impossible_extraction_is_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        wrap_field(ball, BOX).extract(*arguments)


@pytest.mark.parametrize("slope", [1, 40, 0.03])
def test_a_render_has_the_outline_of_its_view(slope):
    field = wrap_field(lambda points: slope * capsule(points), BOX)
    end_on, side_on = ((field.render(100, view)[..., 2] < 180) for view in ((0, 0), (90, 0)))
    assert end_on.mean() == pytest.approx(np.pi / 4 / 1.1**2, rel=0.03)
    assert side_on.any(axis=0).sum() / side_on.any(axis=1).sum() == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("view", [30, ("30", "15"), (30, None), (30, (1, 2)), (30, np.nan), (1, 2, 3)])
def test_a_view_that_is_not_two_angles_is_refused(view):
    with pytest.raises(InputError, match="view"):
        wrap_field(ball, BOX).render(32, view)


@pytest.mark.parametrize("slope", [1, 40])
def test_patches_lie_on_the_surface_and_report_their_sag(slope):
    field = wrap_field(lambda points: slope * ball(points), BOX)
    mesh = field.patch_mesh(radius=0.1, density=7, patches=50)
    assert mesh.vertices.shape == (350, 3)
    assert np.abs(at(ball, mesh.vertices)).max() < 1e-5
    # The centre of an equilateral triangle is a third of its side squared from the corners. The frame is 1.6 wide.
    assert mesh.max_error == pytest.approx((0.1 / 1.6) ** 2 / 3 / (2 * 0.5), rel=0.03)
