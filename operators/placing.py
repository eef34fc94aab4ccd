"""What the tools that take the mouse share, and the one that adds handles by clicks on the surface."""

from typing import Any, ClassVar, NamedTuple

import bpy
from mathutils import Vector

from ..core.errors import ImplicitArapError
from ..scene.engine import worker
from ..scene.engine.screen import redraw
from ..scene.figure import selection, watching
from ..scene.figure.figure import Figure
from ..scene.handles import bindings, editing, placement
from . import grabbing
from .running import Polled

NAVIGATION = ("MIDDLEMOUSE", "WHEEL", "TRACKPAD", "NUMPAD_", "NDOF", "MOUSE", "TIMER")
_WHEEL = {"WHEELUPMOUSE": 1, "WHEELDOWNMOUSE": -1}

is_placing = False


class Pointer(NamedTuple):
    region: bpy.types.Region
    pixel: Vector


class MouseTool(Polled):
    """Has the mouse until it is done. The view can be turned meanwhile."""

    keys: ClassVar[str]  # for the status bar
    is_running: ClassVar[bool] = False  # any of them

    def begin(self, figure: Figure) -> None:
        raise NotImplementedError

    def handle(self, event: bpy.types.Event, pointer: Pointer | None) -> set[str] | None:
        """The operator's result; None for an event that means nothing here."""
        raise NotImplementedError

    def end(self) -> None:
        raise NotImplementedError

    @classmethod
    def refusal(cls, context: bpy.types.Context) -> str | None:
        in_viewport = context.area is not None and context.area.type == "VIEW_3D"
        if not (in_viewport and context.mode == "OBJECT" and selection.lead_mesh(context)):
            return "Select a mesh in a 3D viewport, in Object Mode"
        return "Finish placing first: right-click or press Enter" if MouseTool.is_running else super().refusal(context)

    def invoke(self: Any, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        try:
            self.begin(watching.figure_of(selection.posable_meshes(context)))
        except ImplicitArapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        MouseTool.is_running = True
        context.window.cursor_modal_set("CROSSHAIR")
        context.workspace.status_text_set(self.keys)
        context.window_manager.modal_handler_add(self)
        redraw()
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.type == "LEFTMOUSE" and event.alt:  # turns the view
            return {"PASS_THROUGH"}
        ignored = {"PASS_THROUGH"} if event.type.startswith(NAVIGATION) else {"RUNNING_MODAL"}
        result = {"CANCELLED"}
        try:
            result = self.handle(event, _pointer(context.area, event)) or ignored
        except ImplicitArapError as error:
            self.report({"WARNING"}, str(error))
            result = {"RUNNING_MODAL"}
        finally:
            if result & {"FINISHED", "CANCELLED"}:
                self.cancel(context)
        return result

    def cancel(self, context: bpy.types.Context) -> None:
        MouseTool.is_running = False
        self.end()
        if context.window:
            context.window.cursor_modal_restore()
            context.workspace.status_text_set(None)
        redraw(views=True)


def is_key_press(event: bpy.types.Event) -> bool:
    """Of a key or a button that neither turns the view nor is a modifier."""
    is_modifier = event.type.endswith(("_SHIFT", "_CTRL", "_ALT", "OSKEY"))
    return event.value == "PRESS" and not is_modifier and not event.type.startswith(NAVIGATION)


def done(event: bpy.types.Event, *, has_changed: bool) -> set[str]:
    """Any other key or a click on a button also means "done", and then does its usual job: G grabs a new handle."""
    result = {"FINISHED"} if has_changed else {"CANCELLED"}
    return result if event.type in ("ESC", "RIGHTMOUSE", "RET") else result | {"PASS_THROUGH"}


class IMPLICIT_ARAP_OT_place_handles(MouseTool, bpy.types.Operator):
    """Click on the mesh wherever it should be held or moved. Right-click or Esc when done"""

    bl_idname = "implicit_arap.place_handles"
    bl_label = "Add Handles"
    bl_options = {"UNDO"}
    keys = "Click: add a handle    Wheel: its size    Ctrl+Z: take it back    Right-click, Esc, Enter: done"

    def begin(self, figure: Figure) -> None:
        global is_placing
        if not worker.problem():
            worker.client().describe()  # the engine starts while the artist is still clicking
        self._added: list[bpy.types.Object] = []
        is_placing = True

    def handle(self, event: bpy.types.Event, pointer: Pointer | None) -> set[str] | None:
        context = bpy.context
        if pointer and event.type in _WHEEL and grabbing.proposal_at(context, *pointer):  # beside the mesh it zooms
            grabbing.resize(_WHEEL[event.type])
            redraw()
        elif not is_key_press(event):
            return None
        elif event.type == "LEFTMOUSE" and pointer:
            self._add_at(context, grabbing.proposal_at(context, *pointer))
        elif event.type == "Z" and (event.ctrl or event.oskey) and not event.shift and self._added:
            self._take_back(context)
        else:
            return done(event, has_changed=bool(self._added))
        return {"RUNNING_MODAL"}

    def end(self) -> None:
        global is_placing
        is_placing = False
        grabbing.resize(None)

    def _add_at(self, context: bpy.types.Context, proposal: placement.Proposal | None) -> None:
        if proposal is None:
            self.report({"INFO"}, "That click missed the mesh.")
            return
        self._added.append(placement.accept(watching.figure_of(selection.chosen_meshes(context)), proposal))
        selection.select_only(self._added[-1])
        grabbing.resize(None)

    def _take_back(self, context: bpy.types.Context) -> None:
        empty = self._added.pop()
        for binding in bindings.stored(selection.chosen_meshes(context)):
            if binding.empty == empty:
                editing.remove(binding)
                break
        context.view_layer.update()
        if self._added:
            selection.select_only(self._added[-1])
        redraw()


def _pointer(area: bpy.types.Area | None, event: bpy.types.Event) -> Pointer | None:
    """In the 3D view under the mouse, unless a sidebar or toolbar lies over it."""
    under = [
        region
        for region in (area.regions if area else ())
        if 0 <= event.mouse_x - region.x < region.width and 0 <= event.mouse_y - region.y < region.height
    ]
    if len(under) != 1 or under[0].type != "WINDOW":
        return None
    return Pointer(under[0], Vector((event.mouse_x - under[0].x, event.mouse_y - under[0].y)))
