"""A found skeleton poses like a body: its spine, its collarbones and the swing of its elbows and knees."""

from dataclasses import replace

import numpy as np
import pytest
from bodies import DRAFT, follows, union
from implicit_arap import Deformer, find_skeleton
from rigs import distances
from scipy.spatial.transform import Rotation

RODS = [((0, 0.05, 0), (0, 0.42, 0), 0.14), ((0, 0.5, 0), (0, 0.65, 0), 0.05), ((0, 0.72, 0), (0, 0.76, 0.01), 0.1)]
for x in 1, -1:
    RODS += [((0, 0.47, 0), (0.75 * x, 0.47, 0), 0.045), ((0.75 * x, 0.47, 0), (0.85 * x, 0.47, 0), 0.035)]
    RODS += [((0.09 * x, 0, 0), (0.12 * x, -0.85, 0), 0.06), ((0.12 * x, -0.87, 0), (0.12 * x, -0.88, 0.14), 0.04)]
REST, FACES = union(RODS, 0.02)


class Person:
    def __init__(self):
        self.found = found = find_skeleton(REST, FACES)
        self.deformer = Deformer(REST, FACES, found.handles, limbs=found.limbs, **DRAFT)
        self.rest = {joint.name: joint.center for limb in found.limbs for joint in limb.joints}

    def handles(self, motions):
        return [replace(handle, **motions.get(handle.name, {})) for handle in self.found.handles]

    def joints(self, motions):
        self.deformer._limb_motions(self.found.handles, lambda *_: None)
        posed = self.deformer._limb_motions(self.handles(motions), lambda *_: None)
        pairs = zip(self.found.limbs, posed, strict=True)
        return {j.name: (m @ [*j.center, 1])[:3] for limb, own in pairs for j, m in zip(limb.joints, own, strict=False)}

    def hand_at(self, offset):
        hand = next(handle for handle in self.found.handles if handle.name == "Hand.L")
        return {"Hand.L": {"translate": self.rest["shoulder.L"] + offset - hand.center, "position_only": True}}


@pytest.fixture(scope="module")
def person():
    return Person()


def test_rest_is_exact(person):
    assert distances(person.deformer.solve(person.found.handles), REST).max() < 1e-4


def test_the_pelvis_takes_the_upper_body_along_and_the_knees_go_forwards(person):
    seated = {"Pelvis": {"translate": (0, -0.4, -0.35)}}
    posed, joints, above = person.deformer.solve(person.handles(seated)), person.joints(seated), REST[:, 1] > 0.3
    assert distances(posed[above], REST[above] + (0, -0.4, -0.35)).max() < 0.01
    for knee in "knee.L", "knee.R":
        assert joints[knee][2] > -0.05 and abs(joints[knee][0] - person.rest[knee][0]) < 0.03


def test_the_spine_twists_evenly(person):
    posed = person.deformer.solve(person.handles({"Chest": {"rotate": (0, 60, 0)}}))
    pelvis, chest = person.found.handles[:2]
    heights = np.linspace(pelvis.center[1], chest.center[1] - np.sqrt(chest.radius**2 - 0.14**2), 5)
    turns = [np.degrees(follows(REST, posed, np.array([0, y, 0]), 0.14)[1].as_rotvec()[1]) for y in heights]
    assert turns == pytest.approx([0, 15, 30, 45, 60], abs=6)
    skull = REST[:, 1] > 0.7
    before, after = (points[skull] - points[skull].mean(axis=0) for points in (REST, posed))
    assert distances(Rotation.from_euler("y", 60, degrees=True).apply(before), after).max() < 0.002


def test_a_spine_that_is_pushed_does_not_buckle(person):
    joints = person.joints({"Chest": {"translate": (0, -0.015, 0)}})
    assert distances(joints["spine"], person.rest["spine"]) < 0.012


def test_a_collarbone_rises_with_its_arm_and_hardly_sinks(person):
    def elevation(offset):
        joints = person.joints(person.hand_at(offset))
        assert distances(joints["collar.L"], person.rest["collar.L"]) < 0.01
        assert distances(joints["shoulder.R"], person.rest["shoulder.R"]) < 0.005
        across, up, _ = joints["shoulder.L"] - joints["collar.L"]
        return np.degrees(np.arctan2(up, across))

    assert 12 < elevation((0.05, 0.62, 0.05)) < 35
    assert abs(elevation((0.15, -0.55, 0.05))) < 6


@pytest.mark.parametrize("offset", [(0.3, 0.3, 0.15), (0, 0, 0.4), (0.4, 0, 0.1)])
def test_a_folded_elbow_hangs_below_the_line_to_the_hand(person, offset):
    joints = person.joints(person.hand_at(offset))
    assert joints["elbow.L"][1] < (joints["shoulder.L"][1] + joints["wrist.L"][1]) / 2 - 0.08


def test_a_turned_foot_swings_its_knee(person):
    joints = person.joints({"Foot.L": {"translate": (0, 0.3, 0), "rotate": (0, 50, 0)}})
    across, _, ahead = joints["knee.L"] - (joints["hip.L"] + joints["ankle.L"]) / 2
    assert 25 < np.degrees(np.arctan2(across, ahead)) < 50
