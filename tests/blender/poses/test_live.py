"""Live. Without a window, each update of the scene waits for its preview; test_window.py has the real drag."""

import bpy
import numpy as np
import pytest
from stage import KEY, REST, TOP, furthest, held_bar, key_names, ops, shown, snapshot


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


def test_saving_keeps_the_pose_on_show_and_overwrites_no_other(addon, tmp_path):
    bar, _, top = held_bar((0, 0.3, 0))
    ops.deform()
    kept = shown(bar)
    ops.live()
    for x in (0.3, 0.5):
        drag(top, (x, 0, 1), 1)
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "live.blend"))
    seen, live = shown(bar), addon("scene.live")
    assert furthest(seen[TOP], REST[TOP] + [0.5, 0, 0]) < 0.01 and live.current.is_kept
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
    assert key_names(bar) == ["Basis", "Recovered pose"] and furthest(shown(bar), seen) < 1e-6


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
