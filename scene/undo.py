"""Making a change one undo step, also in the modes whose own steps hold nothing but the edited mesh."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

# Other modes, such as Texture Paint, cannot take back a change to the scene.
MODES = ("OBJECT", "POSE", "PAINT_WEIGHT", "EDIT_MESH", "EDIT_ARMATURE", "SCULPT")


@contextmanager
def step() -> Iterator[None]:
    """For the changes of an operator with the UNDO option, whose step Blender pushes when it ends."""
    if bpy.context.mode == "SCULPT":
        push("Sculpt")  # going back to one of Sculpt Mode's own steps would restore the strokes alone
    elif bpy.context.mode == "EDIT_MESH" and bpy.app.version < (4, 5):
        push("Edit")  # its own steps hold no vertex groups there
    yield
    include_scene()


def include_scene() -> None:
    """Have the next step of Edit Mode hold the whole scene, as Blender does after a data-block is added or removed."""
    bpy.data.texts.remove(bpy.data.texts.new("Undo"))


def push(name: str) -> None:
    include_scene()
    with bpy.context.temp_override(window=bpy.context.window or bpy.context.window_manager.windows[0]):
        bpy.ops.ed.undo_push(message=name)
