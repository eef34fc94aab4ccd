"""What needs a window's timers and drawing: preparing ahead, the stand-in, intersections, and the list's rows."""

from importlib.util import find_spec

import numpy as np
import pytest
from window import lacking, opened

pytestmark = [
    pytest.mark.skipif(bool(lacking()), reason=str(lacking())),
    pytest.mark.skipif(find_spec("torch") is None, reason="runs once, in the environment that has the engine"),
]

SCENE = """
bpy.data.batch_remove(list(bpy.data.objects))
live, stand_in = addon("scene.live"), addon("scene.display.stand_in")
stand_in._HEAVY = 100
with inside():
    for x in (1.2, 0):
        bpy.ops.mesh.primitive_uv_sphere_add(location=(x, 0, 0), scale=(0.4, 0.4, 0.4))
    bpy.ops.object.select_all(action="SELECT")
    mesh = bpy.context.object
    data = mesh.implicit_arap
    data.preset, data.patches, data.show_held = "draft", 1500, False
    for x in (0, 1.2):
        bpy.ops.implicit_arap.add_handle(location=(x, 0, 0), radius=0.45)
mover = data.handles[0].empty
look_from_front()
view = area().spaces.active.region_3d
view.view_location, view.view_distance = (1.6, 0, 0), 6
"""


def colour(window, path, point):
    from PIL import Image

    window.screenshot(path)
    x, y = map(round, window.ask(f"pixel({point})"))
    return np.median(np.array(Image.open(path).convert("RGB"))[y - 5 : y + 5, x - 5 : x + 5], axis=(0, 1))


def test_a_heavy_figure_is_prepared_dragged_tinted_and_listed(tmp_path):
    with opened(tmp_path, (800, 900)) as window:
        window.ask(SCENE)
        window.open_sidebar("poses")
        window.wait_for("bool((job := addon('scene.live.idle').current.preparing) and job.done)")
        window.click_button("live")
        window.wait_for("is_live_at_rest()")

        empty = colour(window, tmp_path / "before.png", (0.1, 0, 1.1))
        # Live is held at its first answer, since it would come to rest before a screenshot.
        window.ask("step = live.step\nlive.step = lambda wait: stand_in.shown or step(wait=wait)")
        window.ask("mover.location.z = 1")
        window.wait_for("bool(stand_in.shown)")
        assert (colour(window, tmp_path / "stand_in.png", (0.1, 0, 1.1)) > empty + 30).all()
        window.ask("live.step, mover.location, data.show_intersections = step, (0.8, 0, 0), True")
        window.wait_for("bool((found := addon('scene.display.findings').sunk.found_on(mesh)) and found.marked.any())")
        red, green, _ = colour(window, tmp_path / "sunk.png", (1.05, 0, 0.08))
        assert red > green + 80 and window.ask("mesh.display_type") == "TEXTURED"

        window.click_button("deform")
        window.wait_for("running_job() is None")
        window.click_button("apply_pose")
        assert window.ask("np.mean([vertex.co.x for vertex in mesh.data.vertices])") == pytest.approx(0.8, abs=0.01)
        assert "Traceback" not in window.log.read_text()
