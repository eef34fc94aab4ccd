"""Limbs on a fork whose prongs are legs: their knees land where two rigid bones put them."""

import bpy
import numpy as np
import pytest
import shapes
from mathutils import Vector
from stage import add_handle, add_mesh, furthest, ops, shown, snapshot

FORK = shapes.fork()
REST = FORK[0]
HIP, KNEE, ANKLE = np.array([[0.3, 0, 0.5], [0.3, 0, 1.1], [0.3, 0, 1.7]])
OTHER_SIDE = np.array([-1, 1, 1])
PUSH = 0.3
# Two bones of 0.6 whose ends are 0.9 apart.
BENT_KNEE = np.array([0.3, (0.6**2 - 0.45**2) ** 0.5, 0.95])


def add_limb(*centers, radius=0.2, apex=(0, 1, 0), **options):
    joints = [{"name": "", "center": center, "radius": radius, "apex": apex} for center in centers]
    return ops.add_limb(joints=joints, **options)


def legged(push=PUSH):
    """The fork with its base pinned, and the handle of its right leg, pushed towards the hip."""
    fork = add_mesh(*FORK, "Fork")
    add_handle((0, 0, 0), 0.45)
    add_limb(HIP, KNEE, ANKLE, name="Leg.R")
    foot = fork.implicit_arap.handles[-1].empty
    foot.location.z -= push
    return fork, foot


def knee(obj, side=1):
    """The middle of the ring of skin around it."""
    return shown(obj)[np.isclose(REST[:, 2], KNEE[2]) & (side * REST[:, 0] > 0)].mean(axis=0)


def centers(obj, limb=0):
    return np.array([obj.matrix_world @ joint.center for joint in obj.implicit_arap.limbs[limb].joints])


def engines_limbs(addon, obj):
    bpy.context.view_layer.update()
    return addon("scene.rig.limbs").limbs_of(addon("scene.figure.figure").Figure([obj]))


def test_a_knee_bends_towards_its_apex_and_the_other_way_once_flipped(addon):
    fork, _ = legged()
    ops.deform()
    assert furthest(knee(fork), BENT_KNEE) < 0.08
    (drawn,) = addon("scene.display.limbs").seen(addon("scene.figure.figure").Figure([fork]))
    assert furthest(drawn.joints[1].center, BENT_KNEE) < 0.08
    ops.flip_joint()
    ops.deform()
    assert furthest(knee(fork), BENT_KNEE * [1, -1, 1]) < 0.08


def test_x_symmetry_bends_the_other_leg_too_and_doubles_no_limb(addon):
    fork, _ = legged()
    fork.implicit_arap.symmetry = True
    ops.deform()
    assert furthest(knee(fork, -1), BENT_KNEE * OTHER_SIDE) < 0.08
    fork.implicit_arap.symmetry = False
    ops.mirror_limb()
    fork.implicit_arap.symmetry = True
    assert [limb.name for limb in engines_limbs(addon, fork)] == ["Leg.R", "Leg.L"]
    assert np.allclose(centers(fork, 1), centers(fork) * OTHER_SIDE) and len(fork.implicit_arap.handles) == 3


def test_live_takes_up_a_change_of_a_joint():
    fork, _ = legged()
    ops.live()
    assert knee(fork)[1] > 0.2
    fork.implicit_arap.limbs[0].joints[1].apex = (0, -1, 0)
    bpy.context.view_layer.update()
    assert knee(fork)[1] < -0.2


@pytest.mark.parametrize(
    ("center", "radius", "is_the_ends"),
    [
        ((0.3, 0, 1.8), 0.3, True),
        ((0.45, 0.2, 2), 0.1, True),  # on a toe
        ((-0.3, 0, 1.8), 0.3, False),  # on the other foot
        ((0.3, 0.2, 1.1), 0.1, False),  # on the kneecap
        ((0.3, 0, 1.5), 0.6, False),  # around the whole shin
    ],
)
def test_the_end_gets_a_handle_only_if_it_has_none(center, radius, is_the_ends):
    fork = add_mesh(*FORK)
    add_handle(center, radius)
    add_limb(HIP, KNEE, ANKLE)
    assert len(fork.implicit_arap.handles) == (1 if is_the_ends else 2)


def test_a_limb_that_ends_in_a_foot_is_called_a_leg():
    fork = add_mesh(*FORK)
    add_handle((0.3, 0, 1.8), 0.3).name = "Foot.R"
    add_limb(HIP, KNEE, ANKLE)
    assert fork.implicit_arap.limbs["Leg.R"].joints.keys() == ["Hip", "Knee", "Ankle"]


def test_a_radius_is_measured_and_a_bent_limb_bends_on_the_way_it_is_bent(addon):
    ring = add_mesh(*shapes.torus(1.0, 0.2))
    add_limb((1, 0, 0), (0.5**0.5, 0.5**0.5, 0), (0, 1, 0), radius=0, apex=(0, 0, 0))
    joint = engines_limbs(addon, ring)[0].joints[1]
    assert joint.radius == pytest.approx(0.2, rel=0.1) and np.allclose(joint.apex, [0.5**0.5, 0.5**0.5, 0], atol=1e-5)


@pytest.mark.parametrize("sight", [(0, -1, 0), (-1, 0, 0)])
def test_clicks_find_the_middle_of_a_leg_also_at_its_hip_and_the_knee_points_at_them(addon, sight):
    editing = addon("scene.rig.editing")
    figure = addon("scene.figure.figure").Figure([add_mesh(*FORK)])
    bpy.context.view_layer.update()
    wanted, sight = np.array([[0.3, 0, 0.25], KNEE, ANKLE]), Vector(sight)
    clicks = [editing.click(figure, Vector(point) - 5 * sight, sight) for point in wanted]
    found = addon("core.rigging.joints").from_clicks(figure.body, clicks)
    assert furthest(np.array([joint.center for joint in found]), wanted) < 0.05
    assert [joint.radius for joint in found] == pytest.approx([0.22] * 3, abs=0.04)
    assert found[1].apex @ sight < -0.99


def test_a_chain_may_be_long_and_start_on_another():
    fork = add_mesh(*FORK)
    add_handle((0, 0, 0), 0.45)
    add_limb(*np.linspace(HIP, [0.3, 0, 1.3], 4), apex=(0, 0, 0))
    add_limb((0.3, 0, 1.3), (0.3, 0, 1.55), (0.3, 0, 1.8), apex=(0, 0, 0))
    fork.implicit_arap.active_handle = 1
    ops.remove_handle()
    fork.implicit_arap.handles[-1].empty.location += Vector((0, 0.5, -0.2))
    ops.deform()
    tip = (REST[:, 2] == 2) & (REST[:, 0] > 0)
    assert fork.implicit_arap.limbs.keys() == ["Limb", "Limb.001"] and shown(fork)[tip, 1].mean() > 0.45


def test_a_fingers_handle_rides_on_the_hands_which_lets_go_of_the_finger():
    fork = add_mesh(*FORK)
    hand = add_handle((0.3, 0, 0.9), 0.8)
    fork.implicit_arap.handles[0].follows = True
    add_limb((0.3, 0, 1.1), (0.3, 0, 1.5), (0.3, 0, 1.8), radius=0.15)
    own, fingers = fork.implicit_arap.handles
    assert own.radius == pytest.approx(0.3) and fingers.empty.parent == hand


def test_a_legs_handle_does_not_ride_on_a_head_that_is_near_its_root():
    fork = add_mesh(*FORK)
    add_handle((-0.3, 0, 0.2), 0.3)
    fork.implicit_arap.handles[0].follows = True
    add_limb(HIP, KNEE, ANKLE)
    assert fork.implicit_arap.handles[1].empty.parent == fork


def test_joints_stay_in_the_flesh_through_transforms_and_saving(addon, tmp_path):
    fork, _ = legged(0)
    fork.location, fork.rotation_euler.x, fork.scale = (1, 2, 3), np.pi / 2, (2, 2, 2)
    bpy.context.view_layer.update()
    wanted = centers(fork)
    for obj in fork.children:
        obj.select_set(False)
    bpy.ops.object.transform_apply()
    for _ in range(2):
        (limb,) = engines_limbs(addon, bpy.data.objects["Fork"])
        assert furthest(np.array([joint.center for joint in limb.joints]), wanted) < 1e-4
        assert limb.joints[1].radius == pytest.approx(0.4) and np.allclose(limb.joints[1].apex, (0, 0, 1), atol=1e-5)
        ops.reset_handle()  # stores what the applied transform did
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "leg.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "leg.blend"))


def test_apply_pose_takes_the_joints_along():
    fork, foot = legged()
    ops.deform()
    posed = shown(fork)
    rings = [np.isclose(REST[:, 2], joint[2]) & (REST[:, 0] > 0) for joint in (HIP, KNEE, ANKLE)]
    ops.apply_pose()
    assert furthest(centers(fork), np.array([posed[ring].mean(axis=0) for ring in rings])) < 0.1
    ops.deform()
    assert furthest(shown(fork), posed) < 1e-3
    foot.location.z += PUSH
    ops.deform()
    assert knee(fork)[1] < 0.2


def test_removing_joints_ends_with_the_limb_and_keeps_its_handle():
    fork, foot = legged()
    ops.remove_joint()
    assert np.allclose(centers(fork), [HIP, ANKLE])
    with pytest.raises(RuntimeError, match="ball joint"):
        ops.flip_joint()
    ops.remove_joint()
    assert not fork.implicit_arap.limbs and fork.implicit_arap.handles[-1].empty == foot


def test_a_ball_joint_that_is_made_a_hinge_gets_a_way_to_point(addon):
    fork = add_mesh(*FORK)
    add_limb(HIP, KNEE, ANKLE, apex=(0, 0, 0))
    assert engines_limbs(addon, fork)[0].joints[1].apex is None
    fork.implicit_arap.limbs[0].joints[1].is_hinge = True
    assert abs(engines_limbs(addon, fork)[0].joints[1].apex[2]) < 1e-6


@pytest.mark.parametrize(
    ("points", "complaint"),
    [
        ([HIP * OTHER_SIDE], "fewer than two joints"),
        ([HIP * OTHER_SIDE, HIP * OTHER_SIDE], "length 0"),
        ([HIP * OTHER_SIDE, (0, 0, 1.1)], "'Joint 2' is outside the mesh"),
        ([HIP * OTHER_SIDE, (np.nan, 0, 1)], "not finite"),
        ([HIP, KNEE], "'Leg.R' is there already"),
    ],
)
def test_a_limb_that_cannot_be_is_refused_and_changes_nothing(points, complaint):
    fork, _ = legged()
    before = snapshot()
    with pytest.raises(RuntimeError, match=complaint):
        add_limb(*points)
    assert snapshot() == before and len(fork.implicit_arap.limbs) == 1
