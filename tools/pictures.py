"""Make docs/images/drag.gif and panel.png: Sintel is seated and made to wave, with the mouse in a real window."""

import argparse
import subprocess
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from environment import ROOT
from window import Window, opened_for

IMAGES = ROOT / "docs" / "images"
_SCENE = """
bpy.data.batch_remove(list(bpy.data.objects))
space = area().spaces.active
space.show_region_tool_header = space.show_region_header = space.show_gizmo = False
space.overlay.show_text = space.overlay.show_cursor = space.overlay.show_relationship_lines = False
space.overlay.show_object_origins = space.overlay.show_outline_selected = False
with inside():
    bpy.ops.mesh.primitive_cylinder_add(location=(0, 0.4, 0.225), radius=0.19, depth=0.45)
    bpy.ops.object.shade_smooth_by_angle()
    bpy.context.object.name, bpy.context.object.color = "Stool", (0.45, 0.3, 0.2, 1)
    bpy.ops.wm.ply_import(filepath={path!r}, up_axis="Y", forward_axis="NEGATIVE_Z", merge_verts=True)
    bpy.ops.object.shade_smooth_by_angle(angle=1)
    figure = bpy.context.object
    figure.name, figure.scale = "Sintel", [1.7 / figure.dimensions.y] * 3
    look_from_front()
def marker(name):
    with inside():
        spots = addon("scene.display.markers").spots(bpy.context)
    (x, y), (left, top, _, height) = next(s.pixel for s in spots if s.marker.name == name), rectangle("WINDOW")
    return left + x, top + height - y
space.shading.color_type = "OBJECT"
space.region_3d.view_distance = 2.2
def turn_view(degrees):
    from mathutils import Euler
    view = area().spaces.active.region_3d
    view.view_rotation = Euler(np.radians((90, 0, degrees))).to_quaternion()
    view.view_location = np.array((0, 0.1, 0.9)) + view.view_rotation @ type(view.view_location)((0.38, 0, 0))
"""
_SLOW, _QUICK = 45, 6  # hundredths of a second for a frame
_CATCHING_UP = 0.5  # seconds


class Recording:
    """Works the window, and takes a frame at each step. Live gets time for each, so the speed is not real."""

    def __init__(self, window: Window, folder: Path) -> None:
        self.window, self._folder, self._angle = window, folder, 0.0
        self.frames: list[str] = []  # as ImageMagick's arguments

    def shoot(self, delay: int) -> None:
        path, (x, y) = self._folder / f"{len(self.frames)}.png", self.window.pointer
        self.window.screenshot(path)
        arrow = f"translate {x},{y} polygon 0,0 0,17 4,13 7,19 10,18 7,12 12,12"  # screenshots leave it out
        self.frames += ["-delay", str(delay), "(", str(path), "-fill", "white", "-stroke", "black", "-draw", arrow, ")"]

    def turn(self, degrees: float, frames: int = 5) -> None:
        for angle in np.linspace(self._angle, degrees, frames + 1)[1:]:
            self.window.ask(f"turn_view({angle})")
            self.shoot(_QUICK)
        self._angle = degrees

    def click_button(self, operator: str) -> None:
        self.window.click_button(operator)
        self.shoot(_SLOW)

    def drag(self, name: str, *places: tuple[float, float, float], frames: int = 8) -> None:
        """Through the pixels of `places`, at the handle's own depth."""
        points = [f"bpy.data.objects[{name!r}].matrix_world.translation", *places]
        pixels = np.array([self.window.ask(f"pixel({point})") for point in points])
        pixels += self.window.ask(f"marker({name!r})") - pixels[0]  # it may stand beside another
        self.window.move(*pixels[0])
        self.shoot(_SLOW)
        with self.window.holding(*pixels[0]):
            self.window.wait_for("is_live_at_rest()")
            for start, end in pairwise(pixels):
                for share in (1 - np.cos(np.linspace(0, np.pi, frames + 1)[1:])) / 2:
                    self.window.move(*start + share * (end - start))
                    time.sleep(_CATCHING_UP)
                    self.shoot(_QUICK)
        self.window.wait_for("is_live_at_rest()")


def perform(recording: Recording) -> None:
    recording.turn(0, 1)
    recording.shoot(_SLOW)
    recording.click_button("auto_skeleton")
    recording.turn(90)
    recording.drag("Pelvis", (0, 0.38, 0.56), frames=12)
    recording.turn(0)
    recording.drag("Hand.L", (0.3, 0.3, 0.52))
    recording.turn(-25, 3)
    recording.drag("Hand.R", (-0.45, 0.35, 1.3))
    recording.drag("Hand.R", *[(-0.32, 0.35, 1.33), (-0.48, 0.35, 1.28)] * 2, frames=4)
    recording.window.click_button("deform")
    recording.window.wait_for("running_job() is None")
    recording.window.ask("figure.implicit_arap.show_limbs = False")
    recording.shoot(4 * _SLOW)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path, help="Sintel as a PLY file: on the ground, Y up, facing Z, arms spread")
    mesh = parser.parse_args().mesh.resolve()
    with opened_for(mesh, (960, 720)) as (window, folder):
        window.ask(_SCENE.format(path=str(mesh)))
        window.open_sidebar()
        left, top, width, height = view = window.ask("rectangle('WINDOW')")
        perform(recording := Recording(window, folder))
        crop = ["-crop", f"{width}x{height}+{left}+{top}", "+repage", "+dither", "-layers", "optimize"]
        subprocess.run(["convert", *recording.frames, *crop, IMAGES / "drag.gif"], check=True)
        window.move(left + 80, top + 20)
        window.ask("bpy.context.preferences.system.viewport_aa = '8'")
        window.screenshot(IMAGES / "panel.png", view)


if __name__ == "__main__":
    main()
