"""Make Rig leaves plain Blender data that shows what was on screen, and that survives an export."""

import json
import os
import subprocess

import bpy
import numpy as np
import pytest
import shapes
from creatures import BIPED
from mathutils import Vector
from stage import add_armature, add_group, add_handle, add_key, add_mesh, click, furthest, key_names, ops, select, shown
from stage import snapshot as scene_state

ARM = shapes.capsule(0.2, 2.0, 5)
REST = ARM[0]
BONES = {"Upper": ((0, 0, -0.9), (0, 0, 0)), "Lower": ((0, 0, 0), (0, 0, 0.9))}
JOINTS = [{"name": "", "center": (0, 0, z), "radius": 0.2, "apex": (0, -1, 0)} for z in (-0.7, 0, 0.7)]
FORMATS = {"gltf": "glb", "fbx": "fbx"}


def weights(obj, names):
    table = np.zeros((len(obj.data.vertices), len(obj.vertex_groups)))
    for vertex in obj.data.vertices:
        for entry in vertex.groups:
            table[vertex.index, entry.group] = entry.weight
    return table[:, [obj.vertex_groups[name].index for name in names]]


def of_type(kind):
    return [obj for obj in bpy.data.objects if obj.type == kind]


def apart(first, second):
    """Whatever the order of the vertices."""
    return np.linalg.norm(first[::7, None] - second, axis=2).min(axis=1).max()


def jointed():
    arm = add_mesh(*ARM, "Arm")
    add_handle((0, 0, -1), 0.25)
    tip = add_handle((0, 0, 1), 0.25)
    ops.add_limb(joints=JOINTS, name="Arm.L")
    return arm, tip


def bend(tip):
    tip.location += Vector((0, 0.8, -0.7))
    tip.rotation_euler.x = -1.2


def test_an_armature_in_use_gets_weights_and_nothing_else_changes():
    arm, rig = add_mesh(*ARM), add_armature(BONES)
    add_group(arm, "Mine", REST[:, 0] > 0), add_key(arm, "Smile", REST[:, 2] > 0.8, (0.05, 0, 0))
    arm.data.shape_keys.key_blocks["Smile"].value = 0.5
    arm.modifiers.new("Smooth", "WEIGHTED_NORMAL")
    select(arm, rig)
    ops.use_armature()
    rest = shown(arm)
    rig.pose.bones["Lower"].rotation_euler.x = 1.4
    ops.deform()
    posed = shown(arm)
    ops.make_rig()
    assert furthest(shown(arm), posed) < 1e-3 and key_names(arm) == ["Basis", "Smile", "Corrective"]
    assert [each.type for each in arm.modifiers] == ["ARMATURE", "WEIGHTED_NORMAL"] and arm.parent == rig
    assert weights(arm, BONES).sum(axis=1) == pytest.approx(1) and weights(arm, ["Mine"]).any()
    assert arm.data.shape_keys.animation_data.drivers[0].driver.is_simple_expression
    rig.pose.bones["Lower"].rotation_euler.x = 0
    bpy.context.view_layer.update()
    assert furthest(shown(arm), rest) < 1e-5

    rig.pose.bones["Lower"].rotation_euler.x = 1.4
    ops.use_armature()
    ops.deform()
    assert furthest(shown(arm), posed) < 0.01
    ops.make_rig(replace=True)
    assert furthest(shown(arm), posed) < 0.01 and key_names(arm) == ["Basis", "Smile", "Corrective"]


def test_the_artists_weights_are_replaced_only_on_request():
    arm, rig = add_mesh(*ARM), add_armature(BONES | {"Pole": ((0, 2, 0), (0, 2, 0.2))})
    add_group(arm, "Upper", REST[:, 2] < 0), add_group(arm, "Lower", REST[:, 2] >= 0)
    add_group(arm, "Pole", np.full(len(REST), 0.01))
    arm.modifiers.new("Mine", "ARMATURE").object = rig
    select(arm, rig)
    ops.use_armature()
    before = scene_state(), weights(arm, BONES).tolist()
    with pytest.raises(RuntimeError, match=r"has weights for the bone .* replace=True"):
        ops.make_rig()
    assert (scene_state(), weights(arm, BONES).tolist()) == before
    ops.make_rig(replace=True)
    assert arm.vertex_groups.keys() == list(BONES) and len(np.unique(weights(arm, BONES))) > 5
    assert [(each.name, each.object, each.show_render) for each in arm.modifiers] == [("Mine", rig, True)]


@pytest.mark.parametrize("by", ["deform", "live"])
def test_bones_take_the_pose_of_a_scaled_and_turned_figure_in_one_undo_step(by):
    arm, tip = jointed()
    bend(tip)
    arm.location, arm.rotation_euler, arm.scale = (1, 2, 3), (0.3, 0.2, 1), (2, 2, 2)
    bpy.ops.ed.undo_push()
    click(getattr(ops, by))
    posed = shown(arm)
    click(ops.make_rig)
    (rig,) = of_type("ARMATURE")
    assert furthest(shown(arm), posed) < (1e-3 if by == "deform" else 0.1) and not of_type("EMPTY")
    assert key_names(arm) == ["Basis", "Corrective"] and rig.scale[:] == pytest.approx((1, 1, 1))
    axis, angle = rig.pose.bones["LowerArm.L"].rotation_quaternion.to_axis_angle()
    assert axis.x > 0.98 and angle > 0.6
    posed = shown(arm)
    arm.data.shape_keys.key_blocks["Corrective"].mute = True
    assert furthest(shown(arm), posed) < 0.3
    bpy.ops.ed.undo()
    arm = bpy.data.objects["Arm"]
    assert not of_type("ARMATURE") and len(of_type("EMPTY")) >= 2 and not arm.vertex_groups and not arm.modifiers


def test_a_mesh_that_travels_takes_its_bones_along():
    arm, _ = jointed()
    for frame in 1, 3:
        arm.location.x = frame
        arm.keyframe_insert("location", frame=frame)
    ops.make_rig()
    bpy.context.scene.frame_set(3)
    assert furthest(shown(arm), REST + np.array([3, 0, 0])) < 1e-5
    assert of_type("ARMATURE")[0].matrix_world.translation.x == pytest.approx(3)


def test_half_a_figure_with_a_mirror_modifier_gets_both_sides():
    half = add_mesh(REST + np.array([0.3, 0, 0]), ARM[1])
    half.modifiers.new("Mirror", "MIRROR")
    ops.add_limb(joints=[joint | {"center": (0.3, 0, joint["center"][2])} for joint in JOINTS], name="Leg")
    rest = shown(half)
    ops.make_rig()
    of_type("ARMATURE")[0].pose.bones["LowerLeg.R"].rotation_quaternion = 0.7, 0.7, 0, 0
    bpy.context.view_layer.update()
    moves = np.linalg.norm(shown(half) - rest, axis=1)
    assert moves[rest[:, 0] < 0].max() > 1 and moves[rest[:, 0] > 0].max() < 1e-5


def test_refusals_and_a_cancel_leave_the_scene_as_it_was(addon):
    ball = add_mesh(*shapes.sphere(1, 5))
    before = scene_state()
    with pytest.raises(RuntimeError, match="No limbs were found"):
        ops.make_rig()
    assert scene_state() == before and not ball.vertex_groups
    _, tip = jointed()
    tip.keyframe_insert("location", frame=1), bend(tip), tip.keyframe_insert("location", frame=60)
    bpy.context.scene.frame_set(7)
    before = scene_state()
    steps = addon("scene.skinning.request").RigRequest(bpy.context, may_replace=False).compute(lambda *_: None)
    next(steps).result(), next(steps).result(), steps.close()
    assert scene_state() == before and bpy.context.scene.frame_current == 7


def test_keyed_handles_become_one_clip_that_plays_after_an_export(tmp_path):
    man, scene = add_mesh(*BIPED, "Man"), bpy.context.scene
    ops.auto_skeleton()
    handles = {entry.role: entry.empty for entry in man.implicit_arap.handles}
    scene.frame_end = 9
    ops.keyframe_pose()
    for frame, shift in (5, (0, -0.3, 0.3)), (9, (0, 0.5, -0.1)):
        scene.frame_set(frame)
        for side in "LR":
            handles[f"Foot.{side}"].location += Vector(shift)
        ops.keyframe_pose()
    ops.deform()
    last = shown(man)
    scene.frame_set(5)
    ops.deform()
    posed = shown(man)
    ops.make_rig()
    assert furthest(shown(man), posed) < 1e-3 and len(bpy.data.actions) == 1 and len(bpy.data.objects) == 2
    frames = {}
    for frame in 1, 5, 9:
        scene.frame_set(frame)
        frames[frame] = shown(man)
    assert furthest(frames[1], BIPED[0]) < 1e-3
    assert furthest(frames[9], last) < 0.08 and furthest(last, BIPED[0]) > 0.25

    scene.frame_set(1)
    for kind, suffix in FORMATS.items():
        getattr(bpy.ops.export_scene, kind)(filepath=str(tmp_path / f"man.{suffix}"))
    data = (tmp_path / "man.glb").read_bytes()
    document = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])
    assert len(document["skins"]) == len(document["animations"]) == 1
    assert len(document["nodes"]) == len(document["skins"][0]["joints"]) + 2
    for kind, suffix in FORMATS.items():
        bpy.ops.wm.read_homefile(use_empty=True)
        options = {"disable_bone_shape": True} if kind == "gltf" else {}
        getattr(bpy.ops.import_scene, kind)(filepath=str(tmp_path / f"man.{suffix}"), **options)
        assert len(of_type("ARMATURE")) == len(of_type("MESH")) == 1
        assert kind == "gltf" or sum(action.name.startswith("Man Rig|") for action in bpy.data.actions) == 1
        for frame, expected in frames.items():
            bpy.context.scene.frame_set(frame)
            assert apart(shown(of_type("MESH")[0]), expected) < 0.01  # FBX thins out the keys


def test_the_commands_file_imports_and_bends_its_knee(tmp_path):
    vertices, faces = BIPED
    lines = [f"v {x} {z} {-y}" for x, y, z in vertices] + ["f {} {} {}".format(*face + 1) for face in faces]
    (tmp_path / "man.obj").write_text("\n".join(lines))
    command = [os.environ["IMPLICIT_ARAP_PYTHON"], "-m", "implicit_arap", "rig", "man.obj", "-o", "man.glb"]
    subprocess.run(command, cwd=tmp_path, check=True)
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "man.glb"), disable_bone_shape=True)
    (man,), (rig,) = of_type("MESH"), of_type("ARMATURE")
    rest = shown(man)
    assert apart(rest, vertices) < 1e-5 and len(rig.data.bones) == 19
    rig.pose.bones["LowerLeg.L"].rotation_quaternion = 0.7071, 0.7071, 0, 0
    bpy.context.view_layer.update()
    moves, is_foot = shown(man) - rest, (rest[:, 2] < 0.1) & (rest[:, 0] > 0)
    assert moves[is_foot, 1].min() > 0.25 and np.abs(moves[(rest[:, 0] < 0) | (rest[:, 2] > 0.9)]).max() < 1e-4


def test_a_mesh_that_counts_as_very_large_is_rigged_through_a_thinned_body(addon, monkeypatch):
    figures = addon("scene.figure.figure")
    monkeypatch.setattr(figures, "BODY_TRIANGLES", len(BIPED[1]) - 1)
    biped = add_mesh(1.01 * BIPED[0], BIPED[1], "Biped")  # unlike any whose body is still known
    one, other = figures.Figure([biped]), figures.Figure([biped])
    assert len(one.body.triangles) < 0.8 * len(one.exact_body.triangles) and other.exact_body is one.exact_body
    ops.make_rig()
    sole, hand = biped.data.vertices[BIPED[0][:, 2].argmin()], biped.data.vertices[BIPED[0][:, 0].argmax()]
    strongest = [biped.vertex_groups[max(each.groups, key=lambda entry: entry.weight).group] for each in (sole, hand)]
    assert strongest[0].name.startswith("Foot") and strongest[1].name == "Hand.L"
