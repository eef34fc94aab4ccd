"""Auto Handles, and what sets a placed handle apart: it rests at zero, and on a tip it turns with its limb."""

import shutil

import bpy
import numpy as np
import pytest
import shapes
from creatures import BIPED, BIPED_TIPS, QUADRUPED, QUADRUPED_TIPS
from mathutils import Euler, Vector
from rigs import joined
from stage import BAR, REST, add_handle, add_mesh, furthest, held_bar, ops, select, shown, snapshot


def empties(obj):
    return {entry.empty.name: entry.empty for entry in obj.implicit_arap.handles}


def places(obj):
    bpy.context.view_layer.update()
    return {name: np.array(empty.matrix_world) for name, empty in empties(obj).items()}


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name in first:
        assert first[name] == pytest.approx(second[name], abs=1e-4), name


def assert_on_tips(obj, tips):
    found = places(obj)
    assert set(found) == {"Trunk", *tips}
    for name, tip in tips.items():
        assert np.linalg.norm(found[name][:3, 3] - obj.matrix_world @ Vector(tip)) < 0.15, name


def clear_transforms(*objects):
    select(*objects)
    bpy.ops.object.location_clear()
    bpy.ops.object.rotation_clear()
    bpy.ops.object.scale_clear()


@pytest.fixture
def biped():
    obj = add_mesh(*BIPED)
    ops.auto_handles()
    return obj


@pytest.fixture
def handles(addon):
    """What the engine would get, by name."""

    def read(obj):
        bpy.context.view_layer.update()
        figure, bound = addon("scene.figure.figure").Figure([obj]), addon("scene.handles.bindings").stored([obj])
        return {handle.name: handle for handle in addon("scene.handles.conversion").handles_of(figure, bound)}

    return read


@pytest.fixture
def click(addon):
    """Places a handle as a click from the front does."""

    def place(obj, x, z, factor=1.0):
        placement, figure = addon("scene.handles.placement"), addon("scene.figure.figure").Figure([obj])
        bpy.context.view_layer.update()
        placement.accept(figure, placement.propose(figure, Vector((x, -5, z)), Vector((0, 1, 0)), factor))
        return obj.implicit_arap.handles[-1]

    return place


def test_specks_are_no_tips():
    vertices, faces = shapes.sphere(0.02, 2)
    specks = [(vertices + np.array(place), faces) for place in ((0.7, 0.3, 0.4), (200, 0, 0))]
    obj = add_mesh(*joined(BIPED, *specks))
    ops.auto_handles()
    assert_on_tips(obj, BIPED_TIPS)


@pytest.mark.parametrize("degrees", [(0, 0, 0), (0, 0, 90), (0, 0, 180), (-90, 0, 0)])
@pytest.mark.parametrize(("shape", "tips"), [(BIPED, BIPED_TIPS), (QUADRUPED, QUADRUPED_TIPS)])
def test_names_are_the_creatures_own_whichever_way_it_faces(shape, tips, degrees):
    obj = add_mesh(*shape)
    obj.location, obj.rotation_euler = (3, 2, 1), np.radians(degrees)
    ops.auto_handles()
    assert_on_tips(obj, tips)


def test_loose_parts_in_a_row_get_the_names_of_directions():
    vertices, faces = shapes.box((0.4, 0.4, 0.4), (3, 3, 3))
    obj = add_mesh(*joined(*((vertices + np.array([x, 0, 0]), faces) for x in (-1, -0.5, 0, 0.5, 1))))
    ops.auto_handles()
    assert_on_tips(obj, {"Left": (-1, 0, 0), "Right": (1, 0, 0)})


def test_auto_handles_add_only_what_is_missing_and_refuse_a_ball(biped):
    before = places(biped)
    bpy.data.objects.remove(empties(biped)["Foot.L"])
    ops.auto_handles()
    assert_same(places(biped), before)
    add_mesh(*shapes.sphere())
    state = snapshot()
    with pytest.raises(RuntimeError, match=r"No tip.*Pose tool"):
        ops.auto_handles()
    assert snapshot() == state


def test_a_mirror_modifier_gets_handles_on_the_real_half():
    vertices, faces = shapes.box((2, 0.4, 0.4), (12, 3, 3))
    half = faces[(vertices[faces, 0] > -1e-6).all(axis=1)]
    used, half = np.unique(half, return_inverse=True)
    obj = add_mesh(vertices[used], half.reshape(-1, 3))
    obj.modifiers.new("Mirror", "MIRROR")
    ops.auto_handles()
    along = {name: place[0, 3] for name, place in places(obj).items()}
    assert along == {"Trunk": pytest.approx(0, abs=1e-6), "Right": pytest.approx(0.8, abs=0.05)}


def test_a_dragged_hand_goes_on_with_its_arm_until_it_is_turned(biped):
    hand = empties(biped)["Hand.L"]
    fingers, wrist = (np.abs(BIPED[0][:, 0] - x) < 0.03 for x in (0.85, 0.72))

    def slope():
        ops.deform()
        along = shown(biped)[fingers].mean(axis=0) - shown(biped)[wrist].mean(axis=0)
        return np.degrees(np.arctan2(along[2], along[0]))

    hand.location = (-0.25, 0, 0.45)
    assert slope() > 35
    hand.rotation_euler.y = np.radians(10)
    assert slope() == pytest.approx(-10, abs=4)


@pytest.mark.parametrize("gap", [0, 0.06])
def test_a_figure_of_loose_parts_stays_in_one_piece_until_a_handle_is_detached(gap):
    vertices, faces = shapes.box((0.8, 0.3, 0.3), (8, 3, 3))
    obj = add_mesh(*joined(*((vertices + np.array([n * (0.8 + gap - 0.01), 0, 0]), faces) for n in (-1, 0, 1))))
    inner_end = np.flatnonzero(vertices[:, 0] < -0.39) + 2 * len(vertices)
    ops.auto_handles()
    empties(obj)["Right"].location.z = 0.5
    ops.deform()
    assert shown(obj)[inner_end, 2].mean() < 0.25
    obj.implicit_arap.handles[list(empties(obj)).index("Right")].attached = False
    ops.deform()
    assert shown(obj)[inner_end, 2].mean() == pytest.approx(0.5, abs=0.05)


def test_the_trunk_carries_all_but_the_feet_and_pins_hold_their_orientation(biped, handles):
    trunk = empties(biped)["Trunk"]
    trunk.location.z, trunk.rotation_euler.x = -0.2, 0.3
    found = handles(biped)
    assert not any(handle.position_only for handle in found.values())
    assert {name for name, handle in found.items() if handle.rotate is None} == {"Foot.L", "Foot.R"}
    empties(biped)["Head"].location.y = 0.1
    assert [name for name, handle in handles(biped).items() if handle.position_only] == ["Head"]


def test_a_rotation_that_does_nothing_is_named():
    bar, _, top = held_bar((0.2, 0, 0))
    bar.implicit_arap.handles[1].position_only, top.rotation_euler.y = True, 0.5
    ops.deform()
    assert f"{top.name!r} is Position Only" in bar.implicit_arap.errors.warnings


def test_a_click_goes_around_the_part_and_follows_only_on_a_limb(click, handles, addon):
    obj = add_mesh(*BIPED)
    arm = click(obj, 0.7, 1.39)
    assert arm.empty.matrix_world.translation[:] == pytest.approx((0.7, 0, 1.35), abs=0.015)
    assert arm.follows and 0.06 < arm.radius < 0.09
    assert not click(obj, 0.05, 1.1).follows
    name = click(obj, 0.15, 0.5, 0.3).empty.name
    small = handles(obj)[name]
    assert small.radius < 0.04
    assert addon("core.body.closest").closest_point(*BIPED, small.center).distance < small.radius


def test_clearing_the_transform_goes_back_to_rest_but_not_for_add_handle(biped):
    biped.location, biped.rotation_euler.z, biped.scale = (1, 2, 3), 0.7, (2, 2, 2)
    scripted = add_handle((1, 2, 5))
    assert scripted.location[:] == (1, 2, 5)
    ops.remove_handle()
    before = places(biped)
    for empty in empties(biped).values():
        empty.location, empty.rotation_euler, empty.scale = (0.1, 0.2, 0.3), (0.3, 0.2, 0.1), (1.2, 1.2, 1.2)
    clear_transforms(*empties(biped).values())
    assert_same(places(biped), before)


def test_rebinding_moves_the_rest_that_clearing_goes_back_to(biped):
    trunk, hand = empties(biped)["Trunk"], empties(biped)["Hand.L"]
    trunk.location.z, trunk.rotation_euler, hand.location.x = 0.05, Euler((0.05, 0, 0.02)), -0.1
    before = places(biped)
    ops.rebind_handle(all=True)
    assert_same(places(biped), before)
    clear_transforms(*empties(biped).values())
    assert_same(places(biped), before)


def test_a_handle_placed_on_a_pose_stays_there_and_clears_to_the_rest_shape(click):
    bar, _, _ = held_bar((0.6, 0, -0.1))
    ops.deform()
    ring = np.abs(REST[:, 2] - 0.25) < 0.01
    seen = shown(bar)[ring].mean(axis=0)
    empty = click(bar, seen[0], seen[2]).empty
    assert empty.matrix_world.translation[:] == pytest.approx(seen, abs=0.03)
    clear_transforms(empty)
    assert places(bar)[empty.name][:3, 3] == pytest.approx((0, 0, 0.25), abs=0.04)


def test_removing_the_trunk_leaves_the_others_in_place(biped):
    biped.location.x, empties(biped)["Trunk"].location.z = 2, -0.2
    before = places(biped)
    del before["Trunk"]
    biped.implicit_arap.active_handle = 0
    ops.remove_handle()
    assert_same(places(biped), before)
    assert {empty.parent for empty in empties(biped).values()} == {biped}


def test_deleting_the_trunk_and_saving_leaves_the_others_in_place(biped, tmp_path):
    biped.location.x, empties(biped)["Trunk"].location.z = 2, -0.2
    before = places(biped)["Head"]
    select(empties(biped)["Trunk"])
    bpy.ops.object.delete()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "figure.blend"))
    bpy.context.view_layer.update()
    assert np.array(bpy.data.objects["Head"].matrix_world) == pytest.approx(before, abs=1e-5)


def test_a_duplicated_mesh_gets_handles_that_ride_and_clear_as_the_originals(biped, addon):
    rest = places(biped)["Head"][:3, 3]
    empties(biped)["Trunk"].location.z = -0.2
    select(biped)
    bpy.ops.object.duplicate()
    copy = bpy.context.object
    copy.location.x = 3
    bpy.context.view_layer.update()
    addon("scene.handles.bindings").tidy(copy)
    assert places(copy)["Head.001"][:3, 3] - rest == pytest.approx((3, 0, -0.2), abs=1e-5)
    clear_transforms(empties(copy)["Trunk.001"])
    assert places(copy)["Head.001"][:3, 3] - rest == pytest.approx((3, 0, 0), abs=1e-5)


def test_x_symmetry_mirrors_a_hand_that_rides_on_a_moved_trunk(biped, handles):
    biped.implicit_arap.symmetry = True
    empties(biped)["Trunk"].location.z, empties(biped)["Hand.L"].location = -0.2, (-0.2, 0, 0.3)
    right = handles(biped)["Hand.R"]
    assert right.position_only and right.translate == pytest.approx((0.2, 0, 0.1), abs=1e-5)


def test_x_symmetry_finds_the_plane_of_an_off_centre_mesh_or_names_the_origin(handles):
    obj = add_mesh(BIPED[0] + (0.7, 0, 0), BIPED[1])
    obj.implicit_arap.symmetry = True
    add_handle((1.55, 0, 1.35), 0.1)
    assert handles(obj)["Handle (mirrored)"].center == pytest.approx((-0.15, 0, 1.35), abs=0.01)
    obj = add_mesh(*joined((REST + np.array([3, 0, 0]), BAR[1]), (REST[:, [2, 0, 1]] + (4, 0, 1), BAR[1])))
    obj.implicit_arap.symmetry = True
    add_handle((3, 0, -1))
    with pytest.raises(RuntimeError, match="Set Origin"):
        ops.deform()


def test_the_tint_lies_on_the_subdivided_surface(addon):
    obj = add_mesh(*shapes.bar(1))
    obj.modifiers.new("Subdivision", "SUBSURF").levels = 2
    add_handle((0, 0, 1), 0.4)
    (tint,) = addon("scene.display.tints").HeldSurface().tints([obj])
    smooth = shown(obj)
    assert (
        furthest(tint.vertices, smooth[np.linalg.norm(tint.vertices[:, None] - smooth, axis=2).argmin(axis=1)]) < 1e-5
    )
    assert tint.colours[tint.vertices[:, 2].argmax(), 3] > 0.5 and tint.vertices[:, 2].min() > 0


@pytest.mark.parametrize("with_handles", [True, False])
def test_a_deleted_figure_leaves_the_file_and_undo_brings_it_back(biped, tmp_path, with_handles):
    before, path = places(biped), str(tmp_path / "empty.blend")
    bpy.ops.ed.undo_push()
    select(biped, *(empties(biped).values() if with_handles else ()))
    bpy.ops.object.delete()
    bpy.ops.ed.undo_push()
    bpy.ops.wm.save_as_mainfile(filepath=path)
    with bpy.data.libraries.load(shutil.copy(path, tmp_path / "copy.blend").as_posix()) as (saved, _):
        assert not with_handles or not (saved.objects or saved.meshes)  # saving takes no handle out of the scene
    bpy.ops.ed.undo()
    assert_same(places(bpy.data.objects["Mesh"]), before)
    bpy.ops.wm.open_mainfile(filepath=path)
    assert not bpy.data.objects


def test_a_handle_that_was_deleted_before_saving_comes_back_bound(biped, tmp_path):
    before = places(biped)
    bpy.ops.ed.undo_push()
    select(empties(biped)["Head"])
    bpy.ops.object.delete()
    bpy.ops.ed.undo_push()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "headless.blend"))
    bpy.ops.ed.undo()
    assert_same(places(bpy.data.objects["Mesh"]), before)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "headless.blend"))
    assert "Head" not in bpy.data.objects
