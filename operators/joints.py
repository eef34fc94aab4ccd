"""Placing and moving a limb's joints with the mouse."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import bpy
import numpy as np
from bpy_extras import view3d_utils
from mathutils import Vector

from ..core.errors import ImplicitArapError, InputError
from ..core.limbs import Joint, Limb
from ..core.numerics import affine
from ..core.rigging import joints
from ..core.rigging.joints import Click
from ..core.rigging.limbs import moved
from ..scene.display import limbs as display
from ..scene.engine.screen import redraw
from ..scene.figure import selection, watching
from ..scene.figure.pointer import ray
from ..scene.rig import editing, limbs
from .placing import NAVIGATION, view_under

_WHEEL = {"WHEELUPMOUSE": 1.1, "WHEELDOWNMOUSE": 1 / 1.1}
_REACH = 16  # pixels at scale 1, within which a joint or an arrow is hit

# What the panel tells the artist while one of these runs.
advice: str | None = None


class _Pointer(NamedTuple):
    region: bpy.types.Region
    pixel: Vector


class _OnJoints:
    """A tool that has the mouse until it is done. The view can be turned meanwhile."""

    bl_options: ClassVar[set[str]] = {"UNDO", "INTERNAL"}
    keys: ClassVar[str]

    def begin(self) -> str:
        """Returns the first advice."""
        raise NotImplementedError

    def handle(self, event: bpy.types.Event, pointer: _Pointer | None) -> set[str] | None:
        """The operator's result; None for an event that means nothing here."""
        raise NotImplementedError

    @classmethod
    def poll(cls: Any, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Select a mesh in a 3D viewport, in Object Mode")
        in_viewport = context.area is not None and context.area.type == "VIEW_3D"
        return in_viewport and context.mode == "OBJECT" and advice is None and bool(selection.lead_mesh(context))

    def invoke(self: Any, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        global advice
        try:
            self._figure = watching.figure_of(selection.posable_meshes(context))
            advice = self.begin()
        except ImplicitArapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        context.window.cursor_modal_set("CROSSHAIR")
        context.workspace.status_text_set(self.keys)
        context.window_manager.modal_handler_add(self)
        redraw()
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        region = view_under(context.area, event) if context.area else None
        pointer = _Pointer(region, Vector((event.mouse_x - region.x, event.mouse_y - region.y))) if region else None
        result, sketch, said = {"CANCELLED"}, display.sketch, advice
        try:
            is_orbit = event.type == "LEFTMOUSE" and event.alt
            idle = {"PASS_THROUGH"} if is_orbit or event.type.startswith(NAVIGATION) else {"RUNNING_MODAL"}
            result = idle if is_orbit else self.handle(event, pointer) or idle
        except ImplicitArapError as error:
            self.report({"WARNING"}, str(error))
            result = {"RUNNING_MODAL"}
        finally:
            if result & {"FINISHED", "CANCELLED"}:
                self.cancel(context)
        if display.sketch is not sketch or advice != said:
            redraw(views=True)
        return result

    def cancel(self, context: bpy.types.Context) -> None:
        global advice
        advice = display.sketch = None
        if context.window:
            context.window.cursor_modal_restore()
            context.workspace.status_text_set(None)
        redraw(views=True)


class IMPLICIT_ARAP_OT_place_limb(_OnJoints, bpy.types.Operator):
    """Click each joint from the trunk outwards, such as the hip, the kneecap and the ankle. Enter confirms"""

    bl_idname = "implicit_arap.place_limb"
    bl_label = "Add Limb"
    keys = "Click: add a joint    Ctrl+Z: take it back    Enter, right-click: confirm    Esc: cancel"

    def begin(self) -> str:
        self._clicks: list[Click] = []
        return self._advice()

    def handle(self, event: bpy.types.Event, pointer: _Pointer | None) -> set[str] | None:
        if event.type == "MOUSEMOVE":
            self._show(self._click_at(pointer))
        if event.value != "PRESS":
            return None
        if event.type == "LEFTMOUSE" and pointer:
            self._add(self._click_at(pointer))
        elif event.type == "BACK_SPACE" or (event.type == "Z" and (event.ctrl or event.oskey)):
            del self._clicks[-1:]
            self._show(None)
        elif event.type in ("RET", "NUMPAD_ENTER", "SPACE", "RIGHTMOUSE"):
            return self._confirm()
        elif event.type == "LEFTMOUSE":  # a click on a button confirms, and then does its usual job
            return self._confirm() | {"PASS_THROUGH"}
        elif event.type == "ESC":
            return {"CANCELLED"}
        return None

    def _click_at(self, pointer: _Pointer | None) -> Click | None:
        return editing.click(self._figure, *ray(*pointer)) if pointer else None

    def _add(self, click: Click | None) -> None:
        if click is None:
            raise InputError("That click missed the mesh.")
        if self._is_repeat(click):
            raise InputError("That is where the last joint is. Click the next one, or press Enter.")
        self._clicks.append(click)
        self._show(None)

    def _is_repeat(self, click: Click) -> bool:
        last = [each.estimate for each in self._clicks[-1:]]
        return any(np.linalg.norm(click.estimate.center - mark.center) < mark.radius / 4 for mark in last)

    def _show(self, pointed: Click | None) -> None:
        global advice
        clicks = [*self._clicks, pointed] if pointed and not self._is_repeat(pointed) else self._clicks
        chain = joints.from_clicks(self._figure.body, clicks)
        seen = [moved(joint, click.to_seen) for joint, click in zip(chain, clicks, strict=True)]
        display.sketch, advice = (None, seen) if seen else None, self._advice()

    def _advice(self) -> str:
        return (
            "Click where the limb leaves the body: the hip or the shoulder.",
            "Click the kneecap or the elbow's point: it bends towards that side.",
            "Click the ankle or the wrist.",
            "Press Enter or right-click to confirm, or click further joints.",
        )[min(len(self._clicks), 3)]

    def _confirm(self) -> set[str]:
        if len(self._clicks) < 2:
            self.report({"INFO"}, "A limb needs two joints or more. None was added.")
            return {"CANCELLED"}
        limb = Limb(joints=joints.from_clicks(self._figure.body, self._clicks))
        self.report({"INFO"}, editing.add(self._figure, limb))
        return {"FINISHED"}


class _Grip(NamedTuple):
    limb: int
    joint: int
    is_arrow: bool
    seen: display.Seen
    point: Vector  # the joint's centre or the arrow's tip


class IMPLICIT_ARAP_OT_move_joints(_OnJoints, bpy.types.Operator):
    """Drag joints and their arrows in the viewport"""

    bl_idname = "implicit_arap.move_joints"
    bl_label = "Move Joints"
    keys = (
        "Drag: move    with Ctrl: to the middle    with the wheel: radius    F: flip    X: remove    Enter, Esc: done"
    )

    def begin(self) -> str:
        if not display.seen(self._figure):
            raise InputError(f"{self._figure.lead.name!r} has no limbs. Click Add Limb first.")
        self._grip: _Grip | None = None
        self._has_changed = False
        return "Drag a joint or its arrow. Ctrl snaps to the middle. F flips, X removes. Press Enter when done."

    def handle(self, event: bpy.types.Event, pointer: _Pointer | None) -> set[str] | None:
        if self._grip:
            return self._drag(self._grip, event, pointer)
        if event.value != "PRESS" or event.type.startswith(NAVIGATION) or event.type.endswith(("SHIFT", "CTRL", "ALT")):
            return None
        if pointer and event.type in ("LEFTMOUSE", "F", "X", "DEL"):
            self._press(event.type, pointer)
            return {"RUNNING_MODAL"}
        result = {"FINISHED"} if self._has_changed else {"CANCELLED"}
        return result if event.type in ("ESC", "RIGHTMOUSE", "RET") else result | {"PASS_THROUGH"}

    def _press(self, key: str, pointer: _Pointer) -> None:
        """A key acts on the joint under the pointer, or else on the highlighted one."""
        grip, lead = self._grip_at(pointer), self._figure.lead
        entry = limbs.entries(self._figure.objects)[grip.limb] if grip else editing.highlighted(lead)
        if grip and entry:
            editing.highlight(entry, grip.joint)
        if key != "LEFTMOUSE" and entry:
            (editing.flip if key == "F" else editing.remove_joint)(entry, editing.highlighted_joint(entry))
            self._has_changed = True
        elif grip:
            self._grip, self._offset = grip, _pixel(pointer.region, grip.point) - pointer.pixel
            self._moved = grip.seen.joints[grip.joint]

    def _grip_at(self, pointer: _Pointer) -> _Grip | None:
        grips = []
        for index, seen in enumerate(display.seen(self._figure)[: len(limbs.entries(self._figure.objects))]):
            for number, joint in enumerate(seen.joints):
                grips.append(_Grip(index, number, False, seen, Vector(joint.center)))
                if joint.apex is not None:
                    tip = joint.center + 0.8 * display.ARROW_LENGTH * joint.radius * joint.apex
                    grips.append(_Grip(index, number, True, seen, Vector(tip)))
        reach = _REACH * (bpy.context.preferences.system.ui_scale or 1.0)
        gaps = [(_pixel(pointer.region, grip.point) - pointer.pixel).length for grip in grips]
        # An arrow that points at the viewer covers its joint, which is what a drag then means.
        near = [(gap + grip.is_arrow * reach / 2, grip) for gap, grip in zip(gaps, grips, strict=True) if gap < reach]
        return min(near, key=lambda pair: pair[0])[1] if near else None

    def _drag(self, grip: _Grip, event: bpy.types.Event, pointer: _Pointer | None) -> set[str]:
        if event.type in ("LEFTMOUSE", "ESC", "RIGHTMOUSE"):
            self._grip = display.sketch = None
            if event.type == "LEFTMOUSE" and self._moved is not grip.seen.joints[grip.joint]:
                self._store(grip)
            return {"RUNNING_MODAL"}
        if event.type in _WHEEL:
            self._moved = replace(self._moved, radius=self._moved.radius * _WHEEL[event.type])
        elif event.type == "MOUSEMOVE" and pointer:
            self._moved = self._dragged(grip, pointer, snaps=event.ctrl)
        display.sketch = grip.limb, [self._moved if n == grip.joint else j for n, j in enumerate(grip.seen.joints)]
        return {"RUNNING_MODAL"}

    def _dragged(self, grip: _Grip, pointer: _Pointer, *, snaps: bool) -> Joint:
        region, pixel, joint = pointer.region, pointer.pixel + self._offset, self._moved
        place = np.array(view3d_utils.region_2d_to_location_3d(region, region.data, pixel, grip.point))
        if grip.is_arrow:
            chord = grip.seen.joints[grip.joint + 1].center - grip.seen.joints[grip.joint - 1].center
            apex = joints.across(place - joint.center, chord)
            return joint if apex is None else replace(joint, apex=apex)
        if snaps and (click := editing.click(self._figure, *ray(region, pixel))):
            following = limbs.read(self._figure, limbs.entries(self._figure.objects)[grip.limb]).joints[1]
            mark = click.estimate if grip.joint else joints.root(self._figure.body, click, following)
            return replace(joint, center=affine.apply(click.to_seen, mark.center), radius=mark.radius)
        return replace(joint, center=place)

    def _store(self, grip: _Grip) -> None:
        """The change that is seen on the posed limb, turned back to the rest shape."""
        entry, back = limbs.entries(self._figure.objects)[grip.limb], affine.inverse(grip.seen.motions[grip.joint])
        editing.set_joint(self._figure, entry, grip.joint, moved(self._moved, back), aligns=not grip.is_arrow)
        self._has_changed = True


def _pixel(region: bpy.types.Region, point: Vector) -> Vector:
    return view3d_utils.location_3d_to_region_2d(region, region.data, point, default=Vector((1e9, 1e9)))


classes = (IMPLICIT_ARAP_OT_place_limb, IMPLICIT_ARAP_OT_move_joints)
