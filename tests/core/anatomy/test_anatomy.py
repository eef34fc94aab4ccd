"""Tips, their names and the mirror plane of creatures whose anatomy is known."""

import dirt
import numpy as np
import pytest
from creatures import BIPED, BIPED_TIPS, QUADRUPED, QUADRUPED_TIPS
from implicit_arap.anatomy.handles import auto_handles
from implicit_arap.anatomy.symmetry import asymmetry, x_reflection
from implicit_arap.anatomy.tips import Anatomy
from implicit_arap.body.body import Body
from implicit_arap.body.voxels import Voxels


@pytest.mark.parametrize("spoil", [dirt.soup, dirt.mixed_normals, dirt.large_holes, dirt.doubled_shell])
@pytest.mark.parametrize(("shape", "tips"), [(BIPED, BIPED_TIPS), (QUADRUPED, QUADRUPED_TIPS)])
def test_each_tip_of_a_dirty_creature_gets_a_handle_of_its_name(shape, tips, spoil):
    trunk, *handles = auto_handles(Anatomy(Body(*spoil(*shape)[:2])), np.eye(3))
    assert trunk.name == "Trunk" and [handle.name for handle in handles] == sorted(tips)
    for handle in handles:
        assert np.linalg.norm(handle.center - tips[handle.name]) < 0.15


def test_the_mirror_plane_is_at_the_origin_or_in_the_middle():
    assert np.array_equal(x_reflection(BIPED[0]), np.diag([-1, 1, 1, 1]))
    assert x_reflection(BIPED[0] + [0.7, 0, 0])[0] == pytest.approx([-1, 0, 0, 1.4], abs=0.01)
    voxels = Voxels(Body(*QUADRUPED))
    assert asymmetry(voxels, np.array([1, 0, 0])) < 0.05 < asymmetry(voxels, np.array([0, 1, 0])) / 2
