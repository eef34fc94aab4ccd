"""Every operator is one correct undo step from every mode in which its button is on."""

import bpy
import numpy as np
import pytest
from stage import BAR, SHIFT, TOP, add_armature, add_key, click, coordinates, held_bar, ops, select, snapshot

TOGGLES = {
    "OBJECT": None,
    "EDIT": "object.editmode_toggle",
    "SCULPT": "sculpt.sculptmode_toggle",
    "WEIGHT_PAINT": "paint.weight_paint_toggle",
    "POSE": "object.posemode_toggle",
    "EDIT_ARMATURE": "object.editmode_toggle",
}
JOINTS = [{"name": "", "center": (0.05 * (z == 0), 0, z), "radius": 0.25, "apex": (1, 0, 0)} for z in (-0.6, 0, 0.6)]
# Each operator that can run without a window, and its arguments.
CLICKS = {
    "add_handle": {"location": (0, 0, 0), "radius": 0.3},
    "add_limb": {"joints": [joint | {"center": (0, 0, z)} for joint, z in zip(JOINTS, (-0.95, -0.8), strict=False)]},
    "apply_pose": {},
    "bake": {"frame_start": 1, "frame_end": 1},
    "choose_bone": {"bone": "Bone", "choice": "USE"},
    "choose_pose": {},
    "deform": {"new_key": True},
    "flip_joint": {},
    "keyframe_pose": {},
    "live": {},
    "mark_parts": {"kind": "SOFT"},
    "never_stick": {},
    "rebind_handle": {"all": True},
    "release_armature": {},
    "remove_bake": {},
    "remove_handle": {},
    "remove_joint": {},
    "remove_limb": {},
    "remove_pose": {},
    "rename_pose": {"new_name": "Lean"},
    "reset_handle": {"all": True},
    "use_preset": {},
}
# Those that need another scene.
OTHERS = {"auto_handles", "make_rig", "import_field", "import_handles", "mirror_limb", "unlink_field", "use_armature"}
OTHERS |= {"auto_skeleton", "flip_skeleton", "t_pose"}
IN_A_WINDOW = {"move_joints", "place_handles", "place_limb", "pull", "select_handle"}


def stored(group):
    """Everything in a group of our properties."""
    if isinstance(group, bpy.types.ID):
        return group.name
    if isinstance(group, bpy.types.PropertyGroup):
        return {name: stored(getattr(group, name)) for name in group.bl_rna.properties.keys()[1:]}
    if isinstance(group, bpy.types.bpy_prop_collection):
        return [stored(item) for item in group]
    return np.array(group).tolist()


def everything(addon):
    bar = bpy.data.objects["Bar"]
    if bar.mode == "EDIT":
        bar.update_from_editmode()
    extras = coordinates(bar.data.vertices).tobytes(), bar.vertex_groups.keys(), bar.parent and bar.parent.name
    extras += (sorted(obj.name for obj in bpy.data.objects if obj.animation_data),)
    return snapshot(), stored(bar.implicit_arap), extras, addon("scene.live").current is not None


def enter(mode, *objects):
    select(*objects[:: -1 if mode in ("POSE", "EDIT_ARMATURE") else 1])
    bpy.ops.ed.undo_push()
    if TOGGLES[mode]:
        module, name = TOGGLES[mode].split(".")
        click(getattr(getattr(bpy.ops, module), name))


def assert_one_step(addon, name, **arguments):
    before = everything(addon)
    assert click(getattr(ops, name), **arguments) == {"FINISHED"}
    after = everything(addon)
    assert after != before, name
    for step, expected in (bpy.ops.ed.undo, before), (bpy.ops.ed.redo, after), (bpy.ops.ed.undo, before):
        step()
        assert everything(addon) == expected, name


@pytest.mark.parametrize("mode", TOGGLES)
def test_each_operator_is_undone_and_redone_in_one_step(addon, mode):
    bar, _, _ = held_bar(SHIFT)
    add_key(bar, "Smile", TOP, (0.1, 0, 0))
    bar.data.vertices.foreach_set("select", TOP)
    ops.add_limb(joints=JOINTS)
    bar.implicit_arap.limbs[0].active_joint = 1
    ops.bake(frame_start=2, frame_end=2)
    ops.deform()
    enter(mode, bar, add_armature({"Bone": ((0, 0, -0.95), (0, 0, -0.75))}))
    assert_one_step(addon, "use_armature")
    if mode != "EDIT_ARMATURE":  # where bones have no pose
        click(ops.use_armature)
    for name, arguments in CLICKS.items():
        if mode != "EDIT_ARMATURE" or name not in ("choose_bone", "release_armature"):
            assert_one_step(addon, name, **arguments)


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT"])
def test_undo_keeps_what_the_artist_did_in_the_mode_before(mode):
    bar, _, _ = held_bar(SHIFT)
    ops.deform()
    enter(mode, bar)
    click(bpy.ops.object.vertex_group_add)
    click(ops.apply_pose)
    bpy.ops.ed.undo()
    bpy.ops.object.mode_set(mode="OBJECT")
    bar = bpy.data.objects["Bar"]
    assert np.array_equal(coordinates(bar.data.vertices), BAR[0].astype(np.float32))
    assert bar.vertex_groups.keys() == ["Group"]


@pytest.mark.parametrize("mode", ["TEXTURE_PAINT", "VERTEX_PAINT"])
def test_the_buttons_are_off_where_undo_would_fail(mode):
    held_bar(SHIFT)
    bpy.ops.object.mode_set(mode=mode)
    for name in {*CLICKS, *OTHERS} - {"unlink_field"}:
        with pytest.raises(RuntimeError, match="could not be undone in this mode"):
            getattr(ops, name)()


def test_no_operator_is_left_out(addon):
    undoable = {name for name in dir(ops) if "UNDO" in getattr(ops, name).bl_options}
    assert undoable == {*CLICKS, *OTHERS, *IN_A_WINDOW}
    classes = [getattr(bpy.types, f"IMPLICIT_ARAP_OT_{name}") for name in undoable]
    assert all(issubclass(cls, addon("operators.running").Polled) for cls in classes)
