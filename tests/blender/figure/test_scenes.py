"""The scenes that artists have: each works as expected, or says why not."""

import bpy
import numpy as np
import pytest
from stage import (
    BAR,
    BOTTOM,
    KEY,
    REST,
    SHIFT,
    TOP,
    add_empty,
    add_group,
    add_handle,
    add_mesh,
    coordinates,
    furthest,
    held_bar,
    key_names,
    ops,
    select,
    shown,
    snapshot,
)


def is_posed(obj, shift=SHIFT):
    posed = shown(obj)[: len(REST)]
    return furthest(posed[TOP], REST[TOP] + shift) < 0.01 and furthest(posed[BOTTOM], REST[BOTTOM]) < 0.01


def test_the_users_keys_are_posed_as_mixed_and_stay_untouched():
    bar, _, _ = held_bar(SHIFT)
    bar.shape_key_add(name="Basis")
    for name, value in (("Thin", 0.5), (KEY, 0.0)):
        key = bar.shape_key_add(name=name, from_mix=False)
        key.data.foreach_set("co", (REST * [0.6, 0.6, 1]).ravel())
        key.value = value
    before = snapshot()["Bar"][0]
    ops.deform()
    assert snapshot()["Bar"][0][:3] == before and key_names(bar)[3:] == [f"{KEY}.001"]
    assert furthest(shown(bar)[TOP], REST[TOP] * [0.8, 0.8, 1] + SHIFT) < 0.01


def test_a_pinned_shape_key_does_not_hide_the_pose():
    bar, _, _ = held_bar(SHIFT)
    bar.shape_key_add(name="Basis")
    bar.show_only_shape_key = True
    ops.deform()
    assert is_posed(bar)


def test_a_mirror_modifiers_half_is_posed_as_the_whole_and_its_seam_stays_shut():
    vertices = REST[:, [2, 0, 1]]
    faces = BAR[1][vertices[BAR[1], 0].min(axis=1) >= 0]
    used, faces = np.unique(faces, return_inverse=True)
    half = add_mesh(vertices[used], faces.reshape(-1, 3))
    half.modifiers.new("Mirror", "MIRROR")
    add_handle((0, 0, -0.25), 0.15)
    add_handle((1, 0, 0)).location = (0.9, 0, 0.4)
    ops.deform()
    posed = shown(half)
    assert len(posed) == len(REST)
    assert furthest(posed[: len(used)][TOP[used]], vertices[TOP] + [-0.1, 0, 0.4]) < 0.01


@pytest.mark.parametrize("kind", ["SUBSURF", "MULTIRES"])
def test_subdividing_modifiers_follow_the_posed_cage(kind):
    bar, _, _ = held_bar(SHIFT)
    bar.modifiers.new("Smooth", kind)
    if kind == "MULTIRES":
        bpy.ops.object.multires_subdivide(modifier="Smooth")
    before = shown(bar)
    ops.deform()
    end = before[:, 2] > 0.97
    assert len(before) > len(REST) and furthest(shown(bar)[end], before[end] + SHIFT) < 0.01


def test_an_armature_at_rest_is_no_obstacle_and_a_posed_one_is_warned_of():
    bpy.ops.object.armature_add()
    rig = bpy.context.object
    bar, _, _ = held_bar(SHIFT)
    add_group(bar, "Bone", np.ones(len(REST)))
    bar.modifiers.new("Rig", "ARMATURE").object = rig
    ops.deform()
    assert is_posed(bar) and not bar.implicit_arap.errors.warnings
    rig.pose.bones[0].location.x = 1
    ops.deform()
    assert "Rest Position" in bar.implicit_arap.errors.warnings


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT", "WEIGHT_PAINT"])
def test_other_modes_are_kept_and_keep_the_pose(mode):
    bar, _, _ = held_bar(SHIFT)
    bpy.ops.object.mode_set(mode=mode)
    if mode == "EDIT":
        bpy.ops.mesh.primitive_cube_add(size=0.1, location=(0, 0.3, 0))
    ops.deform()
    assert bar.mode == mode
    bpy.ops.object.mode_set(mode="OBJECT")
    assert is_posed(bar) and len(shown(bar)) == len(REST) + 8 * (mode == "EDIT")
    assert furthest(coordinates(bar.data.shape_keys.reference_key.data)[: len(REST)], REST) == 0


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT"])
def test_undo_takes_the_pose_back_in_other_modes_too(mode):
    held_bar(SHIFT)
    bpy.ops.ed.undo_push()
    bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode=mode)
    ops.deform("EXEC_DEFAULT", True)
    bpy.ops.ed.undo()
    bpy.ops.object.mode_set(mode="OBJECT")
    assert key_names(bpy.data.objects["Bar"]) == [] and furthest(shown(bpy.data.objects["Bar"]), REST) == 0


def absolute_keys(bar, folder):
    bar.shape_key_add(name="Basis")
    bar.data.shape_keys.use_relative = False


def shared_mesh(bar, folder):
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Twin", bar.data))


def linked_mesh(bar, folder):
    bpy.data.libraries.write(str(folder / "library.blend"), {bar.data})
    with bpy.data.libraries.load(str(folder / "library.blend"), link=True) as (_, linked):
        linked.meshes = ["Bar"]
    bar.data = linked.meshes[0]


def newer_format(bar, folder):
    bar.implicit_arap.version += 1


@pytest.mark.parametrize(
    ("spoil", "remedy"),
    [
        (absolute_keys, "Tick Relative"),
        (shared_mesh, "Make Single User"),
        (linked_mesh, "Make Local"),
        (newer_format, "Update the add-on"),
    ],
)
def test_what_cannot_take_a_pose_is_refused_with_the_remedy(spoil, remedy, tmp_path):
    spoil(held_bar(SHIFT)[0], tmp_path)
    before = snapshot()
    for operator in (ops.deform, ops.add_handle):
        with pytest.raises(RuntimeError, match=remedy):
            operator()
    assert snapshot() == before


def test_handles_may_be_renamed_parented_and_constrained():
    bar, foot, top = held_bar()
    bar.name, top.name = "Body", "Head"
    top.parent = add_empty(SHIFT)
    ops.deform()
    assert is_posed(bar)
    top.constraints.new("COPY_LOCATION").target = add_empty((0, 0.5, 1))
    foot.hide_set(True)
    ops.deform()
    assert is_posed(bar, [0, 0.5, 0])


@pytest.mark.parametrize("how", ["disabled", "excluded"])
def test_handles_that_blender_does_not_evaluate_still_follow_their_mesh(how):
    bar, foot, top = held_bar()
    bpy.context.scene.collection.children.link(shelf := bpy.data.collections.new("Shelf"))
    for empty in (foot, top):
        shelf.objects.link(empty)
        bpy.context.scene.collection.objects.unlink(empty)
        empty.hide_viewport = how == "disabled"
    bpy.context.view_layer.layer_collection.children["Shelf"].exclude = how == "excluded"
    bpy.context.view_layer.update()
    bar.location.y, top.location = 3, (0.6, 0, 0.9)
    ops.deform()
    bar.location.y = 0
    assert is_posed(bar) and not bar.implicit_arap.errors.warnings
    top.keyframe_insert("location")
    ops.deform()
    assert "'Handle.001' while it is disabled" in bar.implicit_arap.errors.warnings


@pytest.mark.parametrize("by_operator", [True, False])
def test_a_deleted_handle_lets_go(by_operator):
    bar, foot, _ = held_bar(SHIFT)
    if by_operator:
        select(foot)
        bpy.ops.object.delete()
    else:
        bpy.data.objects.remove(foot)
    select(bar)
    ops.deform()
    assert furthest(shown(bar), REST + SHIFT) < 1e-3 and len(bar.implicit_arap.handles) == 1


def test_a_duplicated_handle_holds_where_it_was_put():
    bar, foot, _ = held_bar(SHIFT)
    select(foot)
    bpy.ops.object.duplicate()
    bpy.context.object.location.z = 0
    ops.deform()
    waist = REST[:, 2] == 0
    assert is_posed(bar) and furthest(shown(bar)[waist], REST[waist]) < 0.01


@pytest.mark.parametrize("with_handles", [True, False])
def test_a_duplicated_mesh_is_posed_on_its_own(with_handles):
    bar, foot, top = held_bar(SHIFT)
    select(bar, *[foot, top] * with_handles)
    bpy.ops.object.duplicate()
    copy = bpy.context.object
    copy.location.y = 3
    select(copy)
    ops.deform()
    copy.implicit_arap.handles[1].empty.location.x -= 0.3
    ops.deform()
    assert key_names(bar) == [] and furthest(shown(copy)[TOP], REST[TOP] + SHIFT + [-0.3, 3, 0]) < 0.01
    select(bar)
    ops.deform()
    assert is_posed(bar) and len(bar.implicit_arap.handles) == 2


def test_applying_the_meshs_transform_moves_no_handle():
    bar, _, _ = held_bar(SHIFT)
    bar.location, bar.rotation_euler.z, bar.scale = (1, 2, 3), 1.0, (2, 2, 2)
    ops.deform()
    expected = shown(bar)
    bar.shape_key_clear()
    bpy.ops.object.transform_apply()
    ops.deform()
    assert furthest(shown(bar)[TOP | BOTTOM], expected[TOP | BOTTOM]) < 0.02


def test_pulling_out_an_end_is_not_taken_for_an_applied_scale():
    bar = add_mesh(*BAR)
    add_handle((0, 0, -1))
    add_handle((0, 0, 0))
    longer = REST + np.outer(TOP, (0, 0, 0.6))
    bar.data.vertices.foreach_set("co", longer.ravel())
    ops.deform()
    assert furthest(shown(bar), longer) < 1e-4


def test_handles_are_reset_rebound_and_removed_in_edit_mode():
    bar, _, top = held_bar(SHIFT)
    bpy.ops.object.mode_set(mode="EDIT")
    ops.reset_handle()
    assert np.allclose(top.location, (0, 0, 1), atol=1e-6)
    top.location.z = 0.5
    ops.rebind_handle()
    ops.reset_handle()
    assert np.allclose(top.location, (0, 0, 0.5), atol=1e-6)
    ops.remove_handle()
    assert len(bar.implicit_arap.handles) == 1 and bar.mode == "EDIT"


def move_a_vertex(bar):
    bar.data.vertices[0].co.x += 0.1


def edit_and_stay_in_edit_mode(bar):
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.primitive_cube_add()


def delete(bar):
    bpy.data.objects.remove(bar)


def undo(bar):
    bpy.ops.ed.undo()


def open_another_file(bar):
    bpy.ops.wm.read_homefile(use_empty=True)
    add_mesh(*BAR, "Bar")


@pytest.mark.parametrize("meddle", [move_a_vertex, edit_and_stay_in_edit_mode, delete, undo, open_another_file])
def test_no_stale_result_is_written(addon, meddle):
    bar, _, _ = held_bar(SHIFT)
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo_push()
    # What the modal operator does between events, which Blender without a window cannot deliver.
    work = addon("scene.engine.activity").Activity(lambda progress: addon("operators.deform").deform(new_key=False))
    work.advance(wait=False)
    meddle(bar)
    if meddle in (undo, open_another_file):
        assert work.cancelled
    else:
        with pytest.raises(addon("core.errors").ImplicitArapError, match="Nothing was written"):
            work.advance(wait=True)
    assert not bpy.data.shape_keys and ops.deform.poll()
