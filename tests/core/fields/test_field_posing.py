"""The invertible pipeline, on fields and on meshes."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
import torch
import trimesh
from analytic import BEND, BOX, QUICK, capsule, scattered
from implicit_arap import (
    Deformer,
    Handle,
    ImplicitArapError,
    ImplicitArapWarning,
    InputError,
    deform,
    deform_field,
    wrap_field,
)
from implicit_arap.fields.measuring import gradient_norms
from implicit_arap.metrics import measure, strain
from implicit_arap.numerics.rotations import matrix_of

VERTICES, TRIANGLES = shapes.capsule()
INVERTIBLE = QUICK | {"network": "invertible"}


def volume_of(field):
    return trimesh.Trimesh(*field.extract(192), process=False).volume


def test_a_bent_field_meets_its_handles_and_stays_near_rigid(fitted, bent):
    posed = bent.to_posed(VERTICES)
    figures = measure(VERTICES, posed, TRIANGLES, BEND)
    assert figures["handle_max"] < 0.3
    assert figures["FA"] < 2.5
    assert np.allclose(bent.distances(posed), fitted.distances(VERTICES), atol=1e-5)
    assert volume_of(bent) == pytest.approx(volume_of(fitted), rel=1e-3)
    assert np.abs(bent.to_rest(bent.to_posed(scattered())) - scattered()).max() < 1e-5


def test_a_bent_field_is_still_a_distance(bent):
    norms = gradient_norms(bent, bent.bounds)
    assert norms.mean() == pytest.approx(1, abs=0.016)
    assert norms.std() < 0.1


def test_other_level_sets_keep_the_air_around_a_twist_rigid():
    field, twist = wrap_field(capsule, BOX), [BEND[0], Handle(center=[0, 0, 1], radius=0.4, rotate=[0, 0, 90])]
    with_them, without = (
        gradient_norms(
            deform_field(field, twist, surface=(VERTICES, TRIANGLES), **QUICK, off_surface=share), field.bounds
        )
        for share in (None, 0)
    )
    assert with_them.std() < 0.8 * without.std()


def test_the_gradient_is_that_of_the_values(bent):
    points = torch.tensor(scattered(300), requires_grad=True)
    slopes = torch.autograd.grad(bent(points).sum(), points)[0]
    differences = torch.stack([bent(points + step) - bent(points - step) for step in 1e-3 * torch.eye(3)], 1) / 2e-3
    assert (slopes - differences).norm(dim=1).median() < 2e-3


def test_a_rigid_motion_is_exact_and_takes_the_bounds_along(bent):
    turn, shift = matrix_of(np.radians([0, 0, 100])), np.array([30, 0, 0])
    tips = bent.to_posed(np.array([[0.0, 0, -1], [0, 0, 1]]))
    handles = [Handle(center=tip, radius=0.3, rotate=[0, 0, 100], translate=turn @ tip + shift - tip) for tip in tips]
    moved = deform_field(bent, handles, **QUICK)
    assert np.allclose(moved.distances(scattered() @ turn.T + shift), bent.distances(scattered()), atol=1e-4)
    assert volume_of(moved) == pytest.approx(volume_of(bent), rel=1e-3)
    assert len(bent.deformations) == 1


def test_points_off_the_surface_are_projected_even_where_the_field_is_steep():
    pins = np.array([[0.4, 0, -0.7], [0, 0.1, -0.7], [-0.3, 0, -0.7], [0, 0, -1.1]])
    handles = [Handle(points=pins, targets=pins), Handle(points=[[0, 0, 1.15]], targets=[[0.3, 0, 0.98]])]
    posed = deform_field(wrap_field(lambda points: 25 * capsule(points), BOX), handles, **QUICK)
    moved = posed.to_posed(np.array([[0.25, 0, -0.7], [0, 0, -1], [0, 0, 1]]))
    assert np.allclose(moved, [[0.25, 0, -0.7], [0, 0, -1], [0.3, 0, 0.98]], atol=0.005)


def test_a_twist_of_more_than_half_a_turn_goes_the_stated_way():
    twist = [BEND[0], Handle(center=[0, 0, 1], radius=0.4, rotate=[0, 0, 270])]
    posed = deform(VERTICES, TRIANGLES, twist, **INVERTIBLE | {"steps": 240})
    line = np.flatnonzero((VERTICES[:, 0] > 0.2) & (np.abs(VERTICES[:, 1]) < 1e-9))
    x, y, _ = posed[line[np.argsort(VERTICES[line, 2])]].T
    angles = np.degrees(np.unwrap(np.arctan2(y, x)))
    assert angles[-1] - angles[0] == pytest.approx(270, abs=5)


def test_a_mesh_keeps_its_volume_and_a_cancel_changes_nothing():
    def cancel(stage, fraction):
        if fraction > 0:
            raise ImplicitArapError("cancelled")

    deformer = Deformer(VERTICES, TRIANGLES, BEND, **INVERTIBLE | {"steps": 60})
    posed = deformer.solve(BEND)
    assert measure(VERTICES, posed, TRIANGLES, BEND)["volume"] < 0.1
    with pytest.raises(ImplicitArapError, match="cancelled"):
        deformer.solve([BEND[0], replace(BEND[1], translate=[-1, 0, 0])], progress=cancel)
    assert np.array_equal(deformer.solve(BEND, warm_start=True), posed)
    assert np.array_equal(deformer.solve(BEND), posed)
    nudged = deformer.solve([BEND[0], replace(BEND[1], translate=[0.52, 0, -0.1])], warm_start=True)
    assert 0.015 < np.abs(nudged - posed).max() < 0.05
    assert np.allclose(deformer.solve([BEND[0], Handle(center=[0, 0, 1], radius=0.4)]), VERTICES, atol=1e-9)


def test_a_mask_and_stiffness_reach_the_field(fitted, bent):
    height = VERTICES[:, 2]
    posed = deform_field(
        fitted, BEND[1:], surface=(VERTICES, TRIANGLES), mask=height > -0.6, stiffness=height > 0.1, **QUICK
    ).to_posed(VERTICES)
    assert np.abs(posed - VERTICES)[height < -0.6].max() < 0.015
    stiff, plain = (strain(VERTICES, each, TRIANGLES)[height > 0.2].mean() for each in (posed, bent.to_posed(VERTICES)))
    assert stiff < 0.5 * plain


def test_a_handle_that_changes_volume_gets_a_warning():
    with pytest.warns(ImplicitArapWarning, match="cannot change a volume"):
        deform(VERTICES, TRIANGLES, [Handle(center=[0, 0, 0], radius=2, scale=1.3)], **INVERTIBLE | {"steps": 80})


@pytest.mark.parametrize("settings", [{"steps": 2}, {"preset": "paper", "steps": 1, "patches": 16}])
def test_every_tensor_is_made_on_the_chosen_device(fitted, settings):
    with torch.device("meta"):
        posed = deform_field(fitted, BEND, surface=(VERTICES, TRIANGLES), **QUICK | settings, device="cpu")
    assert np.abs(posed.to_posed(VERTICES) - VERTICES).max() > 1e-4


@pytest.mark.parametrize(
    ("handles", "keywords", "complaint"),
    [
        (BEND, {"network": "standard"}, "needs the invertible"),
        (BEND, {"width": 256}, "at most 32"),
        (BEND, {"surface": trimesh.Trimesh(VERTICES, TRIANGLES)}, "Give a pair"),
        ([Handle(vertices=[0])], {}, "no vertices"),
        ([Handle(center=[1, 1, 1], radius=0.1)], {}, "holds nothing"),
    ],
)
def test_what_cannot_be_done_is_refused(fitted, handles, keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        deform_field(fitted, handles, **keywords)
