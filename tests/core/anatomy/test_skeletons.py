"""Skeletons found in generated figures, against the joints that they were built around."""

import pytest
from creatures import BIPED, QUADRUPED
from implicit_arap import find_skeleton


@pytest.mark.parametrize(("shape", "kind"), [(BIPED, "biped"), (QUADRUPED, "quadruped")])
def test_the_kind_and_the_way_it_faces_are_found(shape, kind):
    found = find_skeleton(*shape)
    assert (found.kind, found.up.tolist(), found.front.tolist()) == (kind, [0, 0, 1], [0, -1, 0])
