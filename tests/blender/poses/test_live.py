"""Live. Without a window, each update of the scene waits for its preview; test_window.py has the real drag."""

import bmesh
import bpy
import numpy as np
import pytest
from stage import (
    KEY,
    REST,
    TOP,
    add_key,
    click,
    coordinates,
    furthest,
    held_bar,
    key_names,
    ops,
    select,
    shown,
    snapshot,
)


def drag(empty, to, steps=5):
    for location in np.linspace(empty.location[:], to, steps + 1)[1:]:
        empty.location = location
        bpy.context.view_layer.update()


def test_the_mesh_follows_and_comes_to_rest_where_deform_puts_it(addon):
    bar, _, top = held_bar()
    ops.live()
    drag(top, (0.6, 0, 0.8))
    assert furthest(shown(bar)[TOP], REST[TOP] + [0.6, 0, -0.2]) < 0.01
    session = addon("scene.live").current
    top.location.x = 0.7
    session.step(wait=False)  # as a window's timer does
    while session.job:
        session.job.result()
        session.step(wait=False)
    preview = shown(bar)
    assert furthest(preview[TOP], REST[TOP] + [0.7, 0, -0.2]) < 0.01
    ops.deform()
    refined = shown(bar)
    assert key_names(bar) == ["Basis", KEY] and furthest(refined, preview) < 0.01
    drag(top, (0, 0.5, 1))
    assert furthest(shown(bar)[TOP], REST[TOP] + [0, 0.5, 0]) < 0.01
    ops.live()
    assert key_names(bar) == ["Basis", KEY] and furthest(shown(bar), refined) == 0


def test_live_follows_under_settings_that_take_hours():
    bar, _, top = held_bar()
    bar.implicit_arap.preset, bar.implicit_arap.exact_volume = "paper", True
    ops.live()
    drag(top, (0.3, 0, 1), 1)
    assert furthest(shown(bar)[TOP], REST[TOP] + [0.3, 0, 0]) < 0.01


@pytest.mark.parametrize("is_posed", [False, True])
def test_ending_live_leaves_nothing_behind(is_posed):
    _, _, top = held_bar((0.25, 0, 0))
    if is_posed:
        ops.deform()
    before = snapshot()
    ops.live()
    drag(top, (0, 0.5, 1), 1)
    assert snapshot()["Bar"] != before["Bar"]
    ops.live()
    drag(top, (0.25, 0, 1), 1)
    assert snapshot() == before


def test_undo_takes_back_one_move_and_live_stays_on(addon):
    live = addon("scene.live")
    _, _, top = held_bar()
    bpy.ops.ed.undo_push()
    ops.live("EXEC_DEFAULT", True)
    for x in (0.2, 0.4):
        drag(top, (x, 0, 1), 1)
        bpy.ops.ed.undo_push()
    undo, redo = bpy.ops.ed.undo, bpy.ops.ed.redo
    for step, x in [(undo, 0.2), (undo, 0), (undo, None), (redo, 0), (redo, 0.2)]:
        step()
        bar = bpy.data.objects["Bar"]
        if x is None:  # the click on Live itself is undone
            assert live.current is None and key_names(bar) == []
            continue
        live.current.settle()
        assert furthest(shown(bar)[TOP], REST[TOP] + [x, 0, 0]) < 0.01 and live.current.is_kept == (x == 0)


def test_live_shows_the_kept_pose_while_the_handles_stand_as_they_did_for_it(addon):
    bar, _, top = held_bar((0.5, 0, 0))
    ops.deform()
    first = shown(bar)
    ops.live()
    session = addon("scene.live").current
    assert session.is_kept and furthest(shown(bar), first) == 0
    drag(top, (0, 0.5, 1), 1)
    assert not session.is_kept
    drag(top, (0.5, 0, 1), 1)
    assert session.is_kept and furthest(shown(bar), first) == 0
    drag(top, (0, 0.5, 1), 1)
    ops.deform(new_key=True)
    bar.implicit_arap.seed, bar.implicit_arap.active_pose = 7, 1
    session.settle()
    assert session.is_kept and furthest(shown(bar), first) == 0 and top.location.x == 0.5
    ops.remove_pose(name=f"{KEY}.001")
    ops.apply_pose()
    drag(top, (0.5, 0.3, 1), 1)
    assert furthest(shown(bar)[TOP], first[TOP] + [0, 0.3, 0]) < 0.01
    ops.live()
    assert key_names(bar) == [] and furthest(shown(bar), first) < 1e-6


def test_saving_changes_nothing_and_the_file_opens_with_the_pose_on_show(addon, tmp_path):
    bar, _, top = held_bar((0, 0.3, 0))
    ops.deform()
    kept = shown(bar)
    ops.live()
    drag(top, (0.5, 0, 1), 1)
    before, seen, live = snapshot(), shown(bar), addon("scene.live")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "live.blend"))
    assert snapshot() == before and furthest(seen[TOP], REST[TOP] + [0.5, 0, 0]) < 0.01
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "live.blend"))
    bar = bpy.data.objects["Bar"]
    assert live.current is None and key_names(bar) == ["Basis", KEY, f"{KEY}.001"] and furthest(shown(bar), seen) == 0
    ops.choose_pose(name=KEY)
    assert furthest(shown(bar), kept) == 0
    ops.choose_pose(name=f"{KEY}.001")
    assert bpy.data.objects["Handle.001"].location.x == 0.5


def test_a_preview_in_an_autosave_becomes_a_pose(tmp_path):
    bar, _, top = held_bar()
    ops.live()
    drag(top, (0.5, 0, 1), 1)
    seen, path = shown(bar), str(tmp_path / "autosave.blend")
    bpy.data.libraries.write(path, {bpy.context.scene})  # which calls no handler, like an autosave
    bpy.ops.wm.open_mainfile(filepath=path)
    bar = bpy.data.objects["Bar"]
    assert key_names(bar) == ["Basis", KEY] and furthest(shown(bar), seen) < 1e-6


def test_a_heavy_mesh_has_a_stand_in_until_it_is_at_rest(addon, monkeypatch):
    stand_in = addon("scene.display.stand_in")
    monkeypatch.setattr(stand_in, "_HEAVY", 100)
    monkeypatch.setattr(stand_in, "_CELLS", 40)
    bar, _, top = held_bar()
    bar.display_type = "SOLID"
    ops.live()
    session, top.location.x = addon("scene.live").current, 0.5
    session.step(wait=False)
    session.job.wait()
    session.step(wait=False)
    light, indices = stand_in.shown, stand_in.of(session._inputs.figure).indices
    assert session.is_settling and bar.display_type == "BOUNDS" and len(indices) < 0.7 * len(REST)
    assert furthest(light.vertices[TOP[indices]], REST[indices][TOP[indices]] + [0.5, 0, 0]) < 0.01
    session.settle()
    assert not session.is_settling and stand_in.shown is None and bar.display_type == "SOLID"
    assert furthest(shown(bar)[TOP], REST[TOP] + [0.5, 0, 0]) < 0.01


def test_changes_made_while_the_engine_works_are_never_lost(addon):
    bar, _, top = held_bar()
    ops.live()
    session = addon("scene.live").current
    for x, scale in [(0.2, 1), (0.3, 1), (0.4, 0)]:
        top.location.x, top.scale.z = x, scale
        session.step(wait=False)
    session.settle()
    assert "scaled flat" in session.problem
    top.scale.z = 1
    for x in (0.1, 0.2, 0.3):
        top.location.x = x
        session.step(wait=False)
    session.job.wait()
    top.location.x = 0.5
    session.settle()
    assert session.problem is None and furthest(shown(bar)[TOP], REST[TOP] + [0.5, 0, 0]) < 0.01


def test_live_goes_on_after_a_bad_moment_and_an_edit_and_ends_with_its_mesh(addon):
    live = addon("scene.live")
    bar, _, top = held_bar()
    ops.live()
    top.scale.z = 0
    drag(top, (0.1, 0, 1), 1)
    assert "scaled flat" in live.current.problem
    top.scale.z = 1
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.subdivide()
    bpy.ops.object.mode_set(mode="OBJECT")
    drag(top, (0.5, 0, 1), 2)
    assert live.current.problem is None
    assert furthest(shown(bar)[: len(REST)][TOP], REST[TOP] + [0.5, 0, 0]) < 0.01
    bpy.data.objects.remove(bar)
    drag(top, (0, 0, 1), 1)
    assert live.current is None


def dragged_bar():
    """With a kept pose, and another that only Live holds."""
    bar, _, top = held_bar((0, 0.3, 0))
    ops.deform()
    ops.live()
    drag(top, (0.5, 0, 1), 1)
    return bar, top


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT"])
def test_edit_and_sculpt_mode_work_on_the_pose_that_is_shown(mode):
    bar, _ = dragged_bar()
    seen = shown(bar)
    bpy.ops.object.mode_set(mode=mode)
    assert bar.active_shape_key.name == f"{KEY}.001" and furthest(coordinates(bar.active_shape_key.data), seen) < 1e-6
    bpy.ops.object.mode_set(mode="OBJECT")
    ops.live()
    assert furthest(shown(bar), seen) < 1e-6


@pytest.mark.parametrize("adds_vertices", [False, True])
def test_an_edit_goes_to_the_pose_on_show_and_stays_on_show(adds_vertices):
    bar, top = dragged_bar()
    expected = shown(bar)
    expected[0, 0] += 0.3
    bpy.ops.object.mode_set(mode="EDIT")
    edited = bmesh.from_edit_mesh(bar.data)
    next(iter(edited.verts)).co.x += 0.3
    if adds_vertices:
        bpy.ops.mesh.primitive_cube_add(size=0.1, location=(0, 0.25, -1))
    bpy.ops.object.mode_set(mode="OBJECT")
    assert furthest(shown(bar)[: len(REST)], expected) < 1e-6
    assert furthest(coordinates(bar.data.shape_keys.reference_key.data)[: len(REST)], REST) == 0
    drag(top, (0, -0.4, 1), 1)
    bpy.ops.object.duplicate()  # which keeps the new pose, and must not take the edited one for that
    ops.live()
    select(bar)
    ops.choose_pose(name=f"{KEY}.001")
    assert furthest(shown(bar)[: len(REST)], expected) < 1e-6


def test_the_stand_ins_pose_reaches_the_mesh_before_it_is_edited(addon, monkeypatch):
    stand_in = addon("scene.display.stand_in")
    monkeypatch.setattr(stand_in, "_HEAVY", 100)
    bar, top = dragged_bar()
    session, top.location.x = addon("scene.live").current, -0.5
    session.step(wait=False)
    session.job.wait()
    session.step(wait=False)
    assert stand_in.shown
    with monkeypatch.context() as patch:  # in a window, only the timer steps
        patch.setattr(addon("scene.live"), "step", lambda wait: None)
        bpy.ops.object.mode_set(mode="EDIT")
    session.step(wait=False)
    assert bar.mode == "EDIT" and bar.display_type == "TEXTURED"
    assert furthest(coordinates(bar.active_shape_key.data)[TOP], REST[TOP] + [-0.5, 0, 0]) < 0.01


def test_the_artists_active_key_is_active_again_after_a_preview():
    bar, _, top = held_bar()
    add_key(bar, "Smile", TOP, (0.1, 0, 0))
    bar.active_shape_key_index = 1
    ops.live()
    drag(top, (0.5, 0, 1), 1)
    ops.live()
    assert bar.active_shape_key.name == "Smile"


def test_a_duplicate_has_the_pose_as_its_own_and_live_stays_with_the_original(addon):
    bar, top = dragged_bar()
    bpy.ops.ed.undo_push()
    seen = shown(bar)
    click(bpy.ops.object.duplicate)
    bpy.ops.ed.undo()
    bpy.ops.ed.redo()
    bar, copy, top = (bpy.data.objects[name] for name in ("Bar", "Bar.001", "Handle.001"))
    assert key_names(copy) == ["Basis", KEY, f"{KEY}.001"] and addon("scene.live").current.objects == [bar]
    drag(top, (0, 0.5, 1), 1)
    select(bar)
    ops.live()
    assert furthest(shown(copy), seen) < 1e-6


@pytest.mark.parametrize("clicks", [["live", "live"], ["bake"], ["deform"]])
def test_posing_a_second_figure_leaves_the_first_as_it_is(clicks):
    first, _ = dragged_bar()
    second, _, _ = held_bar((0, -0.4, 0))
    seen, bpy.context.scene.frame_end = shown(first), 1
    for name in clicks:
        getattr(ops, name)()
    assert furthest(shown(first), seen) < 1e-6 and furthest(seen[TOP], REST[TOP] + [0.5, 0, 0]) < 0.01
    assert furthest(shown(second)[TOP], REST[TOP] + [0, -0.4, 0]) < 0.01


def test_going_back_and_forth_between_figures_piles_up_no_poses(addon):
    figures = [held_bar(), held_bar()]
    for x in (0.2, 0.3, 0.4):
        for bar, _, top in figures:
            addon("scene.live").start([bar])  # as a press with the Pose tool does
            drag(top, (x, 0, 1), 1)
    first = figures[0][0]
    assert key_names(first) == ["Basis", KEY] and furthest(shown(first)[TOP], REST[TOP] + [0.4, 0, 0]) < 0.01


def test_live_goes_on_after_a_file_fails_to_open(tmp_path):
    bar, top = dragged_bar()
    (tmp_path / "damaged.blend").write_text("not a blend file")
    with pytest.raises(RuntimeError):
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "damaged.blend"))
    assert furthest(shown(bar)[TOP], REST[TOP] + [0.5, 0, 0]) < 0.01
    drag(top, (0, -0.4, 1), 1)
    assert furthest(shown(bar)[TOP], REST[TOP] + [0, -0.4, 0]) < 0.01


def test_live_does_nothing_during_a_render(tmp_path):
    _, top = dragged_bar()
    for frame, x in (1, 0.5), (2, -0.5):
        top.location.x = x
        top.keyframe_insert("location", frame=frame)
    scene, written = bpy.context.scene, []
    scene.frame_set(1)
    bpy.ops.object.camera_add()
    scene.camera, scene.frame_end, scene.render.filepath = bpy.context.object, 2, str(tmp_path / "frame")
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    scene.render.resolution_x = scene.render.resolution_y = 4
    before = snapshot()["Bar"]
    bpy.app.handlers.render_post.append(lambda *_: written.append(snapshot()["Bar"] != before))
    bpy.ops.render.render(animation=True)
    bpy.app.handlers.render_post.pop()
    assert written == [False, False]


def test_applying_a_transform_under_live_leaves_a_sculpted_pose_on_show():
    bar, _, _ = held_bar((0.5, 0, 0))
    bar.location.x, bar.rotation_euler.z = 2, 0.5
    ops.deform()
    bar.data.shape_keys.key_blocks[KEY].data[40].co.y += 0.2
    ops.live()
    sculpted = shown(bar)
    bpy.ops.object.transform_apply()
    assert furthest(shown(bar), sculpted) < 1e-5 and key_names(bar) == ["Basis", KEY]
