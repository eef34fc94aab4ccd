"""Auto Skeleton, the aims of knees and elbows, T-Pose, keyframing and handle files."""

import json
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
import pytest
import shapes
from creatures import BIPED, BIPED_TIPS
from mathutils import Matrix
from stage import BAR, TOP, add_group, add_handle, add_mesh, click, furthest, held_bar, ops, select, shown, snapshot

SIT = (0, 0.3, -0.35)
KNEE = np.linalg.norm(BIPED[0] - (0.15, 0, 0.48), axis=1) < 0.11


@pytest.fixture
def biped():
    obj = add_mesh(*BIPED, "Biped")
    ops.auto_skeleton()
    return obj


def empties(obj):
    return {entry.role or entry.empty.name: entry.empty for entry in obj.implicit_arap.handles}


def place(obj, role):
    bpy.context.view_layer.update()
    return np.array(empties(obj)[role].matrix_world.translation)


def joints(obj):
    """Their centres and apexes in the world."""
    stored = [joint for limb in obj.implicit_arap.limbs for joint in limb.joints]
    return {
        j.role or j.name: np.array([obj.matrix_world @ j.center, obj.matrix_world.to_3x3() @ j.apex]) for j in stored
    }


def take_aim(addon, obj, name):
    """As a press of the Pose tool does."""
    figure = addon("scene.figure.figure").Figure([obj])
    for seen in addon("scene.display.limbs").seen(figure):
        for hinge in addon("scene.rig.aims").hinges(seen.limb):
            if hinge.name == name:
                return addon("scene.rig.aims").take(figure, hinge, seen.joints[hinge.number].center)


def test_one_click_without_the_engine_is_one_undo_step_however_the_mesh_lies(monkeypatch):
    monkeypatch.setenv("IMPLICIT_ARAP_PYTHON", "no-such-python")
    obj = add_mesh(100 * BIPED[0][:, [0, 2, 1]] * (1, 1, -1), BIPED[1], "Biped")
    obj.rotation_euler.x, obj.scale, obj.location.x = np.pi / 2, [0.01] * 3, 3
    bpy.ops.ed.undo_push()
    before = snapshot()
    click(ops.auto_skeleton)
    assert set(empties(obj)) == {"Pelvis", "Chest", *BIPED_TIPS}
    assert all(np.linalg.norm(place(obj, name) - (3, 0, 0) - tip) < 0.15 for name, tip in BIPED_TIPS.items())
    assert joints(obj)["knee.L"][0] == pytest.approx((3.15, 0, 0.48), abs=0.08) and joints(obj)["knee.L"][1, 1] < 0
    parents = {role: empty.parent.name for role, empty in empties(obj).items()}
    assert (parents["Chest"], parents["Hand.L"], parents["Foot.L"]) == ("Pelvis", "Chest", "Biped")
    bpy.ops.ed.undo()
    assert snapshot() == before and not bpy.data.objects["Biped"].implicit_arap.limbs


def test_flipping_swaps_the_sides_and_keeps_the_artists_names_keyframes_and_handles(biped):
    hand, own, count = empties(biped)["Hand.L"], add_handle((0, 0, 1.15), 0.02), len(biped.implicit_arap.limbs)
    own.name, hand.name = "Own", "Paw"
    hand.keyframe_insert("location")
    for step in ops.flip_skeleton, ops.auto_skeleton:
        step()
        assert place(biped, "Hand.L")[0] < -0.7 and joints(biped)["knee.L"][1, 1] > 0
        assert empties(biped)["Hand.L"] == hand and hand.name == "Paw" and not any(hand.location)
        assert len(biped.implicit_arap.handles) == 8 and len(biped.implicit_arap.limbs) == count
    assert biped.implicit_arap.skeleton.front == "Y"


def test_it_takes_the_place_of_auto_handles_and_a_named_kind_is_obeyed():
    obj = add_mesh(*BIPED)
    ops.auto_handles()
    ops.auto_skeleton()
    assert set(empties(obj)) == {"Pelvis", "Chest", *BIPED_TIPS} and len(bpy.data.objects) == 8
    obj.implicit_arap.skeleton.kind = "LIMBLESS"
    ops.auto_skeleton()
    assert not obj.implicit_arap.limbs and empties(obj)["Trunk"].children and "Pelvis" not in bpy.data.objects


def test_a_refusal_changes_nothing():
    bar = add_mesh(*BAR)
    bar.implicit_arap.skeleton.up, bar.implicit_arap.skeleton.front, before = "Z", "-Z", snapshot()
    for step, words in (ops.auto_skeleton, "right angles"), (ops.flip_skeleton, "Auto Skel"), (ops.t_pose, "Auto Skel"):
        with pytest.raises(RuntimeError, match=words):
            step()
    assert snapshot() == before


def test_an_aim_has_a_say_only_from_its_drag_until_it_is_cleared(addon, biped):
    def handle_count():
        bpy.context.view_layer.update()
        return len(addon("scene.poses.controls").stored(addon("scene.figure.figure").Figure([biped])).handles)

    empties(biped)["Pelvis"].location = SIT
    ops.deform()
    seated, knee = shown(biped), take_aim(addon, biped, "Knee.L")
    assert np.linalg.norm(place(biped, "Knee.L") - seated[KNEE].mean(axis=0)) < 0.08 and handle_count() == 7
    knee.location.x += 0.3
    ops.deform()
    aimed = shown(biped)
    assert (aimed - seated)[KNEE].mean(axis=0)[0] > 0.1 and handle_count() == 8
    assert np.ptp(aimed[KNEE], axis=0).max() < 1.3 * np.ptp(seated[KNEE], axis=0).max()
    ops.deform(new_key=True)
    knee.location = 0, 0, 0
    assert handle_count() == 7 and take_aim(addon, biped, "Knee.L") == knee and handle_count() == 7
    ops.choose_pose(name="Implicit-ARAP")
    assert handle_count() == 8
    ops.apply_pose()
    assert handle_count() == 7
    ops.remove_limb(all=True)
    assert "Knee.L" not in bpy.data.objects


def test_a_joint_moves_with_its_mirror_image_and_the_spine_stays_in_the_middle(addon, biped):
    editing, limbs = addon("scene.rig.editing"), biped.implicit_arap.limbs

    def drag(limb, role, shift):
        figure, number = addon("scene.figure.figure").Figure([biped]), limbs[limb].joints.find(role)
        joint = addon("scene.rig.limbs").read(figure, limbs[limb]).joints[number]
        place, moved = editing.Place(limbs.find(limb), number), replace(joint, center=joint.center + shift)
        editing.set_joints(figure, editing.with_image(figure, place, moved), aligns=True)

    biped.location.x = 1
    bpy.ops.object.transform_apply()
    ops.rebind_handle()  # any click catches up with the applied transform
    before = joints(biped)
    drag("Arm.L", "elbow.L", (0.05, 0, 0.01)), drag("Spine", "pelvis", (0.04, 0.02, 0))
    biped.implicit_arap.mirror_joints = False
    drag("Leg.L", "knee.L", (0, 0, 0.05))
    wanted = {"elbow.L": (0.05, 0, 0.01), "elbow.R": (-0.05, 0, 0.01), "pelvis": (0, 0.02, 0), "knee.L": (0, 0, 0.05)}
    for name, now in joints(biped).items():
        assert now[0] - before[name][0] == pytest.approx(wanted.get(name, (0, 0, 0)), abs=1e-4), name


def test_mirror_limb_finds_the_plane_of_a_scan_that_stands_askew():
    turn = np.array(Matrix.Rotation(0.6, 3, "Z") @ Matrix.Rotation(0.2, 3, "Y"))
    obj, leg = add_mesh(BIPED[0] @ turn.T + 2, BIPED[1]), np.array([(0.11, 0, 0.8), (0.15, 0, 0.5), (0.19, 0, 0.15)])
    ops.add_limb(joints=[{"name": "", "center": turn @ at + 2, "radius": 0, "apex": (0, 0, 0)} for at in leg])
    ops.mirror_limb()
    image = np.array([joint.center for joint in obj.implicit_arap.limbs[1].joints])
    assert furthest(image, (leg * (-1, 1, 1)) @ turn.T + 2) < 0.03


@pytest.mark.parametrize("is_half", [False, True], ids=["whole", "with a Mirror modifier"])
def test_t_pose_levels_arms_that_hang(is_half):
    vertices, faces = BIPED[0].copy(), BIPED[1]
    is_arm = (np.abs(vertices[:, 0]) > 0.2) & (vertices[:, 2] > 1.2)
    vertices[is_arm, 2] -= 0.8 * (np.abs(vertices[is_arm, 0]) - 0.2)
    obj = add_mesh(vertices, faces)
    if is_half:
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.select_all(action="SELECT")
        bpy.ops.mesh.bisect(plane_co=(0, 0, 0), plane_no=(1, 0, 0), clear_inner=True)
        bpy.ops.object.mode_set(mode="OBJECT")
        obj.modifiers.new("Mirror", "MIRROR")
    is_hand = np.abs(shown(obj)[:, 0]) > 0.8
    ops.auto_skeleton()
    assert len(obj.implicit_arap.handles) == (5 if is_half else 7)
    empties(obj)["Hand.L"].name, obj.implicit_arap.limbs["Arm.L"].joints["elbow.L"].name = "Paw", "Bend"
    empties(obj)["Pelvis"].location = SIT
    ops.t_pose()
    ops.deform()
    hands = shown(obj)[is_hand]
    assert np.abs(hands[:, 2] - 1.35).max() < 0.15 and np.abs(hands[:, 1]).max() < 0.12


def test_one_button_keyframes_the_whole_pose(addon, biped):
    scene, pelvis, hand = bpy.context.scene, *(empties(biped)[role] for role in ("Pelvis", "Hand.L"))
    idle = take_aim(addon, biped, "Elbow.L")
    ops.keyframe_pose()
    scene.frame_set(5)
    pelvis.location, hand.rotation_euler.x = SIT, 1
    ops.keyframe_pose()
    scene.frame_set(1)
    assert not any(pelvis.location) and not hand.rotation_euler.x and idle.animation_data is None
    scene.frame_set(5)
    assert pelvis.location[:] == pytest.approx(SIT) and hand.rotation_euler.x == 1


def test_a_stored_skeleton_opens_whole(addon):
    """In the third format: seated, with an aimed knee, a soft waist and a rigid hat."""
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parent.parent / "format_3_skeleton.blend"))
    obj = bpy.data.objects["Biped"]
    before, data, (stored, mesh) = shown(obj), obj.implicit_arap, controls(addon, obj)
    assert set(empties(obj)) == {"Pelvis", "Chest", "Knee.L", *BIPED_TIPS} and len(stored.handles) == 8
    assert (data.skeleton.kind, data.limbs[0].joints[1].stiffness) == ("BIPED", 7)
    assert np.array_equal(np.flatnonzero(mesh.rigid), np.arange(len(BIPED[0]), len(before)))
    assert sum(joint.pole is not None for limb in stored.limbs for joint in limb.joints) == 2
    select(obj)
    ops.deform()
    assert furthest(shown(obj), before) < 0.05


def controls(addon, obj):
    bpy.context.view_layer.update()
    figure = addon("scene.figure.figure").Figure([obj])
    return addon("scene.poses.controls").stored(figure), figure.input_mesh


def assert_same_request(addon, first, second):
    (one, mesh), (other, other_mesh) = controls(addon, first), controls(addon, second)
    assert np.array_equal(mesh.rigid, other_mesh.rigid) and len(one.handles) == len(other.handles)
    for handle in one.handles:
        twin = min(other.handles, key=lambda each: np.linalg.norm(each.center - handle.center))
        assert furthest(twin.move(BAR[0]), handle.move(BAR[0])) < 1e-4 and furthest(twin.turn, handle.turn) < 1e-4
        assert (twin.radius or 0, twin.position_only) == (pytest.approx(handle.radius or 0), handle.position_only)
        assert np.array_equal(twin.vertices, handle.vertices)
    for limb, twin in zip(one.limbs, other.limbs, strict=True):
        for joint, copy in zip(limb.joints, twin.joints, strict=True):
            assert (*joint.center, joint.stiffness) == pytest.approx((*copy.center, copy.stiffness))
            assert joint.pole is copy.pole is None or furthest(joint.pole, copy.pole) < 1e-5


def test_a_handle_file_carries_a_pose_with_its_limbs_and_rigid_parts(addon, tmp_path):
    hat, path = shapes.sphere(0.08, 2), str(tmp_path / "pose.json")
    arrays = np.vstack([BIPED[0], hat[0] + (0, 0, 1.88)]) / 2, np.vstack([BIPED[1], hat[1] + len(BIPED[0])])
    first = add_mesh(*arrays)
    first.scale = [2] * 3
    ops.auto_skeleton()
    first.implicit_arap.rigid_group = add_group(first, "Hat", np.arange(len(arrays[0])) >= len(BIPED[0]))
    first.implicit_arap.limbs[0].joints[1].stiffness = 7
    empties(first)["Pelvis"].location, empties(first)["Chest"].rotation_euler.z = SIT, 0.4
    empties(first)["Hand.L"].location.z = 0.3
    bpy.context.view_layer.update()
    take_aim(addon, first, "Knee.L").location.x += 0.2
    ops.export_handles(filepath=path)
    assert len(json.loads((tmp_path / "pose.json").read_text())["rigid"]) == 1
    second = add_mesh(*arrays)
    second.scale, second.rotation_euler.z = [2] * 3, 1
    for _ in range(2):
        ops.import_handles(filepath=path)
        assert_same_request(addon, first, second)
    assert empties(second)["Head"].parent == empties(second)["Chest"]
    assert [entry.role for entry in second.implicit_arap.handles if entry.is_aim] == ["Knee.L"]


def test_a_handle_file_carries_groups_and_whole_turns_and_a_bad_one_changes_nothing(addon, tmp_path):
    first, _, top = held_bar((0.3, 0, 0))
    first.implicit_arap.handles[1].vertex_group, top.rotation_euler.z = add_group(first, "Top", TOP), 5
    ops.export_handles(filepath=str(tmp_path / "twist"))
    second = add_mesh(*BAR)
    ops.import_handles(filepath=str(tmp_path / "twist.json"))
    assert_same_request(addon, first, second)
    select(second)
    before = snapshot()
    for handle, words in [
        ({"center": [9, 0, 0], "radius": 1}, "does not reach"),
        ({"vertices": [10**6]}, "no one mesh has"),
        ({"bone": [[0, 0, 0], [0, 0, 1]], "radius": 1}, "command line"),
    ]:
        (tmp_path / "bad.json").write_text(json.dumps({"handles": [handle]}))
        with pytest.raises(RuntimeError, match=words):
            ops.import_handles(filepath=str(tmp_path / "bad.json"))
    with pytest.raises(RuntimeError, match=r"none\.json"):
        ops.import_handles(filepath=str(tmp_path / "none.json"))
    assert snapshot() == before
