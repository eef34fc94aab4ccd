"""The extension as a whole: its manifest, its tooltips, and the files that it has saved."""

import re
import subprocess
import sys
from pathlib import Path

import addon_utils
import bpy
import numpy as np
import pytest
from stage import BAR, KEY, TOP, add_group, furthest, held_bar, key_names, ops, select, shown, snapshot

# Each sample was saved in Blender 4.5 by the first version with its format. It is never saved again.
STORED = Path(__file__).with_name("format_1.blend")


def test_blender_finds_the_zip_valid(built_zip):
    tool = Path(sys.modules["bl_pkg"].__file__).parent / "cli" / "blender_ext.py"
    check = subprocess.run([sys.executable, tool, "validate", built_zip], capture_output=True, text=True)
    assert check.returncode == 0, check.stdout + check.stderr


def test_every_operator_and_field_has_a_tooltip(addon):
    operators = [getattr(ops, name).get_rna_type() for name in dir(ops)]
    groups = [cls.bl_rna for cls in addon("scene.properties").classes]
    fields = [field for kind in operators + groups for field in kind.properties if not field.is_hidden]
    bare = [item.identifier for item in operators + fields if item.description in ("", "(undocumented operator)")]
    assert len(fields) > 50 and not bare


def test_the_panels_name_only_icons_and_operators_that_this_blender_has(addon):
    """Panels are drawn only in test_window.py, whose Blender is another version."""
    source = "".join(path.read_text() for path in Path(addon("panels").__file__).parent.glob("*.py"))
    lines = "".join(line for line in source.splitlines() if re.search(r"icon ?=|draw_text\(", line))
    icons = set(re.findall(r'"([A-Z][A-Z_\d]+)"', lines))
    known = bpy.types.UILayout.bl_rna.functions["label"].parameters["icon"].enum_items.keys()
    assert len(icons) > 15 and not icons - set(known)
    assert set(re.findall(r'"implicit_arap\.(\w+)"', source)) <= set(dir(ops))


def test_the_engines_packages_stay_out_of_blender(built_zip, tmp_path, monkeypatch):
    monkeypatch.setenv("BLENDER_USER_RESOURCES", str(tmp_path))
    script = f"""
import sys, bpy
bpy.ops.extensions.package_install_files(filepath={str(built_zip)!r}, repo="user_default", enable_on_install=True)
bpy.ops.implicit_arap.add_handle(location=(1, 1, 1))
bpy.context.object.implicit_arap.show_strain = True
print("Loaded:", bpy.ops.implicit_arap.deform(), {{"torch", "scipy", "igl"}} & set(sys.modules), flush=True)
bpy.ops.implicit_arap.live()
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert "Loaded: {'FINISHED'} set()" in run.stdout and run.returncode == 0, run.stderr


def test_the_add_on_can_be_switched_off_during_live_and_on_again(addon):
    name = addon("scene").__name__.removesuffix(".scene")
    bar, _, _ = held_bar((0.3, 0, 0))
    before = snapshot()
    ops.live()
    bpy.ops.preferences.addon_disable(module=name)
    assert key_names(bar) == [] and not hasattr(bar, "implicit_arap")
    bpy.ops.preferences.addon_enable(module=name)
    assert snapshot() == before


def test_handles_and_settings_survive_saving_and_give_the_same_pose(tmp_path):
    bar, _, top = held_bar((0.5, 0, 0))
    top.rotation_euler.z = 4
    bar.implicit_arap.seed, bar.implicit_arap.stiffness_group = 5, add_group(bar, "Stiff", BAR[0][:, 2] < 0)
    ops.deform()
    before, posed = snapshot(), shown(bar)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "pose.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "pose.blend"))
    assert snapshot() == before
    ops.deform()
    assert furthest(shown(bpy.data.objects["Bar"]), posed) < 1e-6


def test_a_file_of_the_first_format_still_poses():
    bpy.ops.wm.open_mainfile(filepath=str(STORED))
    bar = bpy.data.objects["Bar"]
    data = bar.implicit_arap
    assert (data.version, data.preset, data.radius, data.mask_group) == (1, "draft", pytest.approx(0.04), "Free")
    assert [(entry.vertex_group, entry.connected) for entry in data.handles] == [("", False), ("", True)]
    bpy.data.objects["Handle.001"].location.y = 0.2
    ops.deform()
    assert key_names(bar) == ["Basis", KEY]
    assert furthest(shown(bar)[TOP], BAR[0][TOP] + np.array([0.5, 0.2, 0])) < 0.01


def test_the_poses_and_the_bake_of_the_first_format_are_listed_and_posed_as_they_were(addon):
    bpy.ops.wm.open_mainfile(filepath=str(STORED.with_name("format_1_poses.blend")))
    bar, belt, top = (bpy.data.objects[name] for name in ("Bar", "Belt", "Handle.001"))
    library, twisted, stood = addon("scene.poses.library"), [shown(bar), shown(belt)], top.matrix_world.copy()
    assert [library.title(row) for row in library.rows(bar)] == ["Lean", "Twist", KEY]
    assert (bar.implicit_arap.version, bar.implicit_arap.pose_name) == (1, "Twist")
    ops.choose_pose(name="Lean")
    assert furthest(shown(bar)[TOP], BAR[0][TOP] + [0, 0.4, 0]) < 0.01 and top.matrix_world == stood
    ops.choose_pose(name="Twist")
    assert np.array_equal([shown(bar), shown(belt)], twisted)
    ops.deform(new_key=True)
    assert furthest(shown(bar)[TOP], twisted[0][TOP]) < 0.001 and furthest(shown(bar), twisted[0]) < 0.1
    assert bar.implicit_arap.version == 3
    ops.remove_bake()
    assert key_names(bar) == ["Basis", "Smile", "Lean", "Twist", "Twist.001"]


def test_the_add_on_works_without_preferences_as_when_the_command_line_enables_it(addon):
    name = addon("scene").__name__.removesuffix(".scene")
    bpy.ops.preferences.addon_disable(module=name)
    addon_utils.enable(name, default_set=False, persistent=True)  # what `--addons` calls
    try:
        module = addon("scene.engine.preferences")
        assert name not in bpy.context.preferences.addons
        assert all(hasattr(module.preferences(), field) for field in module.Preferences.__annotations__)
        bar, _, _ = held_bar((0.3, 0, 0))
        assert ops.deform() == {"FINISHED"} and key_names(bar) == ["Basis", KEY]
        assert addon("scene.engine.setup").source()
    finally:
        addon_utils.disable(name)
        bpy.ops.preferences.addon_enable(module=name)


def test_a_file_of_the_second_format_opens_whole():
    bpy.ops.wm.open_mainfile(filepath=str(STORED.with_name("format_2.blend")))
    bar, arm, rig, end = (bpy.data.objects[name] for name in ("Bar", "Arm", "Rig", "Leg End"))
    data = bar.implicit_arap
    assert (data.version, data.contact, data.mlp_steps, data.is_separate, data.pose_name) == (2, True, 3, True, "Lean")
    assert [joint.is_hinge for joint in data.limbs["Leg"].joints] == [False, True, False]
    ops.choose_pose(name="Kneel")
    kneeling = shown(bar)
    assert end.location[:] == pytest.approx((0, 0, -0.2), abs=1e-5)
    ops.deform()
    assert furthest(shown(bar), kneeling) < 0.1 < furthest(kneeling, BAR[0])
    select(arm)
    ops.choose_pose()
    assert rig.pose.bones["Lower"].rotation_euler.x == 0
    ops.choose_pose(name="Bent")
    assert rig.pose.bones["Lower"].rotation_euler.x == pytest.approx(0.8)
