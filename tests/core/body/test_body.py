"""Inside, closest points, rays, shells and voxels, against analytic shapes and libigl."""

import dirt
import igl
import numpy as np
import pytest
import shapes
from creatures import BIPED
from implicit_arap.body import directions
from implicit_arap.body.body import Body
from implicit_arap.body.closest import closest_point
from implicit_arap.body.voxels import Voxels
from rigs import joined

CAPSULE = shapes.capsule(0.4, 2.0, 10)


def points_around(vertices, count=400):
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    return np.random.default_rng(1).uniform(low - 0.1, high + 0.1, (count, 3))


def double_sided(vertices, faces):
    return vertices, np.vstack([faces, faces[:, ::-1]])


def far_speck(vertices, faces):
    return joined(dirt.soup(vertices, faces)[:2], (1e-3 * vertices[faces[0]] + 1e4, np.array([[0, 1, 2]])))


@pytest.mark.parametrize("spoil", [*dirt.ALL, double_sided, far_speck])
def test_dirt_does_not_change_what_is_inside(spoil):
    points = points_around(CAPSULE[0])
    height = np.linalg.norm(points - points.clip([0, 0, -0.6], [0, 0, 0.6]), axis=1) - 0.4
    is_clear = np.abs(height) > 0.13  # the dirt itself is that large
    inside = Body(*spoil(*CAPSULE)[:2]).contains(points)
    assert inside.sum() > 50 and np.array_equal(inside[is_clear], height[is_clear] < 0)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-5, 0), (1e5, 0), (1, 1e5)])
def test_overlapping_shells_are_their_union_whichever_way_each_faces(scale, shift):
    vertices, faces = BIPED
    points, clean = points_around(vertices, 3000), Body(*BIPED)
    flipped = np.where(clean.shells[:, None] % 2, faces[:, ::-1], faces)
    inside = Body(vertices * scale + shift, flipped).contains(points * scale + shift)
    assert np.array_equal(inside, igl.winding_number(vertices, faces, points) > 0.5)


def test_a_sheet_has_no_inside_and_an_open_tube_has():
    sheet, points = Body(*shapes.sheet()), np.array([[0.1, 0, 0.01], [0.1, 0, -0.01], [0.1, 0, 0.3]])
    assert not sheet.contains(points).any() and sheet.is_on_sheet(points, 0.1).tolist() == [True, True, False]
    tube = Body(CAPSULE[0], CAPSULE[1][(np.abs(CAPSULE[0][CAPSULE[1], 2]) < 0.7).all(axis=1)])
    assert tube.contains(np.zeros(3)) and not tube.is_on_sheet(np.array([0.41, 0, 0]), 0.1)


@pytest.mark.parametrize("shape", [BIPED, shapes.cube(), shapes.sheet(cells=(1, 1))])
def test_closest_points_are_libigls(shape):
    points = points_around(shape[0], 1500)
    found, wanted = Body(*shape).closest(points), np.sqrt(igl.point_mesh_squared_distance(points, *shape)[0])
    assert found.distance == pytest.approx(wanted, abs=1e-12)
    assert np.einsum("nc,nci->ni", found.weights, shape[0][found.triangle]) == pytest.approx(found.position)
    assert [closest_point(*shape, point).distance for point in points[:20]] == pytest.approx(wanted[:20])


def test_rays_are_libigls_also_on_a_posed_body():
    vertices, faces = BIPED
    posed = vertices + 0.2 * np.sin(3 * vertices[:, ::-1])
    origins, rays = points_around(posed, 1500), directions.on_sphere(1500)
    tree = igl.AABB()
    tree.init(posed, faces)
    face, distance, _ = tree.intersect_ray_first(posed, faces, origins, rays)
    found = Body(*BIPED).posed(posed).hit_distances(origins, rays)
    assert (face >= 0).sum() > 100 and found == pytest.approx(np.where(face < 0, np.inf, distance), abs=1e-5)


def test_rays_through_vertices_and_edges_count_each_surface_once():
    body = Body(*joined(shapes.box(), shapes.box((2, 2, 2)), (shapes.box()[0] + [3, 0, 0], shapes.box()[1])))
    rays = np.array([[1, 0, 0], [0, -1, 0], [0.5**0.5, 0.5**0.5, 0]])
    assert body.hit_distances(np.zeros(3), rays) == pytest.approx([0.5, 0.5, 0.5**0.5])
    assert body.exit_distances(np.zeros(3), rays) == pytest.approx([1, 1, 2**0.5])


def test_shells_are_found_through_seams_and_face_outwards():
    body = Body(*dirt.soup(*dirt.mixed_normals(*dirt.cavity(*CAPSULE)[:2])[:2])[:2])
    assert sorted(np.bincount(body.shells)) == [len(shapes.sphere(1, 6)[1]), len(CAPSULE[1])]
    assert (np.linalg.det(body.vertices[body.triangles]) > 0).all()


def test_a_grid_has_the_same_inside_as_its_points():
    body, corner, shape = Body(*BIPED), np.array([-0.5, -0.3, 0.7]), (14, 9, 17)
    inside = body.contains_grid(corner, 0.07, shape)
    assert inside.any() and np.array_equal(inside, body.contains(corner + 0.07 * np.moveaxis(np.indices(shape), 0, 3)))


def test_voxels_measure_depth_and_the_way_around_a_ring():
    voxels = Voxels(Body(*shapes.torus(1.0, 0.2)))
    start, end = voxels.nearest(np.array([0.8, 0, 0])), voxels.nearest(np.array([-0.8, 0, 0]))
    assert voxels.depths().max() == pytest.approx(0.2, abs=voxels.size)
    assert voxels.distances(np.array([start]))[end] == pytest.approx(0.8 * np.pi, rel=0.08)
