"""Dirty, odd and unusable meshes."""

import dirt
import numpy as np
import pytest
import shapes
from implicit_arap import Handle, InputError, deform
from rigs import BEND, QUICK, diagonal, distances, ends, joined

CAPSULE = shapes.capsule(cells=8)


@pytest.fixture(scope="module")
def clean():
    return deform(*CAPSULE, ends(**BEND), **QUICK)


@pytest.mark.parametrize("spoil", dirt.ALL, ids=lambda spoil: spoil.__name__)
def test_a_dirty_mesh_gives_the_clean_result(clean, spoil):
    vertices, faces, index = spoil(*CAPSULE)
    posed = deform(vertices, faces, ends(**BEND), **QUICK)
    assert posed.shape == vertices.shape
    assert np.isfinite(posed).all()
    assert distances(posed[index], clean).mean() < 0.005 * diagonal(CAPSULE[0])


def test_the_seams_of_a_soup_stay_closed():
    vertices, faces, index = dirt.soup(*CAPSULE)
    posed = deform(vertices, faces, ends(**BEND), **QUICK)
    assert distances(posed, posed[index][CAPSULE[1].ravel()]).max() < 1e-6


def test_polygons_count_as_their_triangles(clean):
    vertices, faces = CAPSULE
    quads = np.column_stack([faces[::2], faces[1::2, 2]])
    mixed = quads[:100].tolist() + faces[200:].tolist()
    for polygons in quads, mixed:
        assert distances(deform(vertices, polygons, ends(**BEND), **QUICK), clean).max() < 0.01


@pytest.mark.parametrize(("size", "offset"), [(1e-4, 0), (1e5, 0), (1, 2e5)])
def test_size_and_place_do_not_matter(clean, size, offset):
    handles = [
        Handle(center=handle.center * size + offset, radius=0.4 * size, rotate=handle.rotate, translate=shift * size)
        for handle, shift in zip(ends(**BEND), np.array([(0, 0, 0), BEND["translate"]]), strict=True)
    ]
    posed = deform(CAPSULE[0] * size + offset, CAPSULE[1], handles, **QUICK)
    assert distances((posed - offset) / size, clean).max() < 0.01


def test_a_cube_of_eight_vertices():
    vertices, faces = shapes.cube()
    handles = [
        Handle(center=(-0.5, -0.5, -0.5), radius=0.2),
        Handle(center=(0.5, 0.5, 0.5), radius=0.2, translate=(0.1, 0.1, 0.1)),
    ]
    along = (deform(vertices, faces, handles, **QUICK) - vertices).mean(axis=1)
    assert along[[0, -1]] == pytest.approx([0, 0.1], abs=1e-6)
    assert ((along[1:-1] > 0.02) & (along[1:-1] < 0.08)).all()


def test_a_ball_may_hold_the_middle_of_a_face():
    vertices, faces = shapes.cube()
    posed = deform(vertices, faces, [Handle(center=(0.1, 0.2, 0.5), radius=0.005, translate=(0, 0, 1))], **QUICK)
    assert np.abs(posed - vertices - (0, 0, 1)).max() < 1e-3


def test_a_single_triangle():
    vertices = np.eye(3)
    handles = [Handle(vertices=[0, 1]), Handle(vertices=[2], translate=(0, 0, 0.1))]
    assert deform(vertices, [[0, 1, 2]], handles, **QUICK) == pytest.approx(np.diag([1, 1, 1.1]))


def test_a_wire_bends_without_stretching():
    vertices, faces = shapes.box((0.004, 0.004, 2), (1, 1, 100))
    posed = deform(vertices, faces, ends(0.1, rotate=(0, 90, 0), translate=(1.25, 0, -0.75)), **QUICK)
    line = posed[(vertices[:, :2] > 0).all(axis=1)]
    assert distances(line[1:], line[:-1]) == pytest.approx(0.02, rel=0.05)


def test_a_heap_of_loose_pieces_follows_its_handles():
    tile, triangles = shapes.box((0.04, 0.04, 0.04), (1, 1, 1))
    centers = np.random.default_rng(0).uniform((-0.3, -0.3, -1), (0.3, 0.3, 1), (400, 3))
    vertices, faces = joined(*((tile + center, triangles) for center in centers))
    moved = deform(vertices, faces, ends(0.5, translate=(0.5, 0, 0)), **QUICK) - vertices
    assert np.abs(moved).max() < 0.7
    assert np.corrcoef(moved[:, 0], vertices[:, 2])[0, 1] > 0.8


@pytest.mark.parametrize(
    ("vertices", "faces", "complaint"),
    [
        (np.vstack([np.eye(3), [[np.nan, 0, 0], [0, np.inf, 0]]]), [[0, 1, 2]], "2 of the mesh's vertices have NaN"),
        (np.eye(3), [], "no faces"),
        (np.eye(3), [[0, 1, 3]], "uses vertex 3"),
        (np.eye(3), [[0.0, 1.0, 2.0]], "whole vertex indices"),
        (np.eye(3)[:, :2], [[0, 1, 2]], "one row of x, y, z"),
        (np.zeros((3, 3)), [[0, 1, 2]], "0 units across"),
        (np.outer([0, 1, 2], [1, 1, 1]), [[0, 1, 2]], "no area"),
        (np.broadcast_to(0.0, (50_000_001, 3)), [[0, 1, 2]], "more than the limit of 50,000,000"),
    ],
)
def test_an_unusable_mesh_is_refused(vertices, faces, complaint):
    with pytest.raises(InputError, match=complaint):
        deform(vertices, faces, [Handle(vertices=[0])])


def test_a_ball_on_faces_that_are_buried_in_the_flesh_holds_that_flesh():
    corners, sides = shapes.cube()
    vertices, faces = joined(CAPSULE, (corners * [0.2, 0.2, 1], sides))
    waist = Handle(name="waist", center=(0, 0, 0), radius=0.12, translate=(0.1, 0, 0))
    assert deform(vertices, faces, [waist], **QUICK) == pytest.approx(vertices + waist.translate, abs=0.005)


@pytest.mark.parametrize(
    ("handles", "keywords", "complaint"),
    [
        ([], {}, "no handles"),
        ([Handle(name="lost", center=(3, 0, 0), radius=0.1)], {}, "'lost' holds nothing"),
        ([Handle(name="buried", center=(0, 0, 0), radius=0.1)], {}, "'buried' holds nothing"),
        ([Handle(name="far", points=[(30, 0, 0)])], {}, "'far' has 1 of its points far from the mesh"),
        (ends(translate=(1e9, 0, 0)), {}, "'top' is moved thousands of times"),
        (ends(scale=1e-4), {}, "'top' is scaled up or down"),
        (ends(), {"mask": [1, 0]}, "The mask cannot be used"),
    ],
)
def test_unusable_handles_are_refused(handles, keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        deform(*CAPSULE, handles, **keywords, **QUICK)
