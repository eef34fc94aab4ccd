"""Dense meshes made light."""

import numpy as np
import pytest
import shapes
from implicit_arap.body.body import Body
from implicit_arap.body.clustering import clustered, thinned
from rigs import joined

BALL = shapes.sphere(cells=60)


def test_a_thinned_body_is_the_same_shape_and_follows_the_meshs_poses():
    vertices, triangles = BALL
    few = thinned(vertices, triangles, 10_000)
    assert 2000 < len(few) < 10_000
    posed = Body(vertices, few).posed(vertices * [2, 1, 1])
    assert posed.hit_distances(np.zeros(3), np.eye(3)) == pytest.approx([2, 1, 1], rel=0.01)
    assert posed.contains(np.array([[1.9, 0, 0], [0, 1.1, 0]])).tolist() == [True, False]


def test_a_floor_does_not_coarsen_what_stands_on_it():
    corners, sides = shapes.cube()
    floor = corners * [100, 0.1, 100] - [0, 1.05, 0], sides
    assert len(clustered(*joined(BALL, floor), 10_000)[1]) == pytest.approx(len(clustered(*BALL, 10_000)[1]), rel=0.1)
