"""Add Limb and Move Joints under a real mouse."""

from importlib.util import find_spec

import numpy as np
import pytest
import shapes
from window import lacking, opened

pytestmark = [
    pytest.mark.skipif(bool(lacking()), reason=str(lacking())),
    pytest.mark.skipif(find_spec("torch") is None, reason="runs once, in the environment that has the engine"),
]

SCENE = """
bpy.data.batch_remove(list(bpy.data.objects))
data = bpy.data.meshes.new("Fork")
data.from_pydata({}, [], {})
bpy.context.scene.collection.objects.link(bpy.data.objects.new("Fork", data))
fork = lambda: bpy.data.objects["Fork"]
fork().select_set(True)
bpy.context.view_layer.objects.active = fork()
with inside():
    bpy.ops.ed.undo_push()
look_from_front()
joints = lambda name: [getattr(joint, name) for limb in fork().implicit_arap.limbs for joint in limb.joints]
"""
HIP, KNEE, ANKLE = (-0.3, 0, 0.6), (-0.3, 0, 1.1), (-0.3, 0, 1.7)


def colour_at(window, path, point):
    from PIL import Image

    window.screenshot(path)
    x, y = map(round, window.ask(f"pixel({point})"))
    return np.array(Image.open(path).convert("RGB"), int)[y, x]


def test_a_limb_is_clicked_drawn_moved_flipped_and_undone(tmp_path):
    with opened(tmp_path, (800, 640)) as window:
        window.ask(SCENE.format(*(array.tolist() for array in shapes.fork())))
        window.open_sidebar("limbs")
        window.click_button("place_limb")
        for point in HIP, KNEE, (0.3, 0, 1.0):
            window.click(*window.ask(f"pixel({point})"))
        window.press("ctrl+z")
        window.click(*window.ask(f"pixel({(-0.4, 0, 1.7)})"))  # off the middle
        window.press("Return")
        assert np.abs(np.subtract(window.ask("joints('center')"), [HIP, KNEE, ANKLE])).max() < 0.08
        assert window.ask("joints('apex')")[1][1] < -0.99 and window.ask("len(fork().implicit_arap.handles)") == 1
        red, green, _ = colour_at(window, tmp_path / "bones.png", (-0.3, 0, 1.3))
        assert green > red + 40
        red, _, blue = colour_at(window, tmp_path / "arrow.png", KNEE)
        assert red > blue + 80

        window.ask("with inside(): bpy.ops.implicit_arap.move_joints('INVOKE_DEFAULT', True)")
        window.drag(*(window.ask(f"pixel({(-0.3, 0, height)})") for height in (1.1, 1.15, 1.3)))
        window.press("f")
        window.drag(*(window.ask(f"pixel({(x, 0, 1.7)})") for x in (-0.3, -0.5, -0.8)))  # out of the mesh
        window.press("Return")
        assert np.abs(np.subtract(window.ask("joints('center')")[1:], [(-0.3, 0, 1.3), ANKLE])).max() < 0.04
        assert window.ask("joints('apex')")[1][1] > 0.99

        window.press("ctrl+z")
        assert window.ask("joints('apex')")[1][1] < -0.99
        window.press("ctrl+z")
        assert window.ask("bpy.data.objects.keys()") == ["Fork"] and window.ask("joints('center')") == []
        assert "Traceback" not in window.log.read_text()
