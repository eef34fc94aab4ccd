"""Skeletons found in generated figures, against the joints that they were built around."""

from dataclasses import replace
from functools import cache

import dirt
import figures
import numpy as np
import pytest
import shapes
import trimesh
from figures import MIRROR, SIDES, bones, box, cone, dog, person
from implicit_arap import InputError, deform, find_skeleton
from implicit_arap.anatomy.flesh import Flesh
from implicit_arap.anatomy.handles import auto_handles
from implicit_arap.anatomy.mirror import Mirrors
from implicit_arap.anatomy.t_pose import t_pose
from implicit_arap.anatomy.tips import Anatomy
from implicit_arap.body.body import Body
from scipy.spatial.transform import Rotation

X, Y, Z = np.eye(3)
ASKEW = Rotation.from_rotvec([0.9, -1.7, 0.5]).as_matrix()
ARM, LEG = ["shoulder", "elbow", "wrist"], ["hip", "knee", "ankle"]


@cache
def found_in(make, *arguments):
    return find_skeleton(*make(*arguments).mesh)


def joints_of(found):
    return {joint.name: joint for limb in found.limbs for joint in limb.joints}


def handles_of(found):
    return {handle.name: handle for handle in found.handles}


def worst_miss(found, figure):
    """A person is 1.7 tall, and a dog as long."""
    joints = joints_of(found)
    return max(np.linalg.norm(joints[name].center - center) for name, center in figure.joints.items())


def test_a_person_gets_named_limbs_with_hinges_and_handles_that_follow():
    found = found_in(person, 45)
    assert (found.kind, found.up.tolist(), found.front.tolist(), found.doubts) == ("biped", [0, 1, 0], [0, 0, 1], [])
    assert {limb.name: [joint.name for joint in limb.joints] for limb in found.limbs} == {
        "Spine": ["pelvis", "spine", "chest"],
        "Neck": ["neck", "head"],
        **{"Arm" + side: [name + side for name in ["collar", *ARM]] for side in SIDES},
        **{"Leg" + side: [name + side for name in LEG] for side in SIDES},
    }
    ways = {name: round(joint.apex @ Z) for name, joint in joints_of(found).items() if joint.apex is not None}
    assert ways == {"elbow.L": -1, "elbow.R": -1, "knee.L": 1, "knee.R": 1}
    assert {handle.name: handle.follows for handle in found.handles} == {
        "Pelvis": None,
        "Chest": "Pelvis",
        **dict.fromkeys(["Head", "Hand.L", "Hand.R"], "Chest"),
        **dict.fromkeys(["Foot.L", "Foot.R"]),
    }
    assert all(handle.attached for handle in found.handles)


def test_a_symmetric_figure_gets_symmetric_joints_and_handles():
    found = found_in(person, 45)
    assert found.mirror.normal.tolist() == [1, 0, 0] and found.mirror.point[0] == 0
    named = joints_of(found) | handles_of(found)
    for name, one in named.items():
        twin = named[name.replace(".L", ".R")]
        assert name.endswith(".R") or (one.center == pytest.approx(twin.center * MIRROR) and one.radius == twin.radius)


@pytest.mark.parametrize("build", [(45,), (84,), (40, 30, 70), (0, 0, 0, 0.45, 0.3)], ids=str)
def test_the_joints_are_found_with_lowered_arms_in_mid_step_and_under_a_big_head(build):
    assert worst_miss(found_in(person, *build), person(*build)) < 0.06


def test_a_hand_by_the_thigh_holds_only_itself_and_the_head_holds_the_skull():
    figure, handles = person(84), handles_of(found_in(person, 84))
    held = {name: np.linalg.norm(figure.vertices - ball.center, axis=1) < ball.radius for name, ball in handles.items()}
    assert held["Hand.L"].sum() > 50 and figure.vertices[held["Hand.L"], 0].min() > 0.19
    assert held["Foot.L"].sum() > 50 and figure.vertices[held["Foot.L"], 0].min() > 0
    assert held["Head"][figure.vertices[:, 1] > 0.66].mean() > 0.9 and figure.vertices[held["Head"], 1].min() > 0.55


def test_no_two_handles_of_a_stout_figure_hold_the_same_vertex():
    vertices, faces = person(0, 0, 0, 0.45, 0.3).wearing(figures.ball((0, 0.25, 0), 0.3)).mesh
    handles = find_skeleton(vertices, faces).handles
    held = np.array([np.linalg.norm(vertices - ball.center, axis=1) < ball.radius for ball in handles])
    assert len(handles) == 7 and held.any(axis=1).all() and held.sum(axis=0).max() == 1


def test_the_ball_of_a_big_head_spares_what_a_hand_holds():
    ears = [bones([(x, 1.1, 0), (2.5 * x, 1.7, 0)], 0.07)[0] for x in (-0.15, 0.15)]
    club = trimesh.creation.cylinder(0.03, segment=[(0.85, 0.47, 0), (0.42, 0.8, 0.05)])
    head = handles_of(find_skeleton(*person(0, 0, 0, 0.45, 0.3).wearing(*ears, club).mesh))["Head"]
    assert 0.3 < head.radius < np.linalg.norm(club.vertices - head.center, axis=1).min()


OUTFITS = {
    "hat, pack and cape": [
        cone(0.78, 0.79, (0.3, 0.3)),
        cone(0.78, 1.15, (0.1, 0.01)),
        box((0, 0.3, -0.22), (0.36, 0.45, 0.25)),
        box((0, -0.1, -0.35), (0.6, 1.1, 0.004)),
    ],
    "skirt and staff": [cone(-0.35, 0.1, (0.28, 0.17)), *bones([(-0.84, -0.85, 0), (-0.84, 0.9, 0)], 0.02)],
    "two swords": [box((x, 0.47, 0.3), (0.02, 0.04, 0.75)) for x in (-0.85, 0.85)],
    "pedestal": [cone(-0.95, -0.885, (0.5, 0.5))],
}


@pytest.mark.parametrize("outfit", OUTFITS)
def test_what_it_wears_holds_or_stands_on_does_not_mislead(outfit):
    figure = person().wearing(*OUTFITS[outfit])
    found = find_skeleton(*figure.mesh)
    assert len(found.limbs) == 6 and worst_miss(found, figure) < 0.1


def test_legs_under_a_gown_are_guessed_with_a_doubt():
    figure = person().wearing(cone(-0.9, 0.1, (0.35, 0.17)))
    found = find_skeleton(*figure.mesh)
    assert worst_miss(found, figure) < 0.1 and "its legs are not apart" in found.doubts[0]


def test_a_dirty_soup_that_lies_askew_and_far_away_is_read_the_same():
    vertices, faces = dirt.soup(*dirt.mixed_normals(*dirt.pinholes(*person(45).mesh)[:2])[:2])[:2]
    figure = person(45)._replace(vertices=vertices, faces=faces).moved(100 * ASKEW, [4000, 0, -700])
    found = find_skeleton(*figure.mesh)
    assert found.up @ ASKEW @ Y > 0.99 and found.front @ ASKEW @ Z > 0.99 and found.mirror.normal @ ASKEW @ X > 0.999
    assert worst_miss(found, figure) < 100 * 0.06


def test_the_mirror_plane_of_a_scan_is_found_and_a_lopsided_shape_has_none():
    plane = Mirrors(Flesh(Body(*dog().moved(ASKEW, [1, 2, 3]).mesh))).plane
    assert abs(plane.normal @ ASKEW @ X) > 0.999 and abs(plane.heights(np.array([1, 2, 3]))) < 0.01
    twisted = figures.joined(bones([(0, 0, 0), (1, 0, 0), (1, 0.7, 0), (1, 0.7, 0.9), (0.8, 1.5, 1)], 0.1))
    assert Mirrors(Flesh(Body(*twisted.mesh))).plane is None


def test_a_given_front_swaps_the_sides_and_the_hinges():
    joints = joints_of(find_skeleton(*person(45).mesh, kind="biped", up="Y", front=(0, 0, -2)))
    assert joints["wrist.L"].center[0] < 0 and joints["knee.L"].apex @ Z < -0.9


def test_a_given_front_is_taken_or_doubted():
    found = find_skeleton(*person(45).mesh, kind="biped", front="X")
    assert found.front @ X > 0.7 or any("given front" in doubt for doubt in found.doubts)


@pytest.mark.filterwarnings("error")
def test_a_capsule_that_is_called_a_tree_gets_bones_of_some_length():
    for limb in find_skeleton(*shapes.capsule(cells=4), kind="tree").limbs:
        assert np.linalg.norm(limb.joints[0].center - limb.joints[-1].center) > 0.3


@pytest.mark.parametrize(("stride", "turn"), [(0, ASKEW), (20, np.eye(3))], ids=["askew", "walking"])
def test_a_dog_gets_four_legs_a_neck_and_a_tail(stride, turn):
    figure = dog(stride).moved(turn)
    found = find_skeleton(*figure.mesh)
    assert found.kind == "quadruped" and found.front @ turn @ Z > 0.98 and worst_miss(found, figure) < 0.1
    feet = {f"{end} Foot{side}" for end in ("Front", "Hind") for side in SIDES}
    assert set(handles_of(found)) == {"Pelvis", "Chest", "Head", "Tail"} | feet
    assert np.linalg.norm(handles_of(found)["Tail"].center - turn @ [0, 0.76, -0.85]) < 0.1


def test_a_spider_gets_four_pairs_of_legs_that_hinge_at_their_knees():
    figure = figures.spider()
    found = find_skeleton(*figure.mesh, front="Z")
    assert found.kind == "tree" and len(found.limbs) == 8 and worst_miss(found, figure) < 0.05
    assert all(joints_of(found)[name].apex @ Y > 0.8 for name in figure.joints)


def test_a_beetle_is_neither_a_person_seen_from_above_nor_a_quadruped():
    found = find_skeleton(*figures.beetle().mesh)
    assert found.kind == "tree" and sum(limb.name.endswith(".L") for limb in found.limbs) == 3


def test_a_dog_is_found_on_a_plinth_that_is_larger_than_itself():
    figure = dog().wearing(cone(-0.05, 0.005, (1.1, 1.1)))
    assert worst_miss(find_skeleton(*figure.mesh), figure) < 0.1


def test_a_head_that_is_ahead_of_a_hump_gets_the_handle():
    figure = person(45, head=0.02)
    head, hump = np.array([0, 0.66, 0.27]), np.array([0, 0.52, -0.06])
    neck = bones([(0, 0.5, 0.03), head], 0.06)
    handle = handles_of(find_skeleton(*figure.wearing(*neck, figures.ball(head, 0.1), figures.ball(hump, 0.18)).mesh))
    assert np.linalg.norm(handle["Head"].center - head) < 0.08 and handle["Head"].radius < 0.22


def test_a_snake_and_a_lamp_get_one_chain():
    (spine,), (arm,) = found_in(figures.snake).limbs, found_in(figures.lamp).limbs
    assert len(spine.joints) > 8 and np.ptp([joint.center[2] for joint in spine.joints]) > 1.7
    base, elbow, _ = arm.joints
    assert base.center[1] < 0.12 and np.linalg.norm(elbow.center - figures.lamp().joints["elbow"]) < 0.04
    assert elbow.apex @ Z < -0.8


@pytest.mark.parametrize(
    "shape", [shapes.sphere(), shapes.cube(), shapes.bar(), shapes.sheet(), shapes.torus(minor=0.15)]
)
def test_a_shape_without_limbs_gets_auto_handles(shape):
    found = find_skeleton(*shape)
    expected = [handle.center.tolist() for handle in auto_handles(Anatomy(Body(*shape)), np.eye(3))]
    assert found.kind == "limbless" and not found.limbs
    assert sorted(handle.center.tolist() for handle in found.handles) == sorted(expected)


def test_a_starfish_is_no_person():
    rays = [(np.sin(angle), np.cos(angle), 0) for angle in np.arange(5) * 2 * np.pi / 5]
    found = find_skeleton(*figures.joined([bones([(0, 0, 0), ray], [0.2, 0.05])[0] for ray in rays]).mesh)
    assert found.kind == "tree" and len(found.limbs) == 5


def test_fingers_are_named_from_the_thumb_and_curl_towards_the_palm():
    figure = person(fingers=True)
    found = find_skeleton(*figure.mesh, fingers=True)
    for side, flip in SIDES.items():
        for name, tip in figures.FINGERTIPS.items():
            handle = handles_of(found)[f"{name} Tip{side}"]
            assert np.linalg.norm(handle.center - figure.joints["wrist" + side] - np.multiply(tip, flip)) < 0.02
            assert handle.follows == "Hand" + side
        assert joints_of(found)["middle.2" + side].apex @ Y > 0.9


def test_mittens_get_no_fingers_but_a_doubt():
    found = find_skeleton(*person().mesh, fingers=True)
    assert len(found.limbs) == 6 and "Hand.L has no fingers" in found.doubts[0]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"kind": "person"}, "no kind of figure"),
        ({"up": "north"}, "no direction for up"),
        ({"up": (0, 0, 0)}, "length 0"),
        ({"front": (0, np.nan, 1)}, "NaN"),
        ({"front": (1, 0)}, "three numbers"),
        ({"up": "Y", "front": "-Y"}, "along one line"),
        ({"kind": "quadruped"}, "cannot be a quadruped"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        find_skeleton(*shapes.sphere(), **options)


def test_a_mesh_without_area_is_refused():
    with pytest.raises(InputError, match="no area"):
        find_skeleton([X, 2 * X, 3 * X], [[0, 1, 2]])


@pytest.mark.parametrize("build", [(84,), (40, 30, 70)], ids=str)
def test_the_t_pose_takes_hands_and_feet_to_where_they_are_in_one(build):
    figure, found, wanted = person(*build), found_in(person, *build), person().joints
    moved = {handle.name: handle for handle in t_pose(found.handles, found.limbs)}
    for side, flip in SIDES.items():
        for handle, (_, middle, end), way in ("Hand", ARM, X * flip), ("Foot", LEG, -Y):
            bone = moved[handle + side].move(np.array([figure.joints[middle + side], figure.joints[end + side]]))
            assert np.linalg.norm(bone[1] - moved["Pelvis"].translate - wanted[end + side]) < 0.06
            assert (bone[1] - bone[0]) @ way > 0.98 * np.linalg.norm(bone[1] - bone[0])


def test_only_a_biped_has_a_t_pose():
    found = found_in(figures.lamp)
    with pytest.raises(InputError, match="needs a biped"):
        t_pose(found.handles, found.limbs)


def test_a_figure_with_air_at_its_knees_can_be_posed_with_what_was_found():
    figure = person(45)
    is_leg = figure.vertices[:, 1] < -0.2
    trunk = trimesh.Trimesh(figure.vertices, figure.faces[~is_leg[figure.faces].any(axis=1)])
    parts = [(-0.02, -0.31, 0.07), (-0.53, -0.84, 0.05)]
    legs = [bones([(x, top, 0), (x, bottom, 0)], radius)[0] for top, bottom, radius in parts for x in (-0.11, 0.11)]
    vertices, faces = figures.joined([trunk, *legs]).mesh
    found = find_skeleton(vertices, faces, kind="biped")
    assert Body(vertices, faces).distances_outside(joints_of(found)["knee.L"].center[None]) > 0.01
    lowered = [replace(each, translate=-0.2 * Y) if each.name == "Pelvis" else each for each in found.handles]
    posed = deform(vertices, faces, lowered, limbs=found.limbs, preset="draft")
    assert posed[:, 1].max() == pytest.approx(vertices[:, 1].max() - 0.2, abs=0.02)
