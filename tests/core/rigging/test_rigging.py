"""Joints in capsules, whose axis and thickness are known."""

import numpy as np
import pytest
import shapes
from bodies import limb
from implicit_arap import Handle
from implicit_arap.body import sections
from implicit_arap.body.body import Body
from implicit_arap.numerics import affine
from implicit_arap.rigging import ends, joints
from implicit_arap.rigging.tracking import Tracker
from scipy.spatial.transform import Rotation

ARM = shapes.capsule(0.2, 2.0, 8)
LIMB = limb((0, 0, -0.8), (0, 0, 0), (0, 0, 0.7), radius=0.2, apex=(0, 1, 0))
MOTION = affine.compose(Rotation.from_rotvec([0.3, 0.9, 0]).as_matrix(), np.array([0.1, 0.2, 0.3]))


def test_clicks_on_a_moved_limb_give_joints_on_its_axis_at_rest():
    body, sight = Body(*ARM), MOTION[:3, :3] @ [0, -1, 0]
    seen, clicks = body.posed(affine.apply(MOTION, ARM[0])), []
    for height in -0.5, 0, 0.5:
        origin = affine.apply(MOTION, np.array([0, 3, height]))
        hit, section = sections.under_ray(seen, origin, sight, body.diagonal)
        clicks.append(joints.click(body, hit, sight, section, affine.inverse(MOTION)))
    found = joints.from_clicks(body, clicks)
    assert np.array([joint.center for joint in found]) == pytest.approx(np.outer([-0.5, 0, 0.5], [0, 0, 1]), abs=0.02)
    assert [joint.radius for joint in found] == pytest.approx([0.2] * 3, rel=0.05)
    assert found[1].apex == pytest.approx([0, 1, 0], abs=0.05)


def test_the_end_is_held_by_a_ball_beyond_the_last_joint_only():
    body = Body(*ARM)
    ball = ends.end_handle(body, LIMB)
    assert 0.7 < ball.center[2] < 0.9 and ends.holds_end(body, ball, LIMB)
    for center in (0, 0, 0), (0.6, 0, 0.9):
        assert not ends.holds_end(body, Handle(center=center, radius=0.25), LIMB)


def test_the_skin_tells_how_each_bone_has_moved():
    posed = np.where(ARM[0][:, 2:] > 0, affine.apply(MOTION, ARM[0]), ARM[0])
    assert np.array(Tracker(Body(*ARM), LIMB).motions(posed)) == pytest.approx(np.array([np.eye(4), MOTION]), abs=1e-4)
