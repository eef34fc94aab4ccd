"""Characters as Blender's importers leave them, and on their way back out."""

import bpy
import numpy as np
import pytest
import shapes
from stage import (
    KEY,
    add_armature,
    add_empty,
    add_group,
    add_handle,
    add_key,
    add_mesh,
    furthest,
    key_names,
    ops,
    select,
    shown,
    snapshot,
)

ARM = shapes.capsule(0.2, 2.0, 5)
REST = ARM[0]
TIP, FOOT = REST[:, 2] > 0.85, REST[:, 2] < -0.85
BONES = {"Upper": ((0, 0, -0.9), (0, 0, 0)), "Lower": ((0, 0, 0), (0, 0, 0.9))}
# Of exporter and importer: all actions as one animation, on the same frames.
OPTIONS = {
    "gltf": ({"export_animation_mode": "ACTIVE_ACTIONS"}, {}),
    "fbx": ({"bake_anim_use_all_actions": False, "bake_anim_use_nla_strips": False}, {"anim_offset": 0}),
}


def skinned():
    arm, rig = add_mesh(*ARM, "Arm"), add_armature(BONES)
    share = np.clip(0.5 + REST[:, 2] / 0.6, 0, 1)
    add_group(arm, "Upper", 1 - share), add_group(arm, "Lower", share)
    arm.parent = arm.modifiers.new("Armature", "ARMATURE").object = rig
    select(arm)
    return arm, rig


def on_bone(obj, rig):
    obj.parent, obj.parent_type, obj.parent_bone = rig, "BONE", "Lower"
    return obj


def add_ball(name):
    vertices, faces = shapes.sphere(0.1, 3)
    return add_mesh(vertices + np.array([0.25, 0, 0]), faces, name)


def stand_elsewhere(rig):
    """Far from the bind pose, turned, smaller and bent."""
    upper, lower = rig.pose.bones
    upper.location, upper.rotation_euler.z, upper.scale, lower.rotation_euler.x = (1, 5, 0), 1.2, [0.5] * 3, 0.7


def bend(rig, angle):
    rig.pose.bones["Lower"].rotation_mode = "XYZ"
    rig.pose.bones["Lower"].rotation_euler.x = angle
    bpy.context.view_layer.update()


def animate(rig, *angles):
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = 1, len(angles)
    for frame, angle in enumerate(angles, 1):
        bend(rig, angle)
        rig.pose.bones["Lower"].keyframe_insert("rotation_euler", frame=frame)
    bpy.context.scene.frame_set(1)


def drive(key, rig):
    """By the bend, as a corrective key is."""
    driver = key.driver_add("value").driver
    driver.type, target = "SUM", driver.variables.new().targets[0]
    target.id, target.data_path = rig, 'pose.bones["Lower"].rotation_euler.x'


def through_file(kind, folder):
    """Every object, into an empty scene."""
    path, (exporting, importing) = str(folder / ("trip.glb" if kind == "gltf" else "trip.fbx")), OPTIONS[kind]
    getattr(bpy.ops.export_scene, kind)(filepath=path, **exporting)
    bpy.ops.wm.read_homefile(use_empty=True)
    getattr(bpy.ops.import_scene, kind)(filepath=path, **importing)
    return bpy.data.objects["Arm"], bpy.data.objects["Rig"]


def apart(first, second):
    """Whatever the vertices' order."""
    distances = np.linalg.norm(first[:, None] - second, axis=2)
    return max(distances.min(axis=0).max(), distances.min(axis=1).max())


def handles():
    return [entry.empty.name for obj in bpy.data.objects for entry in obj.implicit_arap.handles]


@pytest.mark.parametrize("kind", ["gltf", "fbx"])
def test_an_import_is_posed_with_everything_selected_whichever_object_is_active(kind, tmp_path):
    _, rig = skinned()
    rig.parent = add_empty((0, 0, 0), "Root")
    add_empty((2, 0, 0), "Aim").parent = rig.parent
    add_empty((0, 3, 0), "Stray")
    add_ball("A Gem").parent = on_bone(add_empty((0, 0, 0.5), "Socket"), rig)
    on_bone(add_empty((0, 0, 1), "End"), rig)
    sword = on_bone(add_ball("A Sword"), rig)
    bpy.context.scene.collection.objects.link(sword.copy())  # it shares its mesh
    arm, rig = through_file(kind, tmp_path)
    imported, props = list(bpy.context.selected_objects), [bpy.data.objects[name] for name in ("A Gem", "A Sword")]
    assert len(imported) == 10
    arm.implicit_arap.preset, tip = "draft", shown(arm)[:, 2] > 0.85
    bend(rig, 1.0)
    wanted = [shown(obj) for obj in (arm, *props)]
    for active in [*imported, add_ball("Unselected")]:
        select(*imported)
        bpy.context.view_layer.objects.active = active
        ops.use_armature()
        bpy.context.view_layer.objects.active = active
        ops.deform()
        assert furthest(shown(arm)[tip], wanted[0][tip]) < 0.03 and not handles()
        assert all(np.array_equal(shown(prop), at) for prop, at in zip(props, wanted[1:], strict=True))
        ops.release_armature()
    assert list(bpy.data.shape_keys) == [arm.data.shape_keys]


def test_only_an_empty_that_is_no_part_of_the_rig_becomes_a_handle():
    arm, rig = skinned()
    ops.use_armature()
    own, end, goal = add_empty((0, 0, 1), "Own"), on_bone(add_empty((0, 0, 1)), rig), add_empty((0, 0, 0.9))
    rig.pose.bones["Lower"].constraints.new("IK").target = goal
    held = add_empty((3, 0, 0))
    constraint = held.constraints.new("CHILD_OF")
    constraint.target, constraint.subtarget = rig, "Upper"
    select(arm, end, held)
    ops.deform()
    select(goal, arm, rig, end, held, own)
    ops.deform()
    assert handles() == ["Own"]


def test_of_two_selected_characters_the_active_armatures_is_posed():
    (first, first_rig), (second, second_rig) = skinned(), skinned()
    second_rig.location.x = 2
    for rig in first_rig, second_rig:
        select(rig, *bpy.data.objects)
        ops.use_armature()
    ops.deform()
    assert (first.implicit_arap.armature.object, second.implicit_arap.armature.object) == (first_rig, second_rig)
    assert not key_names(first) and KEY in key_names(second)


def test_a_bones_child_goes_with_the_handles_until_the_bones_pose_the_figure():
    arm, rig = skinned()
    helmet = on_bone(add_ball("Helmet"), rig)
    before = shown(helmet)
    select(helmet, arm, rig)
    add_handle((0, 0, -1)).location.x += 1
    ops.deform()
    assert furthest(shown(helmet), np.add(before, (1, 0, 0))) < 1e-3 and arm.implicit_arap.handles
    ops.use_armature()
    assert furthest(shown(helmet), before) < 1e-6


def test_a_figure_far_from_its_bind_pose_is_handled_where_it_is_seen(addon):
    arm, rig = skinned()
    stand_elsewhere(rig)
    seen, shift = shown(arm), np.array([0.1, 0.2, 0])
    assert furthest(addon("scene.figure.figure").Figure([arm]).vertices, seen) < 1e-5
    add_handle(seen[FOOT].mean(axis=0), 0.15)
    top = add_handle(seen[TIP].mean(axis=0), 0.15)
    ops.deform()
    assert furthest(shown(arm), seen) < 1e-4
    top.location = np.array(top.location) + shift
    for step in ops.deform, ops.live, ops.live, ops.apply_pose, ops.deform:
        step()
        assert furthest(shown(arm)[TIP], seen[TIP] + shift) < 0.005 and furthest(shown(arm)[FOOT], seen[FOOT]) < 0.005
    assert not arm.implicit_arap.errors.warnings


def test_handles_keep_the_pose_of_the_bones_in_which_they_were_placed():
    arm, rig = skinned()
    arm.location.x, arm.scale = 0.02, [1.1] * 3
    stand_elsewhere(rig)
    seen = shown(arm)
    add_handle(seen[FOOT].mean(axis=0), 0.15)
    add_handle(seen[TIP].mean(axis=0), 0.15).location.y += 0.2
    ops.deform()
    posed = shown(arm)
    bpy.ops.object.transform_apply()
    rig.data.bones["Upper"].name = "Thigh"
    bend(rig, -1)
    ops.deform()
    assert "Go back to the frame" in arm.implicit_arap.errors.warnings
    bend(rig, 0.7)
    assert furthest(shown(arm), posed) < 0.01
    before = snapshot()
    with pytest.raises(RuntimeError, match="Remove the handles"):
        ops.use_armature()
    assert snapshot() == before


def test_use_armature_leaves_a_figure_where_it_is_seen_and_its_release_leaves_no_trace():
    arm, rig = skinned()
    stand_elsewhere(rig)
    seen = shown(arm)
    ops.use_armature()
    assert furthest(shown(arm), seen) < 1e-5
    ops.release_armature()
    assert furthest(shown(arm), seen) < 1e-5 and not key_names(arm)
    ops.use_armature()
    ops.deform()
    assert furthest(shown(arm)[TIP | FOOT], seen[TIP | FOOT]) < 0.02 and key_names(arm) == ["Basis", KEY]


def test_weights_follow_bones_that_are_renamed_while_the_armature_is_in_use():
    arm, rig = skinned()
    bend(rig, 1)
    seen = shown(arm)
    ops.use_armature()
    upper, lower = rig.data.bones
    upper.name, lower.name, upper.name = "Other", "Upper", "Lower"
    bpy.context.view_layer.update()
    assert arm.vertex_groups.keys() == ["Lower", "Upper"]
    ops.release_armature()
    assert furthest(shown(arm), seen) < 1e-5


@pytest.mark.parametrize("height", [0.0, 0.9], ids=["at the joint", "on a rigid part"])
def test_each_frame_of_a_bake_has_the_mix_of_driven_keys_that_deform_would_pose(height):
    arm, rig = skinned()
    drive(add_key(arm, "Bulge", np.exp(-(((REST[:, 2] - height) / 0.1) ** 2)), (0, 0.1, 0)), rig)
    ops.use_armature()
    animate(rig, 0, 0.6, 1.2)
    ops.bake()
    baked = {}
    for frame in 1, 2, 3:
        bpy.context.scene.frame_set(frame)
        baked[frame] = shown(arm)
    for frame, wanted in baked.items():
        bpy.context.scene.frame_set(frame)
        ops.deform()
        assert furthest(shown(arm), wanted) < 0.01


@pytest.mark.parametrize("kind", ["gltf", "fbx"])
def test_a_bake_is_exported_without_moving_twice(kind, tmp_path):
    arm, rig = skinned()
    drive(add_key(arm, "Bulge", TIP, (0, 0.1, 0)), rig)
    ops.use_armature()
    animate(rig, 0, 0.5, 1)
    ops.bake()
    baked = {}
    for frame in 3, 2, 1:
        bpy.context.scene.frame_set(frame)
        baked[frame] = shown(arm)
    arm, _ = through_file(kind, tmp_path)
    for frame, wanted in baked.items():
        bpy.context.scene.frame_set(frame)
        assert apart(shown(arm), wanted) < 1e-3
