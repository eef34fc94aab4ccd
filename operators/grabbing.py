# mypy: disable-error-code="valid-type"
"""What the Pose tool does at a click or a drag. The dragging itself is Blender's Move, with its snapping and axes."""

from functools import partial

import bpy
from bpy.props import IntProperty
from mathutils import Matrix, Vector

from ..core.errors import ImplicitArapError
from ..scene import live, undo
from ..scene.display import markers
from ..scene.display.markers import Marker
from ..scene.figure import pointer, selection, watching
from ..scene.handles import bindings, following, placement
from ..scene.handles.placement import Proposal
from .running import Polled

TOOL = "implicit_arap.pose"
_WHEEL_STEP, _MOST_STEPS = 1.15, 15
_WATCH_SECONDS = 0.05

_size_steps = 0
_press: tuple[Vector, dict[str, Vector]] = Vector((0, 0)), {}  # where it was, and where the handles were
_shortcuts: list[tuple[bpy.types.KeyMap, bpy.types.KeyMapItem]] = []


def has_tool(context: bpy.types.Context) -> bool:
    tool = context.mode == "OBJECT" and context.workspace.tools.from_space_view3d_mode("OBJECT")
    return bool(tool) and tool.idname == TOOL


def take_tool(context: bpy.types.Context) -> None:
    if context.mode == "OBJECT" and context.area and context.area.type == "VIEW_3D":
        bpy.ops.wm.tool_set_by_id(name=TOOL)


def resize(steps: int | None) -> None:
    """Change the size of the next handle; None puts it back to the size that suits the part."""
    global _size_steps
    _size_steps = 0 if steps is None else max(-_MOST_STEPS, min(_size_steps + steps, _MOST_STEPS))


def proposal_at(context: bpy.types.Context, region: bpy.types.Region, pixel: Vector) -> Proposal | None:
    figure = watching.figure_of(selection.chosen_meshes(context))
    return placement.propose(figure, *pointer.ray(region, pixel), _WHEEL_STEP**_size_steps)


def target_at(context: bpy.types.Context, pixel: Vector) -> Marker | Proposal | None:
    """The handle that a press would grab, or the one that it would make."""
    if marker := markers.at(context, pixel):
        return marker
    if not selection.lead_mesh(context) or not (proposal := proposal_at(context, context.region, pixel)):
        return None
    return markers.moving(context, proposal.hit, proposal.center, selection.chosen_meshes(context)) or proposal


def _pixel(context: bpy.types.Context, event: bpy.types.Event) -> Vector:
    return Vector((event.mouse_x - context.region.x, event.mouse_y - context.region.y))


def _select(context: bpy.types.Context, marker: Marker, *, extend: bool) -> None:
    if selection.lead_mesh(context) == marker.mesh:
        selection.remember_together(selection.chosen_meshes(context))
    empty = marker.empty or markers.aim_for(marker, selection.chosen_meshes(context))
    if extend:
        for obj in context.selected_objects:
            obj.select_set(obj.type == "EMPTY")  # a selected mesh would be dragged along
        empty.select_set(True)
        context.view_layer.objects.active = empty
    else:
        selection.select_only(empty)


class _InViewport(Polled):
    """Handles may be moved while the engine works."""

    bl_options = {"INTERNAL"}

    @classmethod
    def refusal(cls, context: bpy.types.Context) -> str | None:
        is_usable = context.mode == "OBJECT" and context.region_data is not None
        return None if is_usable else "Point into a 3D viewport, in Object Mode"


class IMPLICIT_ARAP_OT_grab(_InViewport, bpy.types.Operator):
    """Select the handle under the pointer, or make one there, and switch Live on"""

    bl_idname = "implicit_arap.grab"
    bl_label = "Grab Handle"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        global _press
        pixel = _pixel(context, event)
        try:
            if not self._choose_mesh(context, pixel) or not (target := target_at(context, pixel)):
                return {"PASS_THROUGH"}
            if isinstance(target, Proposal) or target.empty is None:
                bindings.tidy(selection.lead_mesh(context))  # a duplicated mesh gets its own handles only now
                watching.invalidate()
                target = target_at(context, pixel)
            if isinstance(target, Marker) and target.empty:
                _select(context, target, extend=target.empty.select_get())
            objects = selection.posable_meshes(context)
            self._start_live(objects)
            if isinstance(target, Proposal):
                selection.select_only(placement.accept(watching.figure_of(objects), target))
                resize(None)
            elif target and target.empty is None:
                _select(context, target, extend=False)
        except ImplicitArapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        _press = pixel, {empty.name_full: empty.location.copy() for empty in context.selected_objects}
        return {"FINISHED"}

    def _choose_mesh(self, context: bpy.types.Context, pixel: Vector) -> bool:
        """Whether the press is ours. One on a floor or a chair beside the figure is Blender's, and only selects."""
        if markers.at(context, pixel):
            return True
        seen = pointer.object_under(context, pixel)
        chosen = selection.chosen_meshes(context) if selection.lead_mesh(context) else []
        if seen is None or seen.original in chosen or not seen.original.visible_get(viewport=context.space_data):
            return True
        if seen.type != "MESH" or (chosen and not seen.original.implicit_arap.handles):
            return False
        selection.select_only(seen.original)
        for companion in seen.original.implicit_arap.companions:
            if selection.in_scene(companion.mesh):
                companion.mesh.select_set(True)
        return True

    def _start_live(self, objects: list[bpy.types.Object]) -> None:
        """In an undo step of its own, which later moves can go back to."""
        if live.current and live.current.objects == objects:
            return
        try:
            live.require_startable(objects)
        except ImplicitArapError as error:  # the handle can be moved all the same
            self.report({"WARNING"}, str(error))
            return
        live.start(objects)
        undo.push("Live")


class IMPLICIT_ARAP_OT_release(_InViewport, bpy.types.Operator):
    """If the press was a click, take back what the hand's tremor moved, so that a pin stays one"""

    bl_idname = "implicit_arap.release"
    bl_label = "Release Handle"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        pixel, locations = _press
        tremor = context.preferences.inputs.drag_threshold_mouse * context.preferences.system.ui_scale
        if event.type == "LEFTMOUSE" and (_pixel(context, event) - pixel).length <= tremor:
            for empty in context.selected_objects:
                empty.location = locations[empty.name_full]
            selection.select_only(context.view_layer.objects.active)
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_pull(_InViewport, bpy.types.Macro):
    """Drag the handle under the pointer, or a new one, and let the mesh follow"""

    bl_idname = "implicit_arap.pull"
    bl_label = "Pose"
    bl_options = {"UNDO", "INTERNAL"}


class IMPLICIT_ARAP_OT_select_handle(_InViewport, bpy.types.Operator):
    """Select the handle whose marker is under the pointer. With Shift, add it to the selection or take it out"""

    bl_idname = "implicit_arap.select_handle"
    bl_label = "Select Handle"
    bl_options = {"UNDO", "INTERNAL"}

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        marker = context.space_data.overlay.show_overlays and markers.at(context, _pixel(context, event))
        if not marker:
            return {"PASS_THROUGH"}
        if event.shift and marker.empty and marker.empty.select_get():
            marker.empty.select_set(False)
            return {"FINISHED"}
        try:
            _select(context, marker, extend=event.shift)
        except ImplicitArapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_resize_next(_InViewport, bpy.types.Operator):
    """Change the size of the handle that a press would make"""

    bl_idname = "implicit_arap.resize_next"
    bl_label = "Handle Size"

    steps: IntProperty(description="Steps of the wheel; negative for smaller")

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        resize(self.steps)
        context.region.tag_redraw()
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_align_to_limb(_InViewport, bpy.types.Operator):
    """Before Rotate or Scale, turn the selected handles as their limbs have turned them"""

    bl_idname = "implicit_arap.align_to_limb"
    bl_label = "Align Handle to Limb"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if not any(empty.implicit_arap.owner for empty in selection.selected_empties(context)):
            return {"PASS_THROUGH"}
        try:
            figure = watching.figure_of(selection.posable_meshes(context))
        except ImplicitArapError:
            return {"PASS_THROUGH"}  # the panel says why
        bound = bindings.stored(figure.objects)
        for binding in bound:
            if (empty := binding.empty).select_get() and following.turns_with_limb(binding, bound):
                before = empty.matrix_basis.copy()
                following.align(figure, binding)
                undo = partial(_unalign_if_cancelled, empty, before, empty.matrix_basis.copy())
                bpy.app.timers.register(undo, first_interval=_WATCH_SECONDS)
        context.view_layer.update()
        return {"PASS_THROUGH"}


def _unalign_if_cancelled(empty: bpy.types.Object, before: Matrix, aligned: Matrix) -> float | None:
    if any(name.startswith("TRANSFORM_OT") for name in modal_operators()):
        return _WATCH_SECONDS
    if selection.in_scene(empty) and empty.matrix_basis == aligned:
        empty.matrix_basis = before
    return None


def modal_operators() -> list[str]:
    """The modal operators of every window."""
    windows = bpy.context.window_manager.windows
    return [operator.bl_idname for window in windows for operator in window.modal_operators if operator]


def register() -> None:
    IMPLICIT_ARAP_OT_pull.define("IMPLICIT_ARAP_OT_grab")
    IMPLICIT_ARAP_OT_pull.define("TRANSFORM_OT_translate").properties.release_confirm = True
    IMPLICIT_ARAP_OT_pull.define("IMPLICIT_ARAP_OT_release")
    if keys := bpy.context.window_manager.keyconfigs.addon:
        # In every tool. Each passes the event on unless it concerns a handle.
        keymap = keys.keymaps.new(name="Object Mode")
        items = [keymap.keymap_items.new("implicit_arap.select_handle", "LEFTMOUSE", "CLICK", shift=-1)]
        items += [keymap.keymap_items.new("implicit_arap.align_to_limb", key, "PRESS") for key in "RS"]
        _shortcuts.extend((keymap, item) for item in items)


def unregister() -> None:
    while _shortcuts:
        keymap, item = _shortcuts.pop()
        keymap.keymap_items.remove(item)
