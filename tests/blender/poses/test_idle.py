"""What the engine does between clicks. A window's timer takes these steps; here the tests do."""

import sys

import bpy
import numpy as np
from stage import BAR, REST, add_handle, add_mesh, held_bar, ops, select, shown


def test_the_figure_is_prepared_from_the_first_handle_on_and_not_again_for_a_move(addon):
    idle = addon("scene.live.idle").current
    bar = add_mesh(*BAR)
    idle.step()
    assert idle.preparing is None
    add_handle((0, 0, -1))
    idle.step()
    first, top = idle.preparing, add_handle((0, 0, 1))
    idle.step()
    second, top.location.x = idle.preparing, 0.5
    bpy.context.view_layer.update()
    idle.step()
    assert first is not None and first is not second is idle.preparing and second.result() == {}
    ops.deform()
    prepared = shown(bar)
    bar.implicit_arap.seed += 1  # so that the engine starts afresh
    ops.deform()
    bar.implicit_arap.seed -= 1
    ops.deform()
    assert np.array_equal(shown(bar), prepared)


def test_show_intersections_finds_what_the_pose_has_sunk_in(addon):
    idle, intersections = addon("scene.live.idle").current, addon("scene.display.findings").sunk

    def search():
        while idle.step():
            idle.asked.job.wait()
        return intersections.found_on(bar)

    block = add_mesh(REST * [2, 2, 0.3] + [1.5, 0, 1], BAR[1], "Block")
    bar, _, top = held_bar()
    add_handle((1.5, 0, 1), 0.8)
    select(bar, block)
    bar.implicit_arap.show_intersections = True
    assert not search().marked.any()
    top.location.x, top.location.z = 1.3, 0.9
    ops.deform()
    found = search()
    depth = (np.array([0.5, 0.5, 0.3]) - np.abs(shown(bar) - [1.5, 0, 1])).min(axis=1)
    sunk = found.marked[: len(REST)]
    assert (depth > 0.03).sum() > 10 and sunk[depth > 0.03].all() and not sunk[depth < -0.03].any()
    tint = intersections.tint([bar, block])
    assert np.count_nonzero(tint.colours[:, 3]) == found.marked.sum()
    bar.implicit_arap.show_intersections = False
    assert intersections.found_on(bar) is None


def test_deform_repeats_what_preparing_warned_of(addon):
    bar, _, _ = held_bar((0.3, 0, 0))
    bar.implicit_arap.device = "cuda" if sys.platform == "darwin" else "mps"
    idle = addon("scene.live.idle").current
    idle.step()
    idle.preparing.result()
    ops.deform()
    assert "so the CPU is used" in bar.implicit_arap.errors.warnings
