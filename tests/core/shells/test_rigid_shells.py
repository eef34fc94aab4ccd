"""Hard parts on a leg keep their shape and go with their bone. What spans a joint, or is meant to bend, does not."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from bodies import ANKLE, DRAFT, HIP, KNEE, LEGS, foot, trunk, union, walker
from implicit_arap import Deformer, Handle, ImplicitArapWarning, deform
from implicit_arap.shape.sampler import Sampler
from implicit_arap.shape.sizing import Sizing
from implicit_arap.shells.ownership import NO_BONE, Given, find_ownership
from rigs import distances
from scipy.spatial.transform import Rotation

LIFT = np.array([0, 0.3, -0.2])
KNEE_BEND = [Handle(bone=[HIP, KNEE], radius=0.07), Handle(bone=[KNEE, ANKLE], radius=0.07, rotate=(80, 0, 0))]


def sleeve(top, bottom, radius=0.09):
    """An open tube around the left leg."""
    grid, triangles = shapes.sheet((2 * np.pi, top - bottom), (20, 14))
    around, height = grid[:, 0], grid[:, 1] + (top + bottom) / 2
    return np.column_stack([HIP[0] + radius * np.cos(around), height, radius * np.sin(around)]), triangles


def block(center, size):
    vertices, triangles = shapes.box(size, (3, 6, 3))
    return vertices + center, triangles


def assembled(*parts):
    """The mesh, and the number of each vertex's part."""
    counts = [len(vertices) for vertices, _ in parts]
    faces = [triangles + start for (_, triangles), start in zip(parts, np.cumsum([0, *counts]), strict=False)]
    return np.concatenate([v for v, _ in parts]), np.concatenate(faces), np.repeat(np.arange(len(parts)), counts)


def warp(before, after):
    """The largest departure from a rigid motion."""
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    return distances(Rotation.align_vectors(after, before)[0].apply(before), after).max()


def bent(vertices, faces, by, **marks):
    if by == "bones":
        return deform(vertices, faces, [trunk(), *KNEE_BEND], **marks, **DRAFT)
    return deform(vertices, faces, [trunk(), foot(translate=LIFT)], limbs=LEGS[:1], **marks, **DRAFT)


@pytest.mark.parametrize("by", ["bones", "limbs"])
def test_armour_and_what_hangs_on_it_stay_rigid_and_keep_the_flesh_in(by):
    vertices, faces, part = assembled(walker(), sleeve(0.5, 0.22), block((0.22, 0.4, 0), (0.04, 0.4, 0.04)))
    posed = bent(vertices, faces, by)
    assert warp(vertices[part > 0], posed[part > 0]) < 1e-5
    assert distances(posed, vertices)[part == 1].max() > 0.2
    under = (part == 0) & (vertices[:, 0] > 0) & (np.abs(vertices[:, 1] - 0.35) < 0.1)
    assert warp(vertices[under | (part == 1)], posed[under | (part == 1)]) < 0.01  # half the gap


@pytest.mark.parametrize("by", ["bones", "limbs"])
def test_a_stocking_over_the_knee_bends_with_it(by):
    vertices, faces, part = assembled(walker(), sleeve(0.8, 0.25))
    assert warp(vertices[part == 1], bent(vertices, faces, by)[part == 1]) > 0.05


def owners(vertices, faces, part, ends):
    """The bone of each part, or -1 for a soft one."""
    mesh = Sampler(vertices, faces, cache=False)
    mesh.refine(Sizing())
    nothing = np.zeros(mesh.shells.max() + 1, bool)
    given = Given(np.full(len(nothing), NO_BONE), nothing, nothing)
    ends = mesh.frame.into(np.reshape(ends, (-1, 3))).reshape(-1, 2, 3)
    found = find_ownership(mesh.proxy, mesh.shells, ends, np.zeros(len(ends), bool), given)
    shells = mesh.shells[mesh.proxy.point_of_vertex[np.unique(part, return_index=True)[1]]]
    return np.where(found.is_soft, -1, found.bones)[shells].tolist()


def test_a_wide_sleeve_over_a_robots_thin_knee_is_soft():
    rods = [union([(head, tail, 0.015)], 0.008) for head, tail in ((HIP, KNEE), (KNEE, ANKLE))]
    assert owners(*assembled(*rods, sleeve(0.8, 0.25)), [(HIP, KNEE), (KNEE, ANKLE)]) == [0, 1, -1]


def test_a_head_is_rigid_though_an_ear_starts_in_it():
    ear = [((0, 0.17, 0), (0, 0.31, 0)), ((0, 0.31, 0), (0, 0.45, 0)), ((0, 0.45, 0), (0, 0.6, 0))]
    parts = assembled(shapes.sphere(0.3, 6), union([((0, 0.3, 0), (0, 0.6, 0), 0.04)], 0.015))
    assert owners(*parts, [((0, -0.25, 0), (0, 0.15, 0)), *ear]) == [0, -1]


def test_rims_that_only_cross_are_two_shells():
    cape, faces = shapes.sheet((0.3, 0.3), (8, 8))
    parts = assembled(sleeve(0.9, 0.6), (cape + np.array([HIP[0] + 0.242, 1.05, 0]), faces))
    mesh = Sampler(*parts[:2], cache=False)
    mesh.refine(Sizing())
    assert mesh.shells.max() == 1


def test_marks_overrule_both_ways():
    vertices, faces, part = assembled(walker(), sleeve(0.8, 0.25), sleeve(0.6, 0.3, radius=0.105))
    one_vertex = np.arange(len(part)) == np.argmax(part == 1)
    posed = bent(vertices, faces, "bones", rigid=one_vertex, soft=part == 2)
    assert warp(vertices[part == 1], posed[part == 1]) < 1e-5
    assert warp(vertices[part == 2], posed[part == 2]) > 1e-3


@pytest.mark.parametrize("by", ["bones", "limbs"])
def test_a_robots_knee_bends_and_its_plates_do_not(by):
    pieces = [((0, 1.05, 0), (0, 1.5, 0), 0.19), (HIP, KNEE, 0.07), (KNEE, ANKLE, 0.06)]
    vertices, faces, part = assembled(*(union([piece], 0.025) for piece in pieces), block((0.12, 0.05, 0), (0.1,) * 3))
    posed = bent(vertices, faces, by)
    assert max(warp(vertices[part == number], posed[part == number]) for number in (1, 2)) < 1e-5
    assert warp(vertices[(part == 1) | (part == 2)], posed[(part == 1) | (part == 2)]) > 0.15
    knees = []
    for own in part == 1, part == 2:
        before, after = vertices[own].mean(axis=0), posed[own].mean(axis=0)
        turn = Rotation.align_vectors(posed[own] - after, vertices[own] - before)[0]
        knees.append(after + turn.apply(KNEE - before))
    assert distances(*knees) < 0.01


def test_a_shell_that_a_handle_bends_is_not_frozen():
    vertices, faces, part = assembled(walker(), block((0.2, 0.35, 0), (0.04, 0.25, 0.04)))
    tip = Handle(center=(0.22, 0.47, 0), radius=0.035, translate=(0.1, 0, 0))
    root = Handle(center=(0.22, 0.23, 0), radius=0.035)
    posed = deform(vertices, faces, [trunk(), Handle(bone=[KNEE, ANKLE], radius=0.07), tip, root], **DRAFT)
    assert warp(vertices[part == 1], posed[part == 1]) > 0.005


def test_a_foot_lifts_off_the_base_that_it_is_sunk_into():
    vertices, faces, part = assembled(walker(), block((0, -0.14, 0), (0.8, 0.2, 0.6)))
    handles = [trunk(), foot(-1), foot(translate=(0, 0.1, 0.3))]
    posed = deform(vertices, faces, [*handles, Handle(vertices=np.flatnonzero(part == 1))], **DRAFT)
    assert distances(posed, vertices)[part == 1].max() < 1e-6
    assert distances(posed[part == 0], deform(*walker(), handles, **DRAFT)).max() < 0.02


def test_a_network_of_all_space_says_that_it_keeps_nothing_rigid():
    vertices, faces = shapes.capsule()
    settings = {"network": "invertible", "preset": "draft", "patches": 100, "steps": 0}
    with pytest.warns(ImplicitArapWarning, match="no shell stays rigid"):
        deform(vertices, faces, [Handle(vertices=[0, 1, 2])], rigid=np.ones(len(vertices)), **settings)


def test_the_parts_of_a_prop_go_with_one_bone_though_one_grazes_another():
    haft, head = block((0.21, 0.35, 0), (0.05, 0.34, 0.05)), block((0.235, 0.52, 0), (0.07, 0.2, 0.07))
    vertices, faces, part = assembled(walker(), haft, head)
    assert warp(vertices[part > 0], bent(vertices, faces, "bones")[part > 0]) < 1e-5


def test_a_joint_in_an_empty_sleeve_with_a_lining_is_inside():
    (outer, triangles), (inner, _) = sleeve(1.0, 0.1, 0.08), sleeve(1.0, 0.1, 0.05)
    count, rims = len(outer), [np.flatnonzero(np.isclose(outer[:, 1], height)) for height in (0.1, 1.0)]
    caps = [np.column_stack([rim[:-1], rim[1:], rim[1:] + count, rim[:-1] + count]) for rim in rims]
    faces = [*triangles.tolist(), *(triangles + count).tolist(), *np.concatenate(caps).tolist()]
    top, bottom = Handle(center=(0.12, 1, 0), radius=0.12), Handle(center=(0.12, 0.1, 0), radius=0.1, translate=LIFT)
    posed = deform(np.concatenate([outer, inner]), faces, [top, bottom], limbs=LEGS[:1], **DRAFT)
    assert posed[:, 2].max() > 0.2


def test_the_first_drag_of_a_foot_or_a_knee_fits_no_new_shape():
    vertices, faces, part = assembled(walker(), sleeve(0.5, 0.22), block((0.12, 0, 0.03), (0.17, 0.12, 0.2)))
    handles = [trunk(attached=True), Handle(center=(0.12, 0, 0), radius=0.17, attached=True)]
    deformer, stages = Deformer(vertices, faces, handles, limbs=LEGS[:1], cache=False, **DRAFT), set()
    aim = Handle(center=KNEE, radius=0.1, position_only=True, attached=True, translate=(0.2, 0.1, 0.2))
    handles = [handles[0], replace(handles[1], translate=LIFT, position_only=True), aim]
    posed = deformer.solve(handles, progress=lambda stage, _: stages.add(stage))
    assert stages == {"Reading the shape", "Deforming"}
    assert warp(vertices[part == 2], posed[part == 2]) < 1e-5
