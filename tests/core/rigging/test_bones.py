"""Bones in bodies of capsules, whose axes and thicknesses are known. No bone's name tells the fit anything."""

from functools import cache

import dirt
import numpy as np
import pytest
import shapes
from bodies import union
from implicit_arap.body.body import Body
from implicit_arap.numerics import affine
from implicit_arap.rigging import bones
from implicit_arap.rigging.fitting import Reason, Weights
from implicit_arap.rigging.pins import gaps
from scipy.spatial.transform import Rotation

MOTION = affine.compose(Rotation.from_rotvec([0.3, 0.9, 0]).as_matrix(), np.array([0.1, 0.2, 0.3]))
ARM = shapes.capsule(0.2, 2.0, 8)
# Each bone's head, tail and parent.
ARM_BONES = {"lower": ((0, 0, 0), (0, 0, 1.2), "upper"), "upper": ((0, 0, -0.8), (0, 0, 0), None)}
PERSON = {
    "hips": ((0, 0.95, 0), (0, 1.2, 0), None),
    "chest": ((0, 1.2, 0), (0, 1.5, 0), "hips"),
    "head": ((0, 1.5, 0), (0, 1.8, 0), "chest"),
}
RADII = {"hips": 0.16, "chest": 0.14, "head": 0.1}
for side, x in ("L", 1), ("R", -1):
    PERSON |= {
        f"thigh{side}": ((0.11 * x, 0.9, 0), (0.12 * x, 0.5, 0), "hips"),
        f"shin{side}": ((0.12 * x, 0.5, 0), (0.12 * x, 0.08, 0), f"thigh{side}"),
        f"foot{side}": ((0.12 * x, 0.08, 0), (0.12 * x, 0.06, 0.2), f"shin{side}"),
        f"arm{side}": ((0.15 * x, 1.4, 0), (0.45 * x, 1.4, 0), "chest"),
        f"hand{side}": ((0.45 * x, 1.4, 0), (0.75 * x, 1.4, 0), f"arm{side}"),
    }
UNDER_ROOT = {"root": ((0, 0, 0), (0, 0, 0.3), None), "hips": (*PERSON["hips"][:2], "root")}
TAILS = {
    "true": lambda way: way,
    "stubs": lambda way: 0.03 * way,
    "sideways": lambda way: np.cross(way, [0.6, 0.5, 0.62]),
    "upright": lambda way: np.array([0, 0.1, 0]),
}


@cache
def person():
    return Body(*union([(head, tail, RADII.get(name, 0.06)) for name, (head, tail, _) in PERSON.items()], 0.03))


def fitted(body, rig, tails="true", **options):
    def ancestors(name):
        return [parent, *ancestors(parent)] if (parent := rig[name][2]) else []

    ends = np.array([(head, head + TAILS[tails](np.subtract(tail, head))) for head, tail, _ in rig.values()], float)
    return bones.fit_bones(body, list(rig), ends, list(map(ancestors, rig)), **options)


def joined(*meshes):
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes])
    faces = [faces + start for (_, faces), start in zip(meshes, starts, strict=False)]
    return Body(np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces))


def moved(mesh, offset):
    return mesh[0] + np.array(offset), mesh[1]


def weights_of(body, rig, names):
    """Each vertex goes with the nearest of the bones that are named."""
    nearest = gaps(body.vertices, np.array([rig[name][:2] for name in names], float)).argmin(axis=1)
    return Weights(np.arange(len(nearest)), 1.0 * (np.array(names)[nearest, None] == np.array(list(rig))))


def motions_of(rig, *names):
    return np.array([MOTION if name in names else np.eye(4) for name in rig])


@pytest.mark.parametrize("spoil", [dirt.soup, dirt.mixed_normals, dirt.pinholes])
def test_bones_hold_what_of_them_is_under_the_skin(spoil):
    others = {"out": ((1, 0, 0), (1, 0, 1), "upper"), "brow": ((0, 0.185, 0.3), (0, 0.185, 0.6), "lower")}
    fit = fitted(Body(*spoil(*ARM)[:2]), ARM_BONES | others)
    assert list(fit.pins) == ["upper", "lower"] and fit.left_out == {"out": Reason.OUTSIDE, "brow": Reason.SKIN}
    assert fit.pins["upper"].radius == pytest.approx(0.2, rel=0.03)
    assert fit.segments[:, :, 2] == pytest.approx(np.array([[-0.8, 0], [0, 0.95]]), abs=0.06)


@pytest.mark.parametrize("tails", TAILS)
def test_bones_run_to_their_children_and_leaves_through_their_flesh_whatever_the_tails(tails):
    fit = fitted(person(), PERSON, tails)
    assert not fit.left_out
    for name, (head, tail, _) in PERSON.items():
        is_leaf = name.startswith(("head", "foot", "hand"))
        assert fit.pins[name].bone == pytest.approx(np.array([head, tail]), abs=0.09 if is_leaf else 1e-9), name


HELPERS = {
    "a root on the floor": UNDER_ROOT,
    "two roots": UNDER_ROOT | {"root": ((0, 0, 0), (0, 0, 0.3), "world"), "world": ((0, 0, 0), (0, 0.1, 0), None)},
    "a loose IK target": {"ik": (*PERSON["footL"][:2], None)},
    "an IK target on the hips": {"ik": (*PERSON["handL"][:2], "hips")},
    "an IK tree": UNDER_ROOT
    | {"iks": ((0, 0, 0), (0, 0.1, 0), "root"), "ik": ((0.12, 0.08, 0), (0.12, 0.08, -0.2), "iks")}
    | {"ik_end": ((0.12, 0.08, -0.2), (0.12, 0.08, -0.4), "ik")},
    "a pole": UNDER_ROOT | {"pole": ((0.12, 0.5, 0.25), (0.12, 0.5, 0.35), "root")},
    "a loose pole": {"pole": ((0.12, 0.5, 0.4), (0.12, 0.5, 0.5), None)},
    "a pole with an end": {
        "pole": ((0.12, 0.5, 0.5), (0.12, 0.5, 0.6), "thighL"),
        "pole_end": ((0.12, 0.5, 0.6), (0.12, 0.5, 0.7), "pole"),
    },
    "ends": {
        "head_end": ((0, 1.87, 0), (0, 2.2, 0), "head"),
        "hand_end": ((0.79, 1.4, 0), (1.1, 1.4, 0), "handL"),
        "foot_end": ((0.12, 0.06, 0.27), (0.12, 0.05, 0.5), "footL"),
    },
    "a twist bone": {"twist": ((0.3, 1.4, 0), (0.4, 1.4, 0), "armL")},
}


@pytest.mark.parametrize("tails", ["true", "stubs", "sideways"])
@pytest.mark.parametrize("helpers", HELPERS)
def test_helpers_hold_nothing_and_lead_no_bone_astray(helpers, tails):
    fit = fitted(person(), PERSON | HELPERS[helpers], tails)
    assert set(fit.pins) == set(PERSON)
    for name, pin in fit.pins.items():
        assert pin.bone == pytest.approx(np.array(PERSON[name][:2]), abs=0.09), name


@pytest.mark.parametrize("tails", ["true", "sideways"])
@pytest.mark.parametrize("blade", [shapes.box((0.02, 0.15, 1), (1, 2, 8)), shapes.capsule(0.02, 1.0, 3)])
def test_a_bone_beside_a_thin_part_leads_it(blade, tails):
    body = joined(moved(shapes.capsule(0.15, 1.2, 4), (0, 0, -0.5)), moved(blade, (0.08, 0, 0.5)))
    pin = fitted(body, ARM_BONES, tails).pins["lower"]
    assert body.contains(np.linspace(*pin.bone, 5)[2:]).all() and pin.bone[0, 2] < 0.3 and pin.bone[1, 2] > 0.7


@pytest.mark.parametrize("tails", TAILS)
def test_a_bone_in_a_ball_of_its_own_stays_in_it(tails):
    body, center = person(), np.array([0.04, 1.75, 0.085])
    body = joined((body.vertices, body.triangles), moved(shapes.sphere(0.02, 3), center))
    fit = fitted(body, PERSON | {"eye": (center, np.add(center, [0, 0, 0.1]), "head")}, tails)
    assert not fit.left_out and np.linalg.norm(fit.pins["eye"].bone - center, axis=1).max() < 0.021


@pytest.mark.parametrize("tails", TAILS)
def test_a_head_does_not_grow_into_limbs_that_have_no_bones(tails):
    rig = {name: PERSON[name] for name in ("hips", "chest", "head")}
    assert fitted(person(), rig, tails).pins["head"].bone == pytest.approx(np.array(PERSON["head"][:2]), abs=0.09)


def test_a_brow_does_not_grow_into_the_skull():
    brow = {"brow": ((0, 1.8, 0.097), (0.04, 1.8, 0.088), "chest")}
    fit = fitted(person(), PERSON | brow)
    assert "brow" in fit.left_out or gaps(fit.pins["brow"].bone, np.array([brow["brow"][:2]])).max() < 0.02


def test_a_bone_whose_child_is_far_across_a_gap_lies_where_its_tail_says():
    far = {"lower": ((30, 0, 0), (30, 0, 0.9), "upper")}
    fit = fitted(joined(ARM, moved(ARM, (30, 0, 0))), ARM_BONES | far)
    assert fit.pins["upper"].bone == pytest.approx(np.array(ARM_BONES["upper"][:2]))


def test_a_hand_does_not_grow_into_a_helmet_near_it():
    body, rig = person(), PERSON | {"handL": ((0.72, 1.4, 0), (0.8, 1.4, 0), "armL")}
    body = joined((body.vertices, body.triangles), moved(shapes.sphere(0.62, 6), (0, 2.1, 0)))
    assert fitted(body, rig, "sideways").pins["handL"].bone[:, 1] == pytest.approx([1.4, 1.4], abs=0.06)


def test_weights_say_which_bones_count():
    rig = PERSON | {
        "ik": ((0.12, 0.06, 0.1), (0.12, 0.06, 0.2), None),
        "brow": ((0, 1.7, 0.1), (0.05, 1.7, 0.09), "head"),
    }
    used = [name for name in rig if name not in ("ik", "handR")]
    fit = fitted(person(), rig, weights=weights_of(person(), rig, used))
    assert fit.left_out == dict.fromkeys(["handR", "ik"], Reason.UNWEIGHTED)
    assert person().contains(fit.segments.mean(axis=1)).all()


def test_a_few_weighted_vertices_are_no_skin():
    vertices, values = weights_of(person(), PERSON, list(PERSON))
    assert not fitted(person(), PERSON, weights=Weights(vertices, values * np.eye(len(PERSON))[2])).left_out


def test_a_weighted_bone_far_from_the_mesh_holds_its_own_vertices():
    rig = PERSON | {"footL": ((0.6, 0, 0), (0.6, 0, 0.2), "shinL")}
    pin = fitted(person(), rig, weights=weights_of(person(), PERSON, list(PERSON))).pins["footL"]
    assert gaps(pin.bone, np.array([PERSON["footL"][:2]])).max() < 0.06


def test_choices_overrule_both_ways():
    rig = PERSON | HELPERS["a loose pole"]
    for weights in None, weights_of(person(), rig, list(PERSON)):
        fit = fitted(person(), rig, weights=weights, choices={"pole": True, "shinR": False})
        assert fit.left_out == {"shinR": Reason.CHOSEN} and person().contains(fit.pins["pole"].bone).all()
    assert not fitted(person(), rig, choices=dict.fromkeys(rig, False)).pins


def test_posed_bones_move_as_their_matrices():
    fit = fitted(Body(*ARM), ARM_BONES)
    upper, lower = bones.posed_bones(fit, motions_of(ARM_BONES, "lower"), 2.0, np.zeros(3))
    assert upper is fit.pins["upper"] and lower.turn == pytest.approx([0.3, 0.9, 0])
    assert lower.move(lower.bone) == pytest.approx(affine.apply(MOTION, lower.bone))


def test_only_a_bone_that_was_posed_to_no_effect_is_named():
    rig = PERSON | UNDER_ROOT | HELPERS["ends"] | HELPERS["a loose IK target"]
    fit = fitted(person(), rig)

    def named(*posed, steering=()):
        return bones.posed_in_vain(fit, motions_of(rig, *posed), 2.0, steering)

    assert named(*PERSON, *HELPERS["ends"]) == named(*set(rig) - {"ik"}) == named("footL", "foot_end", "ik") == []
    assert named("ik", "head_end") == ["head_end", "ik"] and named("ik", steering=["ik"]) == []
