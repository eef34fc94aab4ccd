"""Renaming bones and applying the armature's transform change nothing, and neither does saving after its deletion."""

from pathlib import Path

import bpy
import numpy as np
import pytest
import shapes
from mathutils import Matrix
from stage import KEY, add_armature, add_empty, add_mesh, furthest, ops, select, shown

ARM = shapes.capsule(0.2, 2.0, 5)
BONES = {"Upper": ((0, 0, -0.9), (0, 0, 0)), "Lower": ((0, 0, 0), (0, 0, 0.9))}
SAMPLES = Path(__file__).parents[1]


def rigged():
    """In an armature that an importer has scaled, turned and moved."""
    arm, rig = add_mesh(*ARM, "Arm"), add_armature(BONES)
    placement = Matrix.Translation((0.3, 0, 0)) @ Matrix.Rotation(1.5, 4, "X") @ Matrix.Scale(0.1, 4)
    rig.data.transform(placement.inverted())
    rig.matrix_world = placement
    select(arm, rig)
    ops.use_armature()
    return arm, rig


def bent():
    arm, rig = rigged()
    rig.pose.bones["Upper"].location.x, rig.pose.bones["Lower"].rotation_euler.x = 2, 0.8
    ops.deform()
    return arm, rig


def rename(arm, rig):
    for bone in rig.data.bones:
        bone.name = f"rig:{bone.name}"


def swap_names(arm, rig):
    upper, lower = rig.data.bones
    upper.name = "Spare"
    lower.name, upper.name = "Upper", "Lower"


def apply_transform(arm, rig):
    select(rig)
    bpy.ops.object.transform_apply()
    select(arm)


def apply_to_both_and_rename(arm, rig):
    select(rig, arm)
    bpy.ops.object.transform_apply()
    select(arm)
    rename(arm, rig)


def give_the_name_to_a_copy(arm, rig):
    select(rig)
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["Lower"].name = "Forearm"
    bpy.ops.armature.select_all(action="SELECT")
    bpy.ops.armature.duplicate()
    rig.data.edit_bones.new("Lower").tail = (1, 0, 0)
    for bone in rig.data.edit_bones:
        bone.use_deform = bone.name in ("Upper", "Forearm")
    bpy.ops.object.mode_set(mode="OBJECT")
    select(arm)


CHANGES = [rename, swap_names, apply_transform, apply_to_both_and_rename, give_the_name_to_a_copy]


def tails(rig):
    bpy.context.view_layer.update()
    return np.array([rig.matrix_world @ bone.tail for bone in rig.pose.bones if bone.bone.use_deform])


@pytest.mark.parametrize("change", CHANGES)
def test_poses_and_the_applied_rest_outlast_a_change_of_the_armature(change):
    arm, rig = bent()
    ops.apply_pose()
    rest, at_rest = shown(arm), tails(rig)
    rig.pose.bones["Upper"].location.x, rig.pose.bones["Lower"].rotation_euler.x = 3, 1.3
    ops.deform()
    posed, in_pose, name = shown(arm), tails(rig), arm.implicit_arap.pose_name
    change(arm, rig)
    ops.choose_pose(name=name)
    ops.deform()
    assert furthest(tails(rig), in_pose) < 1e-4 and furthest(shown(arm), posed) < 0.02 < furthest(posed, rest) / 10
    ops.choose_pose()
    ops.deform()
    assert furthest(tails(rig), at_rest) < 1e-4 and furthest(shown(arm), rest) < 1e-3


def test_an_ik_target_goes_back_after_it_is_renamed_and_its_armature_applied():
    arm, rig = rigged()
    rig.pose.bones["Lower"].rotation_euler.x = 0.1
    rig.pose.bones["Lower"].constraints.new("IK").target = target = add_empty((0, 0, 0))
    target.parent = rig
    target.matrix_world = Matrix.Translation((0.3, 0.3, 0.5))
    ops.deform()
    target.name = "Wrist"
    apply_transform(arm, rig)
    target.location.x += 1
    ops.choose_pose(name=KEY)
    assert target.matrix_world.translation[:] == pytest.approx((0.3, 0.3, 0.5), abs=1e-4)


def test_bones_of_the_second_format_may_be_renamed_once_it_is_open():
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "format_2_applied.blend"))
    arm, rig = bpy.data.objects["Arm"], bpy.data.objects["Rig"]
    apply_to_both_and_rename(arm, rig)
    assert_sample_is_whole(arm, rig)


def test_a_file_of_the_third_format_opens_whole():
    """It is that sample, saved after those changes."""
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "format_3.blend"))
    assert_sample_is_whole(bpy.data.objects["Arm"], bpy.data.objects["Rig"])


def assert_sample_is_whole(arm, rig):
    """A bend of 0.8 was applied, and the pose Further bends by 1.3."""
    for name, angle in ("Further", 1.3), ("", 0.8):
        ops.choose_pose(name=name)
        before = shown(arm)
        ops.deform()
        assert rig.pose.bones["rig:Lower"].rotation_euler.x == pytest.approx(angle)
        assert furthest(shown(arm), before) < 0.05 and arm.implicit_arap.version == 3


@pytest.mark.parametrize("is_animated", [False, True])
def test_saving_leaves_the_figure_of_a_deleted_armature_in_place(tmp_path, is_animated):
    arm, rig = bent()
    rig.location.x = 3
    if is_animated:
        arm.keyframe_insert("location")
    select(rig)
    bpy.ops.object.delete()
    before = shown(arm)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "arm.blend"))
    assert furthest(shown(arm), before) < 1e-5
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "arm.blend"))
    bpy.context.scene.frame_set(2)
    assert furthest(shown(bpy.data.objects["Arm"]), before) < 1e-5


def test_another_armature_takes_over_from_a_deleted_one():
    arm, rig = rigged()
    select(rig)
    bpy.ops.object.delete()
    other = add_armature(BONES)
    select(arm, other)
    ops.use_armature()
    assert arm.parent == other and furthest(shown(arm), ARM[0]) < 1e-5


def test_an_overridden_armature_poses_a_local_mesh_after_reopening(tmp_path):
    library, own = str(tmp_path / "library.blend"), str(tmp_path / "own.blend")
    add_armature(BONES)
    bpy.ops.wm.save_as_mainfile(filepath=library)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.link(directory=f"{library}/Object/", filename="Rig")
    rig = bpy.data.objects["Rig"].override_create(remap_local_usages=True)
    rig.override_library.is_system_override = False
    select(add_mesh(*ARM, "Arm"), rig)
    ops.use_armature()
    rig.pose.bones["Lower"].rotation_euler.x = 0.8
    ops.deform()
    ops.choose_pose()
    bpy.ops.wm.save_as_mainfile(filepath=own)
    bpy.ops.wm.open_mainfile(filepath=own)
    ops.choose_pose(name=KEY)
    assert bpy.data.objects["Rig", None].pose.bones["Lower"].rotation_euler.x == pytest.approx(0.8)
