"""Seeded random sequences of our operators and Blender's, in which nothing that the artist made may be lost.

SEQUENCES=200 runs that many. A failure lists the steps that led to it.
"""

import os
import random
from typing import NamedTuple

import bmesh
import bpy
import numpy as np
import pytest
import shapes
from stage import add_armature, add_handle, add_key, add_mesh, click, coordinates, furthest, ops, select, snapshot

SEQUENCES, STEPS = int(os.environ.get("SEQUENCES", "4")), 40
BAR = shapes.bar(2)
EXACT = 2e-5
SOLVED_AGAIN = 0.05  # how far Live's preview may be from an earlier one of the same handles, which move by 0.15 or more
TOGGLES = {
    "EDIT": bpy.ops.object.editmode_toggle,
    "SCULPT": bpy.ops.sculpt.sculptmode_toggle,
    "WEIGHT_PAINT": bpy.ops.paint.weight_paint_toggle,
}


class Mesh(NamedTuple):
    """In world space."""

    shown: np.ndarray
    own: np.ndarray  # the rest shape and the artist's keys
    mix: list[float]  # the values of those keys
    has_preview: bool


def read(obj):
    if obj.mode == "EDIT":
        obj.update_from_editmode()
    keys = obj.data.shape_keys.key_blocks if obj.data.shape_keys else []
    rest = coordinates(keys[0].data if keys else obj.data.vertices)
    shown = rest + sum(key.value * (coordinates(key.data) - rest) for key in keys[1:] if not key.mute)
    own = [key for key in keys if key.name == "Smile"]
    matrix = np.array(obj.matrix_world)
    points = np.array([shown, rest, *(coordinates(key.data) for key in own)]) @ matrix[:3, :3].T + matrix[:3, 3]
    return Mesh(points[0], points[1:], [key.value for key in own], "Live Preview" in keys)


def meshes():
    return sorted((obj for obj in bpy.context.scene.objects if obj.type == "MESH"), key=lambda obj: obj["number"])


def read_scene():
    bpy.context.view_layer.update()
    return {obj["number"]: read(obj) for obj in meshes()}


def assert_same(now, then, *, shown=EXACT):
    assert now.own.shape == then.own.shape and furthest(now.own, then.own) < EXACT and now.mix == then.mix
    assert furthest(now.shown, then.shown) < shown


class Artist:
    """Each action returns what it may have changed: on the selected figure the `pose`, or the `rest` shape too."""

    def __init__(self, seed, folder):
        self.random, self.path = random.Random(seed), str(folder / "scene.blend")
        self.has_clicked_in_mode = False
        self.build_scene()
        self.forget_history()

    def build_scene(self):
        """A bar with a key of its own and a belt, a plain bar, and one with an armature."""
        for number, (scale, x) in enumerate([(1, 0), (1, 3), (1, 6), ((1.2, 1.2, 0.1), 0)]):
            obj = add_mesh(BAR[0] * scale, BAR[1])
            obj["number"], obj.location.x, obj.implicit_arap.patches = number, x, 500
        dressed, plain, rigged, belt = meshes()
        self.count = 4
        add_key(dressed, "Smile", BAR[0][:, 2] > 0.9, (0.1, 0, 0)).value = 0.5
        for figure in [dressed, belt], [plain]:
            select(*figure)
            for z in -1, 1:
                add_handle((figure[0].location.x, 0, z))
        select(add_armature({"Low": ((6, 0, -0.9), (6, 0, 0)), "High": ((6, 0, 0), (6, 0, 0.9))}), rigged)
        ops.use_armature()
        select(plain)

    def forget_history(self):
        bpy.ops.ed.undo_push()
        self.history, self.place = [read_scene()], 0

    def figure(self):
        active = bpy.context.view_layer.objects.active
        if active is None or active.type != "MESH":
            return []
        return [active, *(entry.mesh for entry in active.implicit_arap.companions if entry.mesh in meshes())]

    def handles(self):
        empties = [entry.empty for obj in self.figure() for entry in obj.implicit_arap.handles]
        return [empty for empty in empties if empty and empty.users_collection]

    def ours(self, name, /, **arguments):
        before = snapshot()
        try:
            click(getattr(ops, name), **arguments)
        except RuntimeError as error:
            assert "Traceback" not in str(error)
            assert {name: state[0] for name, state in snapshot().items() if name in before} == {
                name: state[0] for name, state in before.items()
            }
            return None
        self.has_clicked_in_mode |= bpy.context.mode in ("EDIT_MESH", "SCULPT")
        return "rest" if name == "apply_pose" else "pose"

    def pick(self):
        lead = self.random.choice(meshes())
        lead = next((obj for obj in meshes() if lead in [entry.mesh for entry in obj.implicit_arap.companions]), lead)
        select(lead)
        select(*self.figure())
        bpy.ops.ed.undo_push()
        return "nothing"

    def drag(self):
        rig = self.figure()[0].implicit_arap.armature.object
        amount = self.random.choice([-1, 1]) * self.random.uniform(0.15, 0.3)
        if rig and rig.users_collection:
            rig.pose.bones[-1].rotation_euler.x = amount * 2
        elif self.handles():
            self.random.choice(self.handles()).location.y = amount
        bpy.context.view_layer.update()
        bpy.ops.ed.undo_push()
        return "poses"  # a duplicate shares its original's handles until its first click

    def add_handle(self):
        return self.ours("add_handle", location=read(self.figure()[0]).shown.mean(axis=0), radius=0.4)

    def choose_pose(self):
        keys = self.figure()[0].data.shape_keys
        return self.ours("choose_pose", name=self.random.choice(["", *(keys.key_blocks.keys() if keys else [])]))

    def change_mode(self):
        mode = self.figure()[0].mode
        click(TOGGLES[self.random.choice(list(TOGGLES)) if mode == "OBJECT" else mode])
        # Live waits in these modes, and on leaving them catches up with what a click has done to the handles.
        may_catch_up = self.has_clicked_in_mode and mode in ("EDIT", "SCULPT") and read(self.figure()[0]).has_preview
        return "poses" if may_catch_up else "nothing"

    def edit(self):
        obj = self.figure()[0]
        before = read(obj).shown[0]
        next(iter(bmesh.from_edit_mesh(obj.data).verts)).co.x += 0.1
        bmesh.update_edit_mesh(obj.data)
        bpy.ops.ed.undo_push()
        assert np.linalg.norm(read(obj).shown[0] - before) > 0.04
        return "pose" if obj.active_shape_key_index and obj.active_shape_key.name != "Smile" else "rest"

    def duplicate(self):
        figure, known = self.figure(), meshes()
        select(*figure, *(self.handles() if self.random.random() < 0.5 else []))
        bpy.ops.object.duplicate()
        for copy in [obj for obj in meshes() if obj not in known]:
            assert_same(read(copy), self.history[self.place][copy["number"]])
            copy["number"] = self.count = self.count + 1
        bpy.ops.ed.undo_push()
        return "nothing"

    def delete(self):
        lead = self.figure()[0]
        rig = lead.implicit_arap.armature.object
        doomed = [
            *self.handles(),
            *self.figure()[len(meshes()) < 3 :],
            *([rig] if rig and rig.users_collection else []),
        ]
        if not doomed:
            return None
        select(self.random.choice(doomed))
        click(bpy.ops.object.delete)
        if lead in meshes():
            select(lead)
            select(*self.figure())
        return "poses"

    def rename(self):
        bones = [bone for rig in bpy.data.armatures for bone in rig.bones]
        self.random.choice([*bpy.context.scene.objects, *bones]).name = self.random.choice(["Handle", "Mesh", "Low"])
        bpy.ops.ed.undo_push()
        return "nothing"

    def apply_transform(self):
        select(self.figure()[0])
        click(bpy.ops.object.transform_apply)
        select(*self.figure())
        return "preview"  # which Live solves again, in the mesh's new space

    def save(self):
        before = snapshot()
        bpy.ops.wm.save_as_mainfile(filepath=self.path)
        in_scene = bpy.context.scene.objects.keys()
        assert [snapshot()[name] for name in in_scene] == [before[name] for name in in_scene]

    def reopen(self):
        self.save()
        bpy.ops.wm.open_mainfile(filepath=self.path)
        self.forget_history()

    def travel(self, operator, steps):
        if not 0 <= self.place + steps < len(self.history):
            return
        operator()
        self.place += steps
        now, then = read_scene(), self.history[self.place]
        assert now.keys() == then.keys()
        for number, mesh in now.items():
            assert_same(mesh, then[number], shown=SOLVED_AGAIN if then[number].has_preview else EXACT)

    def actions(self):
        """By name, each as often as it is likely."""
        found = {"undo": 4, "redo": 2, "save": 1, "reopen": 0.5}
        mode = bpy.context.mode
        if mode == "OBJECT":
            found |= {"pick": 2, "rename": 1}
        if not self.figure():
            return found
        found |= {"deform": 2, "live": 3, "apply_pose": 1.5, "choose_pose": 1, "change_mode": 3, "add_handle": 0.5}
        found |= dict.fromkeys(["bake", "remove_bake", "remove_pose", "rename_pose"], 0.5)
        found |= dict.fromkeys(["reset_handle", "rebind_handle", "remove_handle", "release_armature"], 0.3)
        found |= dict.fromkeys(["auto_skeleton", "flip_skeleton", "mark_parts"], 0.2)
        if mode == "OBJECT":
            found |= {"drag": 6, "duplicate": 1, "delete": 1, "apply_transform": 1}
        return found | ({"edit": 5} if mode == "EDIT_MESH" else {})

    def act(self, name):
        if name in ("undo", "redo"):
            return self.travel(getattr(bpy.ops.ed, name), -1 if name == "undo" else 1)
        before, figure = read_scene(), [obj["number"] for obj in self.figure()]
        in_sculpt_mode = bpy.context.mode == "SCULPT"
        pushes_first = in_sculpt_mode or (bpy.context.mode == "EDIT_MESH" and bpy.app.version < (4, 5))
        arguments = {"bake": {"frame_start": 1, "frame_end": 2}, "rename_pose": {"new_name": "Lean"}}.get(name, {})
        changed = getattr(self, name)() if hasattr(self, name) else self.ours(name, **arguments)
        after = read_scene()
        for number in before.keys() & after.keys():
            if changed == "rest" and number in figure:
                assert name == "edit" or furthest(after[number].shown, before[number].shown) < SOLVED_AGAIN
            else:
                may_move = changed == "poses" or (changed == "pose" and number in figure)
                is_solved = changed == "preview" and number in figure and before[number].has_preview
                assert_same(
                    after[number], before[number], shown=np.inf if may_move else SOLVED_AGAIN if is_solved else EXACT
                )
        if pushes_first and name not in ("change_mode", "save", "edit"):
            # A click there first pushes a step that holds the scene, even if it is then refused.
            if not changed:
                return self.forget_history()
            self.remember(before)
        if in_sculpt_mode and changed == "poses":
            return self.forget_history()  # the step back into Sculpt Mode holds no scene, so Live's new pose stays
        if changed:
            self.remember(after)

    def remember(self, scene):
        self.history[self.place + 1 :] = [scene]
        self.place += 1


@pytest.mark.parametrize("seed", range(SEQUENCES))
def test_nothing_is_lost(seed, tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(bpy.context.preferences.edit, "undo_steps", 256)
    artist = Artist(seed, tmp_path)
    done = []
    for _ in range(STEPS):
        actions = artist.actions()
        done += artist.random.choices(list(actions), list(actions.values()))
        try:
            artist.act(done[-1])
            assert "Traceback" not in (printed := "".join(capfd.readouterr())), printed
        except Exception as error:
            error.add_note(f"After {', '.join(done)}")
            raise
