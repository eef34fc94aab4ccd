"""Loose parts that are marked Rigid or Soft, and the tint of the rigid ones."""

import bpy
import numpy as np
import pytest
import shapes
from stage import add_armature, add_mesh, ops, select, shown, snapshot

ARM, CUFF = shapes.capsule(0.2, 2.0, 5), shapes.capsule(0.24, 0.6, 4)
BONES = {"Upper": ((0, 0, -0.9), (0, 0, 0)), "Lower": ((0, 0, 0), (0, 0, 0.9))}
# One cuff is on the lower bone, and the other across the joint.
PARTS = [ARM, (CUFF[0] + (0, 0, 0.7), CUFF[1]), CUFF]
PART = np.repeat(range(3), [len(vertices) for vertices, _ in PARTS])
REST = np.vstack([vertices for vertices, _ in PARTS])


def armoured():
    faces = np.vstack([faces + np.argmax(number == PART) for number, (_, faces) in enumerate(PARTS)])
    arm, rig = add_mesh(REST, faces), add_armature(BONES)
    select(arm, rig)
    ops.use_armature()
    rig.pose.bones["Lower"].rotation_euler.x = 1.2
    select(arm)
    return arm


def mark(obj, vertex, kind):
    for elements in obj.data.edges, obj.data.polygons:
        elements.foreach_set("select", np.zeros(len(elements), bool))
    obj.data.vertices.foreach_set("select", np.arange(len(obj.data.vertices)) == vertex)
    bpy.ops.object.mode_set(mode="EDIT")
    try:
        ops.mark_parts(kind=kind)
    finally:
        bpy.ops.object.mode_set(mode="OBJECT")


def tinted(addon, objects):
    idle, finding = addon("scene.live.idle").current, addon("scene.display.findings").rigid
    objects[0].implicit_arap.show_rigid = True
    bpy.context.view_layer.update()
    while idle.step():
        idle.asked.job.wait()
    marked, tint = finding.found_on(objects[0]).marked, finding.tint(objects)
    assert (np.count_nonzero(tint.colours[:, 3]) if tint else 0) == marked.sum()
    return marked


def warp(obj, part):
    before, after = (np.linalg.norm(v[part == PART][::9, None] - v[part == PART], axis=2) for v in (REST, shown(obj)))
    return np.abs(after - before).max()


def test_one_vertex_marks_its_whole_part_and_the_tint_and_the_pose_follow(addon):
    arm = armoured()
    on_bone, on_joint = (int(np.argmax(part == PART)) for part in (1, 2))
    assert np.array_equal(tinted(addon, [arm]), PART == 1)
    ops.deform()
    assert warp(arm, 1) < 1e-5 and warp(arm, 2) > 0.02
    mark(arm, on_joint, "RIGID"), mark(arm, on_bone, "RIGID"), mark(arm, on_bone + 5, "SOFT")
    arm.vertex_groups["Rigid"].name = "Plate"
    assert np.array_equal(tinted(addon, [arm]), PART == 2)
    ops.deform()
    assert warp(arm, 2) < 1e-5 < warp(arm, 1)
    mark(arm, on_joint + 7, "AUTOMATIC"), mark(arm, on_bone + 7, "AUTOMATIC")
    assert np.array_equal(tinted(addon, [arm]), PART == 1)


def test_in_object_mode_the_selected_mesh_is_marked(addon):
    cuff, arm = add_mesh(*CUFF, "Cuff"), add_mesh(*ARM, "Arm")
    select(cuff)
    ops.mark_parts(kind="RIGID")
    rigid = addon("scene.figure.figure").Figure([arm, cuff]).input_mesh.rigid
    assert rigid.tolist() == [False] * len(ARM[0]) + [True] * len(CUFF[0])


def test_a_patch_of_the_only_shell_is_not_made_rigid():
    arm = add_mesh(*ARM)
    before = snapshot()
    with pytest.raises(RuntimeError, match="whole figure would be rigid"):
        mark(arm, 0, "RIGID")
    assert snapshot() == before and not arm.vertex_groups
