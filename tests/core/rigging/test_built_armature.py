"""Armatures made from limbs, and skinning by them."""

import numpy as np
import pytest
import shapes
from bodies import ANKLE, LEGS, MIRROR, limb, walker
from creatures import BIPED, QUADRUPED
from implicit_arap import InputError, find_skeleton
from implicit_arap.body.body import Body
from implicit_arap.numerics import affine
from implicit_arap.rigging import blending
from implicit_arap.rigging.armature import build_armature
from scipy.spatial.transform import Rotation


def parents_by_name(armature):
    assert [parent < 0 for parent in armature.parents] == [True] + [False] * (len(armature.names) - 1)
    assert all(parent < row for row, parent in enumerate(armature.parents))
    assert np.linalg.det(armature.rests) == pytest.approx(1)
    return {name: armature.names[parent] for name, parent in zip(armature.names[1:], armature.parents[1:], strict=True)}


def test_a_biped_gets_the_names_and_the_hierarchy_of_game_engines_and_mirrored_hinges():
    armature = build_armature(Body(*BIPED), find_skeleton(*BIPED).limbs)
    expected = {"Spine": "Hips", "Chest": "Spine", "Neck": "Chest", "Head": "Neck"}
    for side in ".L", ".R":
        for chain in ["Chest", "Shoulder", "UpperArm", "LowerArm", "Hand"], ["Hips", "UpperLeg", "LowerLeg", "Foot"]:
            names = [chain[0], *(name + side for name in chain[1:])]
            expected |= dict(zip(names[1:], names, strict=False))
    assert parents_by_name(armature) == expected
    rests, ends = (dict(zip(armature.names, rows, strict=True)) for rows in (armature.rests, armature.ends))
    assert ends["Hand.L"][1] == pytest.approx([0.9, 0, 1.35], abs=0.04) and ends["Head"][1, 2] > 1.75
    assert ends["Foot.L"][1, 1] < -0.05 and ends["Chest"][1] == pytest.approx(ends["Neck"][0])
    # A turn about X takes Y towards Z: a shin goes back and a forearm forwards.
    assert rests["LowerLeg.L"][1, 2] > 0.9 and rests["LowerArm.L"][1, 2] < -0.9 and rests["Spine"][0, 0] > 0.99
    for name in "Shoulder", "UpperArm", "Hand", "UpperLeg", "Foot":
        assert rests[f"{name}.R"][:3, 0] == pytest.approx(-MIRROR * rests[f"{name}.L"][:3, 0], abs=1e-6)


def test_a_quadrupeds_legs_and_tail_hang_on_its_own_ends():
    parents = parents_by_name(build_armature(Body(*QUADRUPED), find_skeleton(*QUADRUPED).limbs))
    assert [parents[name] for name in ("FrontUpperLeg.L", "HindUpperLeg.R", "Tail.1")] == ["Chest", "Hips", "Hips"]


def test_limbs_without_a_spine_hang_on_a_bone_in_the_trunk_or_on_each_other():
    toe = limb(ANKLE - [0, 0.12, 0], ANKLE - [0, 0.12, -0.05], radius=0.02, name="leg")
    armature = build_armature(Body(*walker()), [toe, *LEGS])
    parents = parents_by_name(armature)
    hosts = sorted(parent for name, parent in parents.items() if name.startswith(("leg.1", "other leg.1")))
    assert hosts == ["Hips", "Hips", "leg.3"] and len(set(armature.names)) == 9
    assert np.abs(armature.ends[0][:, [0, 2]]).max() < 0.03 and 0.95 < armature.ends[0, 0, 1] < armature.ends[0, 1, 1]


def test_one_limb_through_a_whole_snake_is_its_own_root():
    body = Body(*shapes.capsule(0.1, 2.0))
    joints = [(0, 0, height) for height in (-0.9, -0.3, 0.3, 0.8)]
    assert build_armature(body, [limb(*joints, radius=0.1, apex=None)]).names == [f"leg.{n}" for n in (1, 2, 3, 4)]
    with pytest.raises(InputError, match="no limbs"):
        build_armature(body, [])


def test_motions_and_offsets_are_found_again_from_what_skinning_makes_of_them():
    points, heads = shapes.capsule(0.2, 2.0)[0], np.array([[0, 0, -1], [0, 0, 0.0]])
    shares = np.interp(points[:, 2], [-0.1, 0.1], [0, 1])
    skin = np.tile([0, 1], (len(points), 1)), np.column_stack([1 - shares, shares])
    first = affine.compose(Rotation.from_rotvec([0.3, 2, 0]).as_matrix(), np.ones(3))
    motions = np.array([first, first @ affine.compose(Rotation.from_rotvec([1.2, 0, 0.4]).as_matrix())])
    posed = blending.skinned(points, *skin, motions)
    assert blending.fitted_motions(points, posed, *skin, heads, [-1, 0]) == pytest.approx(motions, abs=0.01)
    offsets = blending.offsets_before(0.1 * points, *skin, motions)
    assert blending.skinned(points + offsets, *skin, motions) == pytest.approx(posed + 0.1 * points, abs=1e-6)
