"""Count Live's updates while a hand is dragged in a real window, with handles alone and with a skeleton.

The virtual screen draws on the processor. With GALLIUM_NOOP=1 it draws nothing, as if a GPU took no time.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tools"))
from window import Window, opened_for

_SCENE = """
addon("scene.live").stop()
bpy.data.batch_remove(list(bpy.data.objects))
with inside():
    bpy.ops.wm.ply_import(filepath={path!r}, up_axis="Y", forward_axis="NEGATIVE_Z")
    figure = bpy.context.object
    look_from_front()
    bpy.ops.implicit_arap.{operator}()
"""
_COUNTING = """
import time
updates, previews = [], addon("scene.live.previews")
previews.show = lambda *arguments, show=previews.show: (updates.append(time.perf_counter()), show(*arguments))
"""
_MOVES, _PAUSE = 400, 0.008  # a mouse reports 125 times a second
_RADIUS = 35  # pixels


def updates_a_second(window: Window) -> float:
    """While the hand goes round twice."""
    hand = np.array(window.ask("pixel(bpy.data.objects['Hand.L'].matrix_world.translation)"))
    angles = np.linspace(0, 4 * np.pi, _MOVES)
    path = hand + _RADIUS * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    with window.holding(*hand):
        window.glide(path[:20].tolist(), _PAUSE)
        window.wait_for("is_live_at_rest()")
        window.ask("updates.clear()")
        window.glide(path[20:].tolist(), _PAUSE)
        times = window.ask("updates")
    window.wait_for("is_live_at_rest()")
    return (len(times) - 1) / (times[-1] - times[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path, help="a biped as a PLY file, with Y up")
    mesh = parser.parse_args().mesh.resolve()
    with opened_for(mesh, (800, 600)) as (window, _):
        window.ask(_COUNTING)
        for operator in "auto_handles", "auto_skeleton":
            window.ask(_SCENE.format(path=str(mesh), operator=operator))
            print(f"{operator}: {updates_a_second(window):.0f} updates a second")


if __name__ == "__main__":
    main()
