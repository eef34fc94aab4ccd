"""Weights on bodies of capsules, where it is plain which bone each place belongs to."""

from functools import cache

import dirt
import numpy as np
import pytest
import shapes
from bodies import ANKLE, HIP, KNEE, MIRROR, SOLE, union, walker
from implicit_arap import InputError, skin_weights
from scipy.spatial import KDTree

TRUNK, THIGH, SHIN, OTHER_THIGH, OTHER_SHIN = range(5)
BONES = np.array([((0, 1, 0), (0, 1.5, 0)), (HIP, KNEE), (KNEE, SOLE), (HIP, KNEE), (KNEE, SOLE)])
BONES[3:] *= MIRROR
PARENTS = [-1, TRUNK, THIGH, TRUNK, OTHER_THIGH]
ARM_BONES = [((0, 0, -0.9), (0, 0, 0)), ((0, 0, 0), (0, 0, 0.9))]


def table(vertices, faces, bones=BONES, parents=PARENTS, **marks):
    """(N, B), once the rules that hold for any mesh are checked."""
    indices, weights = skin_weights(vertices, faces, bones, parents, **marks)
    assert indices.shape == weights.shape == (len(vertices), 4) and weights.min() >= 0
    assert weights.sum(axis=1) == pytest.approx(1, abs=1e-6) and (np.diff(weights, axis=1) <= 0).all()
    found = np.zeros((len(vertices), len(bones)))
    np.add.at(found, (np.arange(len(vertices))[:, None], indices), weights)
    return found


def assembled(*parts):
    counts = [len(vertices) for vertices, _ in parts]
    faces = [triangles + start for (_, triangles), start in zip(parts, np.cumsum([0, *counts]), strict=False)]
    return np.concatenate([v for v, _ in parts]), np.concatenate(faces), np.repeat(np.arange(len(parts)), counts)


def tube(top, bottom, radius):
    grid, triangles = shapes.sheet((2 * np.pi, top - bottom), (20, 24))
    around, height = grid[:, 0], grid[:, 1] + (top + bottom) / 2
    return np.column_stack([HIP[0] + radius * np.cos(around), height, radius * np.sin(around)]), triangles


@cache
def clean():
    return table(*walker())


def test_each_bone_has_its_own_flesh_and_none_of_the_other_leg():
    (x, y, _), weights = walker()[0].T, clean()
    assert weights[(x > 0) & (abs(y - 0.25) < 0.1), SHIN].min() == 1 and weights[y > 1.4, TRUNK].min() > 0.97
    assert weights[(x > 0) & (abs(y - 0.72) < 0.02), THIGH].min() > 0.9
    assert weights[(x > 0) & (abs(y - KNEE[1]) < 0.012), SHIN].mean() == pytest.approx(0.5, abs=0.1)
    assert not weights[(x < 0) & (y < 0.75)][:, [THIGH, SHIN]].any()


def test_a_thin_finger_takes_nothing_from_a_thick_one_that_is_nearer_than_its_own_bone():
    rods = [
        ((-0.1, 0, 0), (0.1, 0, 0), 0.1),
        ((-0.1, 0, 0), (-0.1, 0.9, 0), 0.11),
        ((0.06, 0, 0), (0.06, 0.9, 0), 0.03),
    ]
    vertices, faces = union(rods, 0.012)
    bones = [((0, -0.08, 0), (0, 0.08, 0)), ((-0.1, 0.1, 0), (-0.1, 0.9, 0)), ((0.06, 0.1, 0), (0.06, 0.9, 0))]
    weights, (x, y, _) = table(vertices, faces, bones, [-1, 0, 0]), vertices.T
    assert not weights[(y > 0.45) & (x < 0.02), 2].any() and not weights[(y > 0.45) & (x > 0.02), 1].any()


def test_a_dense_mesh_gets_a_smooth_and_steady_transition():
    vertices, faces = shapes.capsule(0.2, 2.0, 56)
    weights, heights = table(vertices, faces, ARM_BONES, [-1, 0])[:, 1], vertices[:, 2]
    rings = np.unique(heights.round(6), return_inverse=True)[1]
    means = np.bincount(rings, weights) / np.bincount(rings)
    assert np.abs(weights - means[rings]).max() < 0.01 and np.diff(means).min() > -1e-4
    assert np.abs(np.diff(means, 2)).max() < 0.1 * np.diff(means).max()


def test_a_symmetric_figure_in_any_place_gets_mirrored_weights():
    vertices, faces = shapes.capsule(0.07, 1.0, 5)
    leg, ball = vertices[:, [0, 2, 1]] + [0.12, 0.48, 0], shapes.sphere(0.26, 8)
    vertices, faces, _ = assembled((leg, faces), (leg * MIRROR, faces), (ball[0] + [0, 1.2, 0], ball[1]))
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    weights = table(vertices @ turn + 5, faces, BONES @ turn + 5)
    images = KDTree(vertices).query(vertices * MIRROR)[1]
    assert np.abs(weights[images][:, [0, 3, 4, 1, 2]] - weights).max() < 1e-5


def test_a_soup_has_equal_weights_across_its_seams():
    vertices, faces = walker()
    noise = np.random.default_rng(0).uniform(-1e-7, 1e-7, (faces.size, 3))
    weights = table(vertices[faces.ravel()] + noise, np.arange(faces.size).reshape(-1, 3))
    firsts = np.unique(faces, return_index=True)[1]
    assert np.abs(weights - weights[firsts[faces.ravel()]]).max() < 1e-3


@pytest.mark.parametrize("spoil", [dirt.mixed_normals, dirt.large_holes, dirt.doubled_shell, dirt.non_manifold_fins])
def test_dirt_hardly_changes_them(spoil):
    vertices, faces = spoil(*walker())[:2]
    gaps, rows = KDTree(walker()[0]).query(vertices)
    assert np.abs(table(vertices, faces) - clean()[rows])[gaps < 1e-9].max(axis=1).mean() < 0.03


def test_cloth_moves_with_the_flesh_under_it_and_armour_has_one_bone():
    vertices, faces, part = assembled(walker(), tube(0.8, 0.35, 0.08), tube(0.33, ANKLE[1], 0.09))
    weights = table(vertices, faces)
    under = KDTree(vertices[part == 0]).query(vertices[part == 1])[1]
    assert np.abs(weights[part == 1] - weights[under]).max() < 0.12 and weights[part == 2, SHIN].min() == 1
    assert np.ptp(table(vertices, faces, rigid=part == 1)[part == 1], axis=0).max() == 0


def test_helpers_get_no_weight_and_strays_get_some():
    bones = np.concatenate([BONES, [((0, 0, 0), (0, 0, 0.3)), ((0.12, 0.55, 0.5), (0.12, 0.55, 0.6))]])
    vertices, faces, _ = assembled(walker(), (np.eye(3) * 0.01 + 500, np.array([[0, 1, 2]])))
    assert not table(np.vstack([vertices, [0, 2, 0]]), faces, bones, [5, *PARENTS[1:], -1, -1])[:, 5:].any()


@pytest.mark.parametrize(
    ("bones", "parents", "words"),
    [
        (BONES[:, 0], PARENTS, "shape"),
        (BONES * np.nan, PARENTS, "finite"),
        ("bones", PARENTS, "shape"),
        (BONES, PARENTS[1:], "each of 5 bones"),
        (BONES, [[-1], [0, 1]], "each of 5 bones"),
        (BONES, [2, 0, 1, 0, 3], "own ancestor"),
        (BONES + 9, PARENTS, "No bone lies inside"),
    ],
)
def test_bones_that_cannot_be_used_are_refused(bones, parents, words):
    with pytest.raises(InputError, match=words):
        skin_weights(*walker(), bones, parents)
