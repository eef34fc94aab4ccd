"""The add-on under a mouse and a keyboard, in a real window. The screenshots stay in the test's folder."""

from importlib.util import find_spec

import numpy as np
import pytest
from creatures import BIPED_TIPS
from window import lacking, opened

pytestmark = [
    pytest.mark.skipif(bool(lacking()), reason=str(lacking())),
    pytest.mark.skipif(find_spec("torch") is None, reason="runs once, in the environment that has the engine"),
]

NAMES = """
sys.path.append(os.path.join(os.path.dirname(__file__), "..", "tests"))
from creatures import BIPED
mesh = lambda: bpy.data.objects["Biped"]
names = lambda: [entry.empty.name for entry in mesh().implicit_arap.handles]
place = lambda name: bpy.data.objects[name].matrix_world.translation
keys = lambda: mesh().data.shape_keys.key_blocks.keys() if mesh().data.shape_keys else []
shown = lambda: np.array([v.co for v in mesh().evaluated_get(bpy.context.view_layer.depsgraph).data.vertices])
arm_at = lambda x: shown()[np.abs(BIPED[0][:, 0] - x) < 0.03].mean(axis=0)
slope = lambda: np.degrees(np.arctan2(*(arm_at(0.85) - arm_at(0.72))[[2, 0]]))
asked = lambda: len(addon("scene.live.inputs").read([mesh()]).controls.handles)
advice = lambda: " ".join(addon("panels.handles").advice([mesh()]))
"""
SCENE = """
addon("scene.live").stop()
bpy.data.batch_remove(list(bpy.data.objects))
data = bpy.data.meshes.new("Biped")
data.from_pydata(BIPED[0], [], BIPED[1].tolist())
bpy.context.scene.collection.objects.link(bpy.data.objects.new("Biped", data))
bpy.context.view_layer.update()
addon("scene.figure.selection").select_only(mesh())
mesh().implicit_arap.preset, mesh().implicit_arap.patches = "draft", 1500
look_from_front()
view = area().spaces.active.region_3d
view.view_location, view.view_distance = (0.75, 0, 1), 4.2
with inside():
    bpy.ops.wm.tool_set_by_id(name="builtin.select_box")
    bpy.ops.ed.undo_push()
"""
RAISED, FOREARM, SHIN = (0.6, 0, 1.8), (-0.55, 0, 1.35), (0.16, 0, 0.4)


@pytest.fixture(scope="module")
def blender(tmp_path_factory):
    with opened(tmp_path_factory.mktemp("window"), (800, 700)) as window:
        window.ask(NAMES)
        window.open_sidebar("handles")
        yield window


@pytest.fixture
def window(blender):
    blender.ask(SCENE)
    yield blender
    assert "Traceback" not in blender.log.read_text()


def at(window, point):
    return np.array(window.ask(f"pixel({point})"))


def colour(window, path, pixel):
    """Which of red, green and blue stands out around a pixel."""
    from PIL import Image

    window.screenshot(path)
    x, y = map(round, pixel)
    mean = np.array(Image.open(path).convert("RGB"))[y - 5 : y + 5, x - 5 : x + 5].mean(axis=(0, 1))
    return ("red", "green", "blue")[mean.argmax()] if np.ptp(mean) > 25 else "grey"


def pull(window, start, end):
    window.drag(*np.linspace(at(window, start), at(window, end), 3))


def test_the_first_minute(window, tmp_path):
    window.click_button("auto_skeleton")
    assert set(window.ask("names()")) == {"Pelvis", "Chest", *BIPED_TIPS}
    rest = window.ask("place('Hand.L')")

    foot = at(window, "place('Foot.L')")
    window.drag(foot, foot + 1)
    assert window.ask("bpy.context.view_layer.objects.active.name") == "Foot.L"
    assert window.ask("bpy.data.objects['Foot.L'].location") == [0, 0, 0]  # a shaky click leaves it a pin

    pull(window, rest, RAISED)
    window.wait_for("is_live_at_rest() and arm_at(0.85)[2] > 1.7")
    assert window.ask("place('Hand.L')") == pytest.approx(RAISED, abs=0.03)
    followed = window.ask("slope()")
    assert followed > 35
    window.ask("mesh().implicit_arap.show_held = False")
    assert colour(window, tmp_path / "markers.png", at(window, RAISED)) == "red"
    assert colour(window, tmp_path / "markers.png", at(window, "place('Pelvis')")) == "blue"

    for key in ("r", "1", "0", "Return"):  # from where the arm has turned it, and not from its rest
        window.press(key)
    window.wait_for(f"is_live_at_rest() and 5 < abs(slope() - {followed}) < 15")
    window.press("alt+r")

    window.click(*at(window, FOREARM))
    assert window.ask("names()[7:]") == ["Elbow.R"] and window.ask("asked()") == 7  # a click gives an aim no say
    pull(window, FOREARM, np.add(FOREARM, (0, 0, -0.2)).tolist())
    assert window.ask("place('Elbow.R').z") == pytest.approx(1.15, abs=0.03) and window.ask("asked()") == 8
    window.press("ctrl+z")
    assert window.ask("asked()") == 7
    window.wait_for("is_live_at_rest() and arm_at(0.85)[2] > 1.7")

    window.click_button("deform")
    window.wait_for("running_job() is None")
    assert "Implicit-ARAP" in window.ask("keys()")
    window.click(*at(window, RAISED))
    window.press("alt+g")
    assert window.ask("place('Hand.L')") == pytest.approx(rest)


def test_each_marker_can_be_reached_from_the_side(window):
    window.ask("with inside(): bpy.ops.implicit_arap.auto_skeleton(), bpy.ops.view3d.view_axis(type='RIGHT')")
    window.ask("view.view_location, mesh().implicit_arap.show_limbs = (0, 0.75, 1), False")
    window.ask("with inside(): bpy.ops.wm.tool_set_by_id(name='builtin.select_box')")
    window.ask("with inside(): spots = addon('scene.display.markers').spots(bpy.context)")
    left, top, _, height = window.ask("rectangle('WINDOW')")
    found = window.ask("{spot.marker.name: spot.pixel for spot in spots}")
    for name in "Chest", "Hand.L", "Hand.R", "Elbow.R", "Foot.R":
        window.click(left + found[name][0], top + height - found[name][1])
        assert window.ask("bpy.context.view_layer.objects.active.name") == name


def test_placing_handles_one_by_one(window, tmp_path):
    window.click_button("place_handles")
    window.click(*at(window, SHIN))
    assert "pin is missing" in window.ask("advice()")
    hand = at(window, (0.7, 0, 1.35))
    beside = hand + np.array([0, 22])
    window.move(*hand)
    assert colour(window, tmp_path / "small.png", beside) == "grey"
    for _ in range(7):
        window.click(*hand, button=4)
    assert colour(window, tmp_path / "large.png", beside) == "blue"
    window.click(*hand)
    window.click(*at(window, FOREARM))
    radii = window.ask("[entry.radius for entry in mesh().implicit_arap.handles]")
    assert radii[1] == pytest.approx(radii[2] * 1.15**7, rel=0.1)
    window.press("ctrl+z")
    assert window.ask("len(names())") == 2
    window.click(*hand, button=3)

    window.click(*at(window, SHIN) + 8)  # Blender's own select tool takes the marker, too
    assert window.ask("[obj.name for obj in bpy.context.view_layer.objects.selected] == names()[:1]")
    window.ask("with inside(): bpy.ops.wm.tool_set_by_id(name='implicit_arap.pose')")
    pull(window, FOREARM, np.add(FOREARM, (0, 0, -0.2)).tolist())  # without a limb, that makes a handle
    assert window.ask("place(names()[2])") == pytest.approx((-0.55, 0, 1.15), abs=0.03)


def test_a_long_run_can_be_cancelled_and_patches_are_drawn(window, tmp_path):
    window.ask("with inside(): bpy.ops.implicit_arap.auto_handles()")
    window.ask("bpy.data.objects['Head'].location.x, mesh().implicit_arap.preset = 0.1, 'paper'")
    window.click_button("deform")
    window.wait_for("running_job().seconds_left")
    window.press("Escape")
    assert window.ask("running_job() is None and not keys()")
    window.ask("mesh().implicit_arap.preset, mesh().implicit_arap.show_held = 'draft', False")
    window.ask("with inside(): bpy.ops.implicit_arap.show_patches('INVOKE_DEFAULT')")
    window.wait_for("running_job() is None")
    assert colour(window, tmp_path / "patches.png", at(window, (0, 0, 1.3))) == "green"
