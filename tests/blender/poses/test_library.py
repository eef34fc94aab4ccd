"""The list of poses, locked keys, and Apply Pose."""

import bpy
import creatures
import numpy as np
import pytest
from mathutils import Euler, Vector
from stage import (
    BAR,
    KEY,
    REST,
    SHIFT,
    TOP,
    add_armature,
    add_empty,
    add_handle,
    add_key,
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

TURN = np.array(Euler((0, np.radians(70), 0)).to_matrix())


def bent_bar():
    bar, _, top = held_bar((0.8, 0, -0.35))
    top.rotation_euler.y = np.radians(70)
    return bar, top


def test_choosing_a_pose_shows_it_and_puts_its_handles_back():
    bar, _, top = held_bar(SHIFT)
    data, top.rotation_euler.z = bar.implicit_arap, np.radians(270)
    ops.deform()
    first, error = shown(bar), data.errors.FA
    top.name, top.location, top.rotation_euler.z = "Renamed", (0, 0.5, 1), 0
    ops.deform(new_key=True)
    second = shown(bar)
    spot = np.linalg.norm(REST - [0, 0.25, 0.375], axis=1).argmin()
    late = add_handle(second[spot], 0.15)
    assert data.active_pose == 2
    data.active_pose = 1
    assert furthest(shown(bar), first) == 0 and (data.key_name, data.errors.FA) == (KEY, error)
    assert np.allclose([top.location, top.rotation_euler], [SHIFT + np.eye(3)[2], (0, 0, np.radians(270))], atol=1e-5)
    assert furthest(np.array(late.matrix_world.translation), first[spot]) < 0.03
    ops.choose_pose()
    assert furthest(shown(bar), REST) == 0 and np.allclose(top.location, (0, 0, 1), atol=1e-6)
    assert data.key_name not in key_names(bar)

    bar.location.x = 3
    bpy.ops.object.transform_apply()
    ops.choose_pose(name=f"{KEY}.001")
    assert furthest(shown(bar), second + np.array([3, 0, 0])) < 1e-5
    assert np.allclose(top.matrix_world.translation, (3, 0.5, 1), atol=1e-5)


def test_renaming_and_deleting_reach_every_mesh_of_the_figure():
    belt = add_mesh(REST * [1.2, 1.2, 0.1], BAR[1], "Belt")
    bar, _, top = held_bar(SHIFT)
    select(bar, belt)
    ops.deform()
    posed = shown(belt)
    ops.rename_pose(new_name="Basis")
    bar.implicit_arap.pose_name = "Lean frame 2"
    assert (
        key_names(bar) == key_names(belt) == ["Basis", "Lean Frame 2"] and bar.implicit_arap.key_name == "Lean Frame 2"
    )
    ops.choose_pose()
    bar.data.shape_keys.key_blocks[1].name = "Lean"  # in Blender's own list
    ops.choose_pose(name="Lean")
    assert key_names(belt) == ["Basis", "Lean"] and furthest(shown(belt), posed) == 0
    assert top.location.x == pytest.approx(SHIFT[0])
    with pytest.raises(RuntimeError, match="has no pose 'Sit'"):
        ops.remove_pose(name="Sit")
    ops.remove_pose()
    assert key_names(bar) == key_names(belt) == [] and furthest(shown(bar), REST) == 0


def test_a_locked_key_is_never_written_to_or_deleted():
    bar, _, top = held_bar(SHIFT)
    ops.deform()
    ops.deform(new_key=True)
    ops.bake(frame_start=1, frame_end=1)
    keys = bar.data.shape_keys.key_blocks
    before = {key.name: coordinates(key.data) for key in keys}
    keys[KEY].lock_shape = keys[-1].lock_shape = True
    top.location.y = 0.4
    ops.bake(frame_start=1, frame_end=1)
    bar.implicit_arap.key_name = KEY
    ops.deform()
    assert bar.implicit_arap.key_name == f"{KEY}.002"
    assert furthest(shown(bar)[TOP], REST[TOP] + SHIFT + [0, 0.4, 0]) < 0.01
    ops.remove_bake()
    for remove in (lambda: ops.remove_pose(name=KEY), ops.remove_bake):
        with pytest.raises(RuntimeError, match="is locked"):
            remove()
    assert all(np.array_equal(coordinates(keys[name].data), points) for name, points in before.items())


@pytest.mark.parametrize("scale", [(1, 1, 1), (2, 1, 0.5)])
def test_apply_pose_keeps_what_is_shown_and_turns_own_keys_with_the_surface(scale):
    bar = add_mesh(REST / scale, BAR[1])
    bar.scale = scale
    add_handle((0, 0, -1))
    top = add_handle((0, 0, 1))
    top.location, top.rotation_euler.y = (0.8, 0, 0.65), np.radians(70)
    smile = add_key(bar, "Smile", TOP, np.array([0.1, 0, 0]) / scale)
    add_key(bar, "Belly", REST[:, 2] == 0, (0.02, 0.02, 0)).value = 0.5
    ops.deform()
    posed = shown(bar)
    ops.apply_pose()
    assert key_names(bar) == ["Basis", "Smile", "Belly"] and furthest(shown(bar), posed) < 1e-6
    assert furthest(coordinates(bar.data.vertices), coordinates(bar.data.shape_keys.reference_key.data)) == 0
    smile.value = 1
    assert furthest(shown(bar) - posed, np.outer(TOP, TURN @ [0.1, 0, 0])) < 0.002
    smile.value = 0
    ops.deform()
    assert furthest(shown(bar), posed) < 1e-4


def test_after_apply_pose_the_other_poses_and_a_handle_that_had_moved_on_are_in_place():
    bar, top = bent_bar()
    ops.deform()
    bent = shown(bar)
    top.location, top.rotation_euler.y = (0, 0.5, 1), 0
    ops.deform(new_key=True)
    applied = shown(bar)
    top.location.z += 1
    ops.apply_pose()
    assert key_names(bar) == ["Basis", KEY] and np.allclose(top.matrix_world.translation, (0, 0.5, 1), atol=0.005)
    ops.choose_pose(name=KEY)
    assert furthest(shown(bar), bent) < 1e-6 and np.allclose(top.matrix_world.translation, (0.8, 0, 0.65), atol=1e-5)
    ops.choose_pose()
    assert furthest(shown(bar), applied) < 1e-6 and np.allclose(top.matrix_world.translation, (0, 0.5, 1), atol=0.005)


@pytest.mark.parametrize("domain", [None, "POINT", "CORNER", "FACE"])
def test_apply_pose_turns_custom_normals(domain):
    if domain and bpy.app.version < (4, 5):
        pytest.skip("normals as free vectors came with Blender 4.5")
    bar, _ = bent_bar()
    mesh, normal = bar.data, Vector((0.3, 0.2, 1)).normalized()
    mesh.shade_smooth()
    if domain:
        values = mesh.attributes.new("custom_normal", "FLOAT_VECTOR", domain).data
        values.foreach_set("vector", np.tile(normal, len(values)))
    else:
        mesh.normals_split_custom_set_from_vertices([normal] * len(REST))
    ops.deform()
    ops.apply_pose()
    on_top = [mesh.corner_normals[loop.index].vector for loop in mesh.loops if TOP[loop.vertex_index]]
    assert key_names(bar) == [] and furthest(np.array(on_top), TURN @ normal) < 0.03


def test_apply_pose_refuses_without_a_pose_and_with_a_locked_key_of_the_users():
    bar, _ = bent_bar()
    add_key(bar, "Smile", TOP, (0.1, 0, 0)).lock_shape = True
    for message in ("shows no pose", "'Smile' is locked"):
        before = snapshot()
        with pytest.raises(RuntimeError, match=message):
            ops.apply_pose()
        assert snapshot() == before
        ops.deform()


def test_handles_that_ride_on_others_and_rest_at_zero_survive_apply_pose():
    body = add_mesh(*creatures.BIPED)
    ops.auto_handles()
    empties = [entry.empty for entry in body.implicit_arap.handles]
    rider = next(empty for empty in empties if empty.parent in empties and "Hand" in empty.name)

    def places():
        bpy.context.view_layer.update()
        return np.array([empty.matrix_world for empty in empties])

    rider.location.z, rider.parent.location.z, rider.parent.rotation_euler.z = 0.2, -0.05, 0.3
    ops.deform()
    first, first_places = shown(body), places()
    rider.location.y, rider.parent.rotation_euler.z = -0.1, -0.2
    ops.deform(new_key=True)
    applied = shown(body)
    ops.apply_pose()
    rest_places = places()
    assert not any(empty.location.length or any(empty.rotation_euler) for empty in empties)
    ops.choose_pose(name=KEY)
    assert furthest(shown(body), first) < 1e-6 and np.allclose(places(), first_places, atol=1e-4)
    ops.choose_pose()
    ops.deform()
    assert furthest(shown(body), applied) < 1e-4 and np.allclose(places(), rest_places, atol=1e-4)


def test_choosing_and_applying_put_back_bones_their_switches_and_their_ik_goals():
    bar, rig = add_mesh(*BAR), add_armature({"Upper": ((0, 0, -0.9), (0, 0, 0)), "Lower": ((0, 0, 0), (0, 0, 0.9))})
    select(rig, bar)
    ops.use_armature()
    upper, lower = rig.pose.bones
    chain = lower.constraints.new("IK")
    chain.target, chain.chain_count = add_empty((0, 0.5, 0.7)), 1
    upper.rotation_euler.z, upper["switch"] = 0.3, 0.25
    ops.deform()
    first, stood = shown(bar), np.array([upper.matrix, lower.matrix])
    chain.target.location.y, upper.rotation_euler.z, upper["switch"] = -0.4, 0, 1.0
    ops.deform(new_key=True)
    ops.choose_pose(name=KEY)
    assert np.allclose([upper.matrix, lower.matrix], stood, atol=1e-5) and upper["switch"] == 0.25
    upper.rotation_euler.x = 1
    ops.apply_pose()
    ops.choose_pose(name=f"{KEY}.001")
    assert chain.target.location.y < 0
    ops.choose_pose()
    ops.deform()
    assert np.allclose([upper.matrix, lower.matrix], stood, atol=1e-5) and furthest(shown(bar), first) < 1e-3


def test_a_pose_and_its_bake_are_listed_and_chosen_apart(addon):
    bar, _, _ = held_bar(SHIFT)
    ops.deform()
    ops.bake(frame_start=1, frame_end=1)
    library, data = addon("scene.poses.library"), bar.implicit_arap
    titles = [library.title(row) for row in library.rows(bar)]
    assert titles == [KEY, f"{KEY} (bake)"]
    for title in titles:
        ops.choose_pose(name=title)
        assert data.pose_name == title
    data.pose_name = "Walk (bake)"
    assert key_names(bar) == ["Basis", KEY, "Walk frame 1"] and (data.pose_name, data.key_name) == ("Walk", KEY)
