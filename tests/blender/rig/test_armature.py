"""An armature's bones as handles: the flesh around each goes where Blender's pose takes that bone."""

import bpy
import numpy as np
import pytest
import shapes
from stage import add_armature, add_empty, add_group, add_mesh, furthest, key_names, ops, select, shown, snapshot

ARM = shapes.capsule(0.2, 2.0, 5)
REST = ARM[0]
BONES = {"Upper": ((0, 0, -0.9), (0, 0, 0)), "Lower": ((0, 0, 0), (0, 0, 0.9))}
# Rings of skin well away from the joint.
SKIN = {"Upper": abs(REST[:, 2] + 0.6) < 0.1, "Lower": abs(REST[:, 2] - 0.6) < 0.1}


def rigged(mesh=ARM, bones=BONES):
    arm, rig = add_mesh(*mesh, "Arm"), add_armature(bones)
    select(rig, arm)
    ops.use_armature()
    return arm, rig


def skinned(arm, rig):
    add_group(arm, "Upper", REST[:, 2] < 0), add_group(arm, "Lower", REST[:, 2] >= 0)
    modifier = arm.modifiers.new("Armature", "ARMATURE")
    modifier.object = rig
    return modifier


def astray(arm, rig):
    """How far the worst vertex of `SKIN` is from where its bone takes it."""
    posed, misses = shown(arm)[: len(REST)], []
    for name, ring in SKIN.items():
        bone = rig.pose.bones[name]
        motion = np.array(rig.matrix_world @ bone.matrix @ bone.bone.matrix_local.inverted())
        misses.append(furthest(posed[ring], REST[ring] @ motion[:3, :3].T + motion[:3, 3]))
    return max(misses)


def test_pose_mode_drives_deform_and_live_with_only_the_armature_selected():
    arm, rig = rigged()
    select(rig)
    bpy.ops.object.mode_set(mode="POSE")
    rig.pose.bones["Lower"].rotation_euler.x = 1.4
    ops.deform()
    assert astray(arm, rig) < 0.05 and rig.mode == "POSE"
    ops.live()
    rig.pose.bones["Upper"].rotation_euler.z = 0.3
    bpy.context.view_layer.update()
    assert astray(arm, rig) < 0.08


def test_ik_and_an_action_drive_a_bake_while_the_armature_travels():
    arm, rig = rigged()
    rig.pose.bones["Lower"].rotation_euler.x = 0.1
    rig.pose.bones["Lower"].constraints.new("IK").target = goal = add_empty((0, 0, 0.9))
    for frame, place in (1, (0, 0, 0.9)), (3, (0.5, 0.3, 0.4)):
        goal.location, rig.location.x = place, place[0]
        goal.keyframe_insert("location", frame=frame), rig.keyframe_insert("location", frame=frame)
    ops.bake(frame_start=1, frame_end=3)
    for frame in (1, 2, 3):
        bpy.context.scene.frame_set(frame)
        assert astray(arm, rig) < 0.05
    assert furthest(shown(arm), REST) > 0.7


@pytest.mark.parametrize("is_added_later", [False, True])
def test_an_armature_modifier_does_not_move_the_mesh_twice_and_comes_back(is_added_later):
    arm, rig = add_mesh(*ARM), add_armature(BONES)
    select(arm, rig)
    if is_added_later:
        ops.use_armature()
    modifier = skinned(arm, rig)
    rig.pose.bones["Lower"].rotation_euler.x = 1.0
    if not is_added_later:
        select(arm)  # the modifier says which armature is meant
        ops.use_armature()
    ops.deform()
    assert astray(arm, rig) < 0.05 and not modifier.show_render and not arm.implicit_arap.errors.warnings
    ops.release_armature()
    assert astray(arm, rig) < 1e-5 and modifier.show_render and arm.parent is None


def test_a_mesh_of_overlapping_open_and_flipped_parts_needs_no_weights():
    faces = ARM[1].copy()
    faces[::3] = faces[::3, ::-1]
    ball, skin = shapes.sphere(0.25, 4)
    parts = np.r_[REST, ball + np.array([0, 0, 0.9])], np.r_[faces[20:], skin + len(REST)]
    arm, rig = rigged(parts)
    rig.pose.bones["Lower"].rotation_euler.x = 1.0
    ops.deform()
    assert astray(arm, rig) < 0.05
    assert furthest(shown(arm)[len(REST) :].mean(axis=0), np.array(rig.pose.bones["Lower"].tail)) < 0.04


def test_only_what_lies_in_the_flesh_of_deform_bones_is_held(addon):
    others = {
        "Out": ((1, 0, 0), (1, 0, 1)),
        "Half": ((0, 0, 0.8), (0, 0, 1.25)),
        "Control": ((0, 0, -0.5), (0, 0, 0.5)),
    }
    arm, rig = rigged(bones=BONES | others)
    rig.data.bones["Control"].use_deform = False
    fit = addon("scene.rig.bones").fit(addon("scene.figure.figure").Figure([arm]), rig)
    assert set(fit.pins) == {"Upper", "Lower", "Half"} and list(fit.left_out) == ["Out"]
    assert fit.pins["Upper"].radius == pytest.approx(0.2, rel=0.1)
    assert fit.pins["Half"].bone[:, 2] == pytest.approx([0.8, 1.0], abs=0.03)


def test_a_bone_on_the_skin_is_left_out_and_named_once_it_is_posed():
    arm, rig = rigged(bones=BONES | {"Brow": ((0, 0.185, 0.3), (0, 0.185, 0.6))})
    ops.deform()
    assert not arm.implicit_arap.errors.warnings
    rig.pose.bones["Brow"].location.z = 0.2
    ops.deform()
    assert "move nothing: Brow" in arm.implicit_arap.errors.warnings and furthest(shown(arm), REST) < 1e-5


def test_the_artist_overrules_a_bone_both_ways_whatever_it_is_called_later():
    arm, rig = rigged(bones=BONES | {"Brow": ((0, 0.185, 0.3), (0, 0.185, 0.6))})
    ops.choose_bone(bone="Brow", choice="USE")
    rig.data.bones["Brow"].name = "Lid"
    rig.pose.bones["Lid"].location.z = -0.1
    ops.deform()
    assert furthest(shown(arm), REST) > 0.05 and "Lid" not in arm.implicit_arap.errors.warnings
    ops.choose_bone(bone="Lid", choice="AUTO")
    ops.deform()
    assert furthest(shown(arm), REST) < 1e-5
    rig.pose.bones["Lid"].location.z = 0
    ops.choose_bone(bone="Lower", choice="LEAVE_OUT")
    rig.pose.bones["Lower"].rotation_euler.x = 1.0
    ops.deform()
    assert furthest(shown(arm), REST) < 1e-5 and "Lower" not in arm.implicit_arap.errors.warnings
    with pytest.raises(RuntimeError, match="has no deform bone 'Brow'"):
        ops.choose_bone(bone="Brow", choice="USE")


def test_weights_say_which_bones_count_as_soon_as_they_are_painted(addon):
    arm, rig = rigged()
    bones, watching = addon("scene.rig.bones"), addon("scene.figure.watching")
    add_group(arm, "Upper", REST[:, 2] < 9), add_group(arm, "Lower", REST[:, 2] > 9)
    rig.pose.bones["Lower"].rotation_euler.x = 1.0
    ops.deform()
    assert "Lower. That is because no vertex is weighted" in arm.implicit_arap.errors.warnings
    assert list(bones.fit(watching.figure_of([arm]), rig).pins) == ["Upper"]
    arm.vertex_groups["Lower"].add(np.flatnonzero(REST[:, 2] > 0).tolist(), 1, "REPLACE")
    arm.data.update(), bpy.context.view_layer.update()
    assert list(bones.fit(watching.figure_of([arm]), rig).pins) == ["Upper", "Lower"]


def test_a_mirror_modifier_weights_the_other_side(addon):
    half = add_mesh(REST[:, [2, 0, 1]] + [1.2, 0, 0], ARM[1])
    half.modifiers.new("Mirror", "MIRROR")
    add_group(half, "Arm.L", REST[:, 2] < 9), add_group(half, "Arm.R", REST[:, 2] > 9)
    rig = add_armature({"Arm.L": ((0.4, 0, 0), (2, 0, 0)), "Arm.R": ((-0.4, 0, 0), (-2, 0, 0))})
    assert not addon("scene.rig.bones").fit(addon("scene.figure.figure").Figure([half]), rig).left_out


def test_a_bone_that_steers_another_is_not_posed_in_vain():
    arm, rig = rigged(bones=BONES | {"Goal": ((2, 0, 0), (2, 0, 0.2))})
    rig.pose.bones["Goal"].location.x = 0.5
    ops.deform()
    assert "Goal. That is because they are not in the flesh" in arm.implicit_arap.errors.warnings
    copying = rig.pose.bones["Upper"].constraints.new("COPY_ROTATION")
    copying.target, copying.subtarget = rig, "Goal"
    ops.deform()
    assert not arm.implicit_arap.errors.warnings


def test_rigifys_human_metarig_poses_a_figure_of_loose_parts(addon):
    on_load = list(bpy.app.handlers.load_post)
    bpy.ops.preferences.addon_enable(module="rigify")
    try:
        bpy.ops.object.armature_human_metarig_add()
    finally:
        bpy.ops.preferences.addon_disable(module="rigify")
        bpy.app.handlers.load_post[:] = on_load  # in 5.2 Rigify leaves one behind, which then fails
    rig, parts = bpy.context.object, {}
    radii = {"spine": 0.11, "shoulder": 0.05, "upper_arm": 0.05, "forearm": 0.04, "thigh": 0.07, "shin": 0.05}
    for bone in rig.data.bones:
        if radius := radii.get(bone.name.split(".")[0]):
            vertices, faces = shapes.capsule(radius, bone.length + 2 * radius, 3)
            matrix = np.array(bone.matrix_local)
            parts[bone.name] = (
                (vertices[:, [1, 2, 0]] + [0, bone.length / 2, 0]) @ matrix[:3, :3].T + matrix[:3, 3],
                faces,
            )
    starts = dict(zip(parts, np.cumsum([0] + [len(vertices) for vertices, _ in parts.values()]), strict=False))
    body = add_mesh(
        np.vstack([v for v, _ in parts.values()]), np.vstack([f + starts[n] for n, (_, f) in parts.items()])
    )
    select(body, rig)
    ops.use_armature()
    fit = addon("scene.rig.bones").fit(addon("scene.figure.figure").Figure([body]), rig)
    assert set(parts) <= set(fit.pins) and {"heel.02.L", "f_index.03.L", "nose.001"} <= set(fit.left_out)
    for name in ("thigh.L", "forearm.R"):
        rig.pose.bones[name].rotation_quaternion = (0.85, -0.53, 0, 0)
    ops.deform()
    for name in ("shin.L", "shin.R", "forearm.R"):
        middle = shown(body)[starts[name] : starts[name] + len(parts[name][0])].mean(axis=0)
        assert furthest(middle, np.array(rig.pose.bones[name].center)) < 0.03


def test_bones_may_lie_in_a_flat_cutout():
    vertices, faces = shapes.sheet((2.0, 0.6), (20, 6))
    sheet, rig = rigged((vertices[:, [1, 2, 0]], faces))
    rig.pose.bones["Lower"].rotation_euler.z = 0.6
    ops.deform()
    tip = np.linalg.norm(vertices - [0.9, 0, 0], axis=1).argmin()
    assert furthest(shown(sheet)[tip], np.array(rig.pose.bones["Lower"].tail)) < 0.03


def test_a_joint_that_turns_past_half_a_turn_with_its_parent_is_not_wrung(addon):
    arm, rig = rigged()
    rig.pose.bones["Upper"].rotation_euler.y, rig.pose.bones["Lower"].rotation_euler.y = np.radians([170, 30])
    bpy.context.view_layer.update()
    upper, lower = addon("scene.rig.bones").handles_of(addon("scene.figure.figure").Figure([arm]))
    assert np.degrees(lower.turn - upper.turn) == pytest.approx([0, 0, 30], abs=0.01)


def test_after_apply_pose_the_bones_count_as_unmoved_where_they_stand():
    arm, rig = rigged()
    rig.pose.bones["Lower"].rotation_euler.x = 0.8
    ops.deform()
    posed = shown(arm)
    ops.apply_pose()
    ops.deform()
    assert furthest(shown(arm), posed) < 1e-3
    rig.pose.bones["Lower"].rotation_euler.x = 0
    ops.deform()
    assert astray(arm, rig) < 0.05


def move_away(arm, rig):
    rig.location.x = 2


def untick_deform(arm, rig):
    for bone in rig.data.bones:
        bone.use_deform = False


def parent_to_bone(arm, rig):
    arm.parent, arm.parent_type, arm.parent_bone = rig, "BONE", "Upper"


def deselect(arm, rig):
    select(arm)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [(move_away, "lies inside"), (untick_deform, "Tick Deform"), (parent_to_bone, "twice"), (deselect, "No armature")],
)
def test_an_armature_that_cannot_pose_the_mesh_is_refused(spoil, complaint):
    arm, rig = add_mesh(*ARM), add_armature(BONES)
    select(arm, rig)
    spoil(arm, rig)
    before = snapshot(), arm.parent
    with pytest.raises(RuntimeError, match=complaint):
        ops.use_armature()
    assert (snapshot(), arm.parent) == before and not arm.implicit_arap.armature.object


def test_an_armature_in_edit_mode_can_be_taken_but_has_no_pose():
    arm, rig = add_mesh(*ARM), add_armature({})
    select(rig, arm)
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Bone").tail = (0, 0, 0.5)
    ops.use_armature()
    with pytest.raises(RuntimeError, match="Switch to Pose Mode"):
        ops.deform()


def test_a_deleted_armature_lets_go_and_leaves_the_file(tmp_path):
    arm, rig = rigged()
    select(rig)
    bpy.ops.object.delete()
    select(arm)
    with pytest.raises(RuntimeError, match="no handles"):
        ops.deform()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "arm.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "arm.blend"))
    assert bpy.data.objects.keys() == ["Arm"] and key_names(bpy.data.objects["Arm"]) == []
