"""Runs inside the Blender that window.py starts: installs the add-on and answers its questions."""

import json
import os
import select
import sys
import traceback
from importlib import import_module
from typing import Any

import bpy
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d

panel_draws: list[None] = []


def addon(name: str) -> Any:
    return import_module(f"bl_ext.user_default.implicit_arap.{name}")


def area() -> bpy.types.Area:
    return next(area for area in bpy.context.window_manager.windows[0].screen.areas if area.type == "VIEW_3D")


def region(kind: str) -> bpy.types.Region:
    return next(region for region in area().regions if region.type == kind)


def inside(kind: str = "WINDOW") -> Any:
    return bpy.context.temp_override(window=bpy.context.window_manager.windows[0], area=area(), region=region(kind))


def fill_window() -> None:
    with inside():
        bpy.ops.screen.screen_full_area()


def rectangle(kind: str) -> tuple[int, int, int, int]:
    """Left, top, width and height on the screen."""
    part, window = region(kind), bpy.context.window_manager.windows[0]
    return part.x, window.height - part.y - part.height, part.width, part.height


def pixel(point: tuple[float, float, float]) -> tuple[float, float]:
    x, y = location_3d_to_region_2d(region("WINDOW"), area().spaces.active.region_3d, point)
    left, top, _, height = rectangle("WINDOW")
    return left + x, top + height - y


def pointed_command() -> str:
    """The Python call of the sidebar's button under the pointer, if there is one."""
    with inside("UI"):
        if not bpy.ops.ui.copy_python_command_button.poll():
            return ""
        bpy.ops.ui.copy_python_command_button()
    return bpy.context.window_manager.clipboard


def unfold(sections: tuple[str, ...]) -> None:
    """Before the sidebar is first drawn."""
    for section in sections:
        panel = getattr(bpy.types, f"IMPLICIT_ARAP_PT_{section}")
        bpy.utils.unregister_class(panel)
        panel.bl_options = set()
        bpy.utils.register_class(panel)


def look_from_front() -> None:
    """At the selection, without the grid, which takes this GPU longer to draw than all the rest."""
    overlay = area().spaces.active.overlay
    overlay.show_ortho_grid = overlay.show_floor = overlay.show_axis_x = overlay.show_axis_y = False
    with inside():
        bpy.ops.view3d.view_axis(type="FRONT")
        bpy.ops.view3d.view_selected()


def running_job() -> Any:
    work = addon("scene.engine.activity").current
    return work and work.status


def is_live_at_rest() -> bool:
    session = addon("scene.live").current
    return bool(session and session.state.name in ("KEPT", "SETTLED") and session.job is None)


def _answer() -> float:
    if select.select([sys.stdin], [], [], 0)[0]:
        code = json.loads(sys.stdin.readline() or os._exit(0))
        try:
            try:
                compiled = compile(code, "question", "eval")
            except SyntaxError:
                compiled = compile(code, "question", "exec")
            reply = json.dumps({"value": eval(compiled, globals())}, default=lambda value: np.array(value).tolist())
        except Exception:
            reply = json.dumps({"error": traceback.format_exc()})
        os.write(int(sys.argv[-1]), f"{reply}\n".encode())
    return 0.002


def _start() -> None:
    bpy.app.timers.register(_answer, persistent=True)
    view = bpy.context.preferences.view
    view.show_splash, view.show_tooltips, view.smooth_view = False, False, 0
    bpy.context.preferences.system.viewport_aa = "FXAA"  # the others redraw many times, and this GPU is software
    bpy.ops.extensions.package_install_files(filepath=sys.argv[-2], repo="user_default", enable_on_install=True)
    bpy.types.IMPLICIT_ARAP_PT_main.append(lambda panel, context: panel_draws.append(None))


_start()
