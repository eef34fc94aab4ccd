"""The middle and the size of the part under a ray."""

import dirt
import numpy as np
import pytest
import shapes
from implicit_arap.body import sections
from implicit_arap.body.body import Body
from rigs import joined

LIMB = shapes.capsule(0.2, 2.0, 8)


def under(shape, origin, direction):
    body = Body(*shape[:2])
    return sections.under_ray(body, np.array(origin), direction / np.linalg.norm(direction), body.diagonal)


@pytest.mark.parametrize("spoil", [dirt.soup, dirt.flipped_normals, dirt.mixed_normals, dirt.inner_shell, dirt.cavity])
@pytest.mark.parametrize(("aside", "slope"), [(0, 0), (0.17, 0), (0.1, 0.7)])
def test_a_ray_finds_the_axis_of_a_limb_wherever_it_meets_it(spoil, aside, slope):
    _, found = under(spoil(*LIMB), (aside, -3, 0.3 - 3 * slope), (0, 1, slope))
    assert found.center == pytest.approx((0, 0, 0.3), abs=0.04)
    assert np.hypot(*found.center[:2]) < 0.01
    assert found.radius == pytest.approx(0.2, rel=0.06)
    assert 0.2 < found.around < 0.27


@pytest.mark.parametrize("spoil", [dirt.shuffled, dirt.mixed_normals])
def test_clothes_count_as_the_part_and_the_limb_behind_does_not(spoil):
    sleeve, behind = shapes.capsule(0.25, 1.0, 8), (LIMB[0] + (0, 0.5, 0), LIMB[1])
    _, found = under(spoil(*joined(LIMB, sleeve, behind)), (0.1, -3, 0), (0, 1, 0))
    assert found.center == pytest.approx((0, 0, 0), abs=0.02)
    assert found.radius == pytest.approx(0.25, rel=0.06)


@pytest.mark.parametrize("shape", [shapes.sheet(), shapes.sphere(), shapes.box((2, 2, 0.05))])
def test_a_shape_without_parts_is_held_at_its_surface(shape):
    hit, found = under(shape, (0.1, 0.1, 3), (0, 0, -1))
    assert np.array_equal(found.center, hit) and found.around < 0.2
    assert under(shape, (5, 0, 3), (0, 0, -1)) is None
