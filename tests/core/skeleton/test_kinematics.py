"""Limbs against two-bone kinematics, worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from bodies import ANKLE, DRAFT, HIP, KNEE, LEGS, MIRROR, bones_of, follows, foot, limb, trunk, union, walker
from implicit_arap import Deformer, Handle, InputError, Joint, Limb, deform
from implicit_arap.metrics import measure
from rigs import distances, ends
from scipy.spatial.transform import Rotation

REST, FACES = walker()


@pytest.fixture(scope="module")
def deformer():
    return Deformer(REST, FACES, [trunk(), foot()], limbs=LEGS, **DRAFT)


def knee_between(hip, ankle):
    """For two bones of 0.4 in a plane of constant x, with the knee forwards."""
    half = (ankle - hip) / 2
    reach = np.linalg.norm(half)
    return hip + half + np.sqrt(0.4**2 - reach**2) * np.cross(half / reach, [1, 0, 0])


def knee_of(posed):
    (_, above), (below, _) = bones_of(REST, posed)
    return (above + below) / 2


@pytest.mark.parametrize("lift", [(0, 0.1, 0), (0, 0.3, 0.2), (0, 0.35, -0.25)])
def test_a_straight_leg_bends_at_its_knee_and_forwards(deformer, lift):
    handles = [trunk(), foot(translate=lift)]
    posed, knee = deformer.solve(handles), knee_between(HIP, ANKLE + lift)
    assert distances(bones_of(REST, posed), [[HIP, knee], [knee, ANKLE + lift]]).max() < 0.03
    assert measure(REST, posed, FACES, handles)["volume"] < 1
    assert distances(posed, REST)[(REST[:, 0] < 0) & (REST[:, 1] < 0.7)].max() < 0.025  # the other rides along


def test_the_bones_alone_can_be_posed(deformer):
    lift = np.array([0, 0.3, 0.2])
    (hip, thigh, shin, sole), _ = deformer._limb_motions([trunk(), foot(translate=lift)], lambda *_: None)
    places = [(motion @ [*at, 1])[:3] for motion, at in ((hip, HIP), (thigh, KNEE), (shin, KNEE), (sole, ANKLE))]
    knee = knee_between(HIP, ANKLE + lift)
    assert distances(np.array(places), [HIP, knee, knee, ANKLE + lift]).max() < 0.02


def test_rest_and_rigid_motions_are_exact(deformer):
    assert distances(deformer.solve([trunk(), foot()]), REST).max() < 1e-5
    turn, shift = Rotation.from_euler("xyz", (50, 100, -20), degrees=True), np.array([1, 2, 3])
    moved = [
        replace(h, rotate=(50, 100, -20), translate=turn.apply(h.center) + shift - h.center) for h in (trunk(), foot())
    ]
    assert distances(deformer.solve(moved), turn.apply(REST) + shift).max() < 1e-3


def test_a_limb_without_a_handle_rides_along_unbent(deformer):
    posed = deformer.solve([trunk(rotate=(40, 0, 0)), foot(translate=(0, 0.2, 0))])
    leg = (REST[:, 0] < 0) & (REST[:, 1] < 0.75)
    assert distances(posed[leg], trunk(rotate=(40, 0, 0)).move(REST[leg])).max() < 0.03


def test_a_handle_out_of_reach_stretches_the_limb_evenly(deformer):
    posed = deformer.solve([trunk(), foot(translate=(0, -0.2, 0))])
    places = np.array([follows(REST, posed, np.array([0.12, height, 0]))[0] for height in (0.8, 0.65, 0.45, 0.3)])
    upper, lower = -np.diff(places[:, 1])[::2] / 0.15
    assert 1.05 < upper < 1.3
    assert lower == pytest.approx(upper, abs=0.06)
    assert np.ptp(places[:, 2]) < 0.01


def test_a_drag_through_straight_never_flips_or_snaps(deformer):
    deformer.solve([trunk(), foot()])
    heights = np.concatenate([np.linspace(0, 0.25, 26), np.linspace(0.25, -0.08, 34), np.linspace(-0.08, 0.25, 34)])
    knees = np.array([knee_of(deformer.preview([trunk(), foot(translate=(0, height, 0))])) for height in heights])
    assert knees[:, 2].min() > -0.01
    assert distances(knees[1:], knees[:-1]).max() < 0.07  # exact kinematics jump 0.063 in the first step
    assert distances(knees[-1], knee_between(HIP, ANKLE + np.array([0, 0.25, 0]))) < 0.03


def test_a_hinge_does_not_bend_backwards_for_a_turned_foot(deformer):
    thigh, shin = np.diff(
        bones_of(REST, deformer.solve([trunk(), foot(translate=(0, 0.12, 0.4), rotate=(-120, 0, 0))])), axis=1
    )[:, 0]
    assert np.cross(thigh, shin)[0] > -0.02  # 7 degrees: the foot bends the skin of the shin too


def test_a_twist_spreads_along_the_last_bone(deformer):
    posed = deformer.solve([trunk(), foot(rotate=(0, 90, 0))])
    turns = [
        np.degrees(follows(REST, posed, np.array([0.12, y, 0]))[1].as_rotvec()[1]) for y in (0.7, 0.45, 0.35, 0.25)
    ]
    assert turns[0] < 20
    assert np.diff(turns[1:]) == pytest.approx([20, 20], abs=10)


def test_a_position_only_foot_continues_its_bone_and_a_knee_handle_aims():
    free = foot(translate=(0, 0.3, 0), position_only=True)
    aim = Handle(name="knee", center=KNEE, radius=0.09, position_only=True, translate=(0.5, 0.1, 0.5))
    posed = deform(REST, FACES, [trunk(), free, aim], limbs=LEGS[:1], **DRAFT)
    knee, (_, shin), (_, toes) = knee_of(posed), *(follows(REST, posed, np.array([0.12, y, 0])) for y in (0.35, 0.05))
    assert np.degrees((shin.inv() * toes).magnitude()) < 8
    assert np.degrees(np.arctan2(knee[0] - 0.12, knee[2])) == pytest.approx(45, abs=8)
    assert distances(knee, HIP) == pytest.approx(0.4, abs=0.03)


def test_mirrored_handles_give_a_mirrored_squat():
    handles = [trunk(translate=(0, -0.35, -0.1)), foot(), foot(-1)]
    posed = deform(REST, FACES, handles, limbs=LEGS, **DRAFT)
    left, right = (bones_of(REST, posed, [joint * side for joint in (HIP, KNEE, ANKLE)]) for side in (1, MIRROR))
    assert distances(left, right * MIRROR).max() < 0.02
    assert distances(left[0, 1], knee_between(HIP + np.array([0, -0.35, -0.1]), ANKLE)) < 0.03


def test_a_mask_keeps_its_part_and_the_limb_still_bends():
    mask = np.interp(REST[:, 1], (1.0, 1.1), (1, 0))
    posed = deform(REST, FACES, [foot(translate=(0, 0.3, 0))], limbs=LEGS[:1], mask=mask, **DRAFT)
    assert np.array_equal(posed[mask == 0], REST[mask == 0])
    assert distances(knee_of(posed), knee_between(HIP, ANKLE + np.array([0, 0.3, 0]))) < 0.04


@pytest.mark.parametrize("apex", [(1, 0, 0), None])
def test_a_long_chain_and_one_that_starts_on_it_keep_their_lengths(apex):
    vertices, faces = union([((0, -0.2, 0), (0, 2.2, 0), 0.07)], 0.022)
    joints = [np.array([0, y, 0]) for y in np.arange(0.1, 2.0, 0.3)]
    limbs = [limb(*joints[:5], apex=apex), limb(*joints[4:], apex=apex, name="finger")]
    handles = [
        Handle(center=(0, -0.15, 0), radius=0.15),
        Handle(center=(0, 2.15, 0), radius=0.13, translate=(0, -0.5, 0), position_only=True),
    ]
    bones = bones_of(vertices, deform(vertices, faces, handles, limbs=limbs, **DRAFT), joints)
    assert distances(bones[1:, 0], bones[:-1, 1]).max() < 0.025
    assert np.abs(bones[..., ::2]).max() > 0.25


def test_a_bone_handle_turns_about_its_head():
    bones = [Handle(bone=[HIP, KNEE], radius=0.07), Handle(bone=[KNEE, ANKLE], radius=0.07, rotate=(90, 0, 0))]
    posed = deform(REST, FACES, [trunk(), *bones], **DRAFT)
    assert distances(bones_of(REST, posed), [[HIP, KNEE], [KNEE, KNEE + np.array([0, 0, -0.4])]]).max() < 0.02


def test_the_invertible_network_gets_the_same_bones():
    handles = [trunk(), foot(translate=(0, 0.15, 0))]
    posed = deform(REST, FACES, handles, limbs=LEGS[:1], network="invertible", preset="draft", patches=600, steps=80)
    assert distances(knee_of(posed), knee_between(HIP, ANKLE + np.array([0, 0.15, 0]))) < 0.07


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: limb(HIP), "'leg' has fewer than two joints"),
        (lambda: limb(HIP, HIP, ANKLE), "'leg' has a bone of length 0, from joint '#1' to '#2'"),
        (lambda: limb(HIP, KNEE, ANKLE, apex=(0, 1, 0)), "apex that points along the limb"),
        (lambda: Joint(center=HIP, radius=0, name="hip"), "'hip' has no thickness"),
        (lambda: Limb(joints=[HIP, KNEE]), "not Joint objects"),
        (lambda: Handle(bone=[HIP, HIP], radius=0.1), "bone of length 0"),
        (
            lambda: Deformer(REST, FACES, [trunk()], limbs=[limb(HIP, KNEE + np.array([0, 0, 0.1]), ANKLE)], **DRAFT),
            "'leg' has its joint '#2' outside",
        ),
        (
            lambda: Deformer(*shapes.capsule(), [Handle(name="arm", bone=[(2, 0, 0), (3, 0, 0)], radius=0.1)], **DRAFT),
            "'arm' is a bone outside",
        ),
    ],
)
def test_mistakes_are_named(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()


def test_a_knee_that_is_pushed_from_in_front_of_it_does_not_lock():
    toe = Handle(points=[(0.12, 0.02, 0.07)], targets=[(0.12, 0.3, 0.07)])
    assert knee_of(deform(REST, FACES, [trunk(), toe], limbs=LEGS[:1], **DRAFT))[2] > 0.2


def test_a_limb_from_one_handle_to_the_other_bends():
    vertices, faces = shapes.capsule()
    whole = limb((0, 0, -0.95), (0, 0, 0), (0, 0, 0.95), radius=0.25, apex=(1, 0, 0))
    posed = deform(vertices, faces, ends(translate=(0, 0, -0.3)), limbs=[whole], **DRAFT)
    assert posed[np.abs(vertices[:, 2]) < 0.05, 0].mean() > 0.3
