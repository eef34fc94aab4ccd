"""Placing and moving a limb's joints with the mouse."""

from dataclasses import replace
from typing import NamedTuple

import bpy
import numpy as np
from bpy_extras import view3d_utils
from mathutils import Vector

from ..core.errors import InputError
from ..core.limbs import Joint, Limb
from ..core.numerics import affine
from ..core.rigging import joints
from ..core.rigging.joints import Click
from ..core.rigging.limbs import moved
from ..scene.display import limbs as display
from ..scene.engine.screen import redraw
from ..scene.figure.figure import Figure
from ..scene.figure.pointer import ray
from ..scene.rig import editing, limbs
from .placing import MouseTool, Pointer, done, is_key_press

_WHEEL = {"WHEELUPMOUSE": 1.1, "WHEELDOWNMOUSE": 1 / 1.1}
_REACH = 16  # pixels at scale 1, within which a joint or an arrow is hit
_NEXT_CLICK = (
    "Click where the limb leaves the body: the hip or the shoulder.",
    "Click the kneecap or the elbow's point: it bends towards that side.",
    "Click the ankle or the wrist.",
    "Press Enter or right-click to confirm, or click further joints.",
)

# What the panel tells the artist while one of these runs.
advice: str | None = None


class _OnJoints(MouseTool):
    bl_options = {"UNDO", "INTERNAL"}

    def end(self) -> None:
        global advice
        advice, display.sketch = None, {}


class IMPLICIT_ARAP_OT_place_limb(_OnJoints, bpy.types.Operator):
    """Click each joint from the trunk outwards, such as the hip, the kneecap and the ankle. Enter confirms"""

    bl_idname = "implicit_arap.place_limb"
    bl_label = "Add Limb"
    keys = "Click: add a joint    Ctrl+Z: take it back    Enter, right-click: confirm    Esc: cancel"

    def begin(self, figure: Figure) -> None:
        self._figure = figure
        self._clicks: list[Click] = []
        self._show(None)

    def handle(self, event: bpy.types.Event, pointer: Pointer | None) -> set[str] | None:
        if event.type == "MOUSEMOVE" and ((click := self._click_at(pointer)) or display.sketch):
            self._show(click)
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

    def _click_at(self, pointer: Pointer | None) -> Click | None:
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
        return any(np.linalg.norm(click.estimate.center - each.center) < each.radius / 4 for each in last)

    def _show(self, pointed: Click | None) -> None:
        global advice
        clicks = [*self._clicks, pointed] if pointed and not self._is_repeat(pointed) else self._clicks
        chain = joints.from_clicks(self._figure.body, clicks)
        seen = [moved(joint, click.to_seen) for joint, click in zip(chain, clicks, strict=True)]
        display.sketch = {None: seen} if seen else {}
        advice = _NEXT_CLICK[min(len(self._clicks), len(_NEXT_CLICK) - 1)]
        redraw(views=True)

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
    """Drag joints and their arrows in the viewport, to correct where the figure bends"""

    bl_idname = "implicit_arap.move_joints"
    bl_label = "Move Joints"
    keys = (
        "Drag: move    with Ctrl: to the middle    with the wheel: radius    F: flip    X: remove    Enter, Esc: done"
    )

    def begin(self, figure: Figure) -> None:
        global advice
        if not display.seen(figure):
            raise InputError(f"{figure.lead.name!r} has no limbs. Click Add Limb first.")
        self._figure = figure
        self._grip: _Grip | None = None
        self._has_changed = False
        advice = "Drag a joint or its arrow. Ctrl snaps to the middle. F flips, X removes. Press Enter when done."

    def handle(self, event: bpy.types.Event, pointer: Pointer | None) -> set[str] | None:
        if self._grip:
            self._drag(self._grip, event, pointer)
            redraw(views=True)
            return {"RUNNING_MODAL"}
        if not is_key_press(event):
            return None
        if pointer and event.type in ("LEFTMOUSE", "F", "X", "DEL"):
            self._press(event.type, pointer)
            return {"RUNNING_MODAL"}
        return done(event, has_changed=self._has_changed)

    def _press(self, key: str, pointer: Pointer) -> None:
        """A key acts on the joint under the pointer, or else on the highlighted one."""
        grip, lead = self._grip_at(pointer), self._figure.lead
        entry = limbs.entries(self._figure.objects)[grip.limb] if grip else editing.highlighted(lead)
        if grip and entry:
            editing.highlight(entry, grip.joint)
        if key != "LEFTMOUSE" and entry:
            edit = editing.flip if key == "F" else editing.remove_joint
            edit(entry, editing.highlighted_joint(entry))
            self._has_changed = True
        elif grip:
            self._grip, self._offset = grip, _pixel(pointer.region, grip.point) - pointer.pixel
            self._moved, self._seen = grip.seen.joints[grip.joint], display.seen(self._figure)

    def _grip_at(self, pointer: Pointer) -> _Grip | None:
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

    def _drag(self, grip: _Grip, event: bpy.types.Event, pointer: Pointer | None) -> None:
        if event.type in ("LEFTMOUSE", "ESC", "RIGHTMOUSE"):
            self._grip, display.sketch = None, {}
            if event.type == "LEFTMOUSE" and self._moved is not grip.seen.joints[grip.joint]:
                editing.set_joints(self._figure, self._changes(grip), aligns=not grip.is_arrow)
                self._has_changed = True
            return
        if event.type in _WHEEL:
            self._moved = replace(self._moved, radius=self._moved.radius * _WHEEL[event.type])
        elif event.type == "MOUSEMOVE" and pointer:
            self._moved = self._dragged(grip, pointer, snaps=event.ctrl)
        display.sketch = {}
        for (index, number), joint in self._changes(grip).items():
            seen = self._seen[index]
            display.sketch[index] = [
                *seen.joints[:number],
                moved(joint, seen.motions[number]),
                *seen.joints[number + 1 :],
            ]

    def _dragged(self, grip: _Grip, pointer: Pointer, *, snaps: bool) -> Joint:
        region, pixel, joint = pointer.region, pointer.pixel + self._offset, self._moved
        place = np.array(view3d_utils.region_2d_to_location_3d(region, region.data, pixel, grip.point))
        if grip.is_arrow:
            chord = grip.seen.joints[grip.joint + 1].center - grip.seen.joints[grip.joint - 1].center
            apex = joints.across(place - joint.center, chord)
            return joint if apex is None else replace(joint, apex=apex)
        if snaps and (click := editing.click(self._figure, *ray(region, pixel))):
            following = limbs.read(self._figure, limbs.entries(self._figure.objects)[grip.limb]).joints[1]
            found = click.estimate if grip.joint else joints.root(self._figure.body, click, following)
            return replace(joint, center=affine.apply(click.to_seen, found.center), radius=found.radius)
        return replace(joint, center=place)

    def _changes(self, grip: _Grip) -> dict[editing.Place, Joint]:
        """The change that is seen on the posed limb, turned back to the rest shape."""
        at_rest = moved(self._moved, affine.inverse(grip.seen.motions[grip.joint]))
        return editing.with_image(self._figure, editing.Place(grip.limb, grip.joint), at_rest)


def _pixel(region: bpy.types.Region, point: Vector) -> Vector:
    return view3d_utils.location_3d_to_region_2d(region, region.data, point, default=Vector((1e9, 1e9)))
