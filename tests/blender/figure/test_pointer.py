"""The pointer finds the meshes as they are shown, however that has changed since it last looked."""

import numpy as np
import pytest
import shapes
from mathutils import Vector
from rigs import joined
from stage import add_mesh

SLEEVED = joined(shapes.capsule(0.2, 2.0, 8), shapes.capsule(0.25, 1.0, 8))


def test_the_section_follows_shape_keys_transforms_modifiers_and_hiding(addon):
    obj = add_mesh(*SLEEVED)

    def section(x):
        figure = addon("scene.figure.figure").Figure([obj])
        found = addon("scene.figure.pointer").section(figure, Vector((x + 0.1, -3, 0)), Vector((0, 1, 0)))
        return found and (*found[1].center, found[1].radius)

    assert section(0) == pytest.approx((0, 0, 0, 0.25), abs=0.015)
    obj.shape_key_add()
    key = obj.shape_key_add()
    key.data.foreach_set("co", (SLEEVED[0] + np.array([1, 0, 0])).ravel())
    key.value = 1
    assert section(0) is None and section(1) == pytest.approx((1, 0, 0, 0.25), abs=0.015)
    obj.scale.x = -1
    assert section(-1) == pytest.approx((-1, 0, 0, 0.25), abs=0.015)
    obj.modifiers.new("Array", "ARRAY").relative_offset_displace.x = 2
    assert section(-2) == pytest.approx((-2, 0, 0, 0.25), abs=0.015)
    obj.hide_set(True)
    assert section(-1) is None
