"""Live: a temporary shape key that follows the handles.

At most one request is with the engine, and the next is made from where the handles are by then. So the poses in
between are never asked for. While the handles stand as they did for the chosen pose, that is shown and no preview.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import ImplicitArapError, InputError
from ...core.limbs import same_limbs
from ...core.process.jobs import Job
from ..display import stand_in, strain
from ..engine import activity, worker
from ..engine.screen import redraw
from ..engine.settings import preview_settings
from ..figure import meshes, obstacles, selection, shape_keys, watching
from ..figure.figure import Figure
from ..handles import bindings
from . import controls, library, placements, records

# A preview is one short step. When the handles stop, more follow until the pose rests, so that Deform makes no jump.
_MOST_SETTLING_PREVIEWS = 60
_BUSY_SECONDS, _IDLE_SECONDS = 0.002, 0.02
_RECOVERED = "Recovered pose"

current: "Live | None" = None
_interrupted: list[int] = []  # the meshes that Live was on for when an undo began, by `session_uid`


class _Asked(NamedTuple):
    figure: Figure
    light: stand_in.StandIn | None


class Live:
    def __init__(self, objects: list[bpy.types.Object]) -> None:
        self.objects = objects
        self.job: Job | None = None
        self.problem: str | None = None  # why the mesh is not following just now
        self.is_following = False  # the engine has prepared the figure
        self.is_kept = True  # what is on show is a pose of the list, or the rest shape
        self._figure: Figure | None = None
        self._controls = controls.NONE
        self._settings: dict[str, Any] = {}
        self._chosen: tuple[str, str] | None = None
        self._asked: _Asked | None = None  # None while the job only prepares
        self._revision = -1
        self._previews_due = 0
        self._has_news = False  # the scene has changed since the last request
        self._is_paused = False

    @property
    def is_settling(self) -> bool:
        return self.is_following and self.job is not None and not self.is_kept

    def step(self, *, wait: bool) -> None:
        """Show the engine's answer if it has come, and ask for the next. With `wait`, show that one too."""
        if self._is_paused or activity.current:
            return
        if not all(selection.in_scene(obj) and obj.data.shape_keys for obj in self.objects):
            stop()
            return
        if any(obj.mode in ("EDIT", "SCULPT") for obj in self.objects):
            return
        self._is_paused = True
        try:
            if self.job and not self.job.done:
                if not wait:  # read while the engine works, so that it gets its next request at once
                    self._read_scene(settle=True)
                return
            self._exchange(settle=not wait)
            if wait and self.job:
                self._exchange(settle=False)
        except ImplicitArapError as error:
            # Such as a handle scaled through 0 in mid-drag. The next change tries again.
            self.problem, self._previews_due = obstacles.explained(error, self.objects), 0
            stand_in.hide(self.objects)
        finally:
            self._is_paused = False

    def settle(self) -> None:
        """Wait until the meshes show the pose at rest. A figure that is still being prepared is not waited for."""
        self.step(wait=False)
        while (job := self.job) and self.is_following and current is self:
            job.wait()
            self.step(wait=False)
            if self.job is job:
                break

    def start_over(self) -> None:
        """Look at the scene afresh, and drop the answer that is on its way."""
        self.job, self._revision, self._controls, self._chosen = None, -1, controls.NONE, None
        self._has_news = False

    def _exchange(self, *, settle: bool) -> None:
        """Requests go out before anything is written, so that the engine and Blender work at the same time."""
        asked, result = self._asked, self._take_answer()
        if settle and self._has_news and self._figure and not self.is_kept:
            self._ask(self._figure)
        self._read_scene(settle=settle)
        if self._figure is None:
            return
        if self.is_kept:
            self._show_kept(self._figure)
            return
        if not self.job and (self._previews_due or (asked.light if result and asked else stand_in.shown)):
            self._ask(self._figure)
        if result and asked and asked.figure is self._figure:
            self._show(asked, result["vertices"])

    def _take_answer(self) -> dict[str, Any] | None:
        """What an answer says of a scene that has changed since, other than its pose, no longer counts."""
        job, self.job = self.job, None
        if job is None or job.cancelled or self._figure is None:
            return None
        try:
            result = job.result()
        except ImplicitArapError:
            if self._has_news:
                return None
            raise
        self.problem, self.is_following = next(iter(job.warnings), None), True
        if result.get("settled") and not self._has_news:
            self._previews_due = 0
        return result

    def _read_scene(self, *, settle: bool) -> None:
        bpy.context.view_layer.update()
        if self._revision == watching.revision:
            return
        self._revision = watching.revision
        before, self._figure = self._figure, None
        figure = watching.figure_of(self.objects)
        has_any = controls.has_controls(self.objects)
        now = controls.controls_of(figure, bindings.stored(self.objects)) if has_any else controls.NONE
        settings = preview_settings(figure.lead.implicit_arap)
        is_new = figure is not before or settings != self._settings
        is_new |= bool(self._controls.handles) and not same_limbs(now.limbs, self._controls.limbs)
        if is_new:
            self.is_following = False
        row = library.chosen(figure.lead)
        record = records.find(row)
        chosen = (row.name if row else "", record.digest if record else "")
        if is_new or chosen != self._chosen or not now.same_pose(self._controls, figure.diagonal):
            self.is_kept = not has_any or (now.digest(figure) == chosen[1] if row else now.is_at_rest())
            self._previews_due, self.problem = 0 if self.is_kept else 1 + settle * _MOST_SETTLING_PREVIEWS, None
            self._has_news = True
        self._figure, self._controls, self._settings, self._chosen = figure, now, settings, chosen

    def _ask(self, figure: Figure) -> None:
        self._previews_due, self._has_news = max(self._previews_due - 1, 0), False
        light = stand_in.of(figure) if self._previews_due else None  # the last preview is of the whole figure
        (handles, limbs), only = self._controls, light.indices if light else None
        self.job = worker.client().preview(figure.input_mesh, handles, self._settings, limbs=limbs, only=only)
        self._asked = _Asked(figure, light)

    def _show_kept(self, figure: Figure) -> None:
        (handles, limbs), self._has_news = self._controls, False
        if handles and not self.is_following and self.problem is None:
            self.job, self._asked = (
                worker.client().prepare(figure.input_mesh, handles, self._settings, limbs=limbs),
                None,
            )
            if not bpy.app.background:
                stand_in.of(figure)  # now, and not at the start of a drag
        if stand_in.shown or any(map(shape_keys.preview_of, self.objects)):
            with self._writing():
                stand_in.hide(self.objects)
                for obj in self.objects:
                    shape_keys.hide_preview(obj)
                self._paint_strain()

    def _show(self, asked: _Asked, posed: np.ndarray) -> None:
        figure, light = asked
        with self._writing():
            if light:
                stand_in.show(figure, light, posed)
                redraw(views=True)
                return
            stand_in.hide(self.objects)
            for obj, offsets in zip(figure.objects, figure.offsets(posed), strict=True):
                shape_keys.write_preview(obj, offsets)
            self._paint_strain()

    def _paint_strain(self) -> None:
        if self.objects[0].implicit_arap.show_strain:
            for obj in self.objects:
                strain.paint(obj)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with watching.own_changes():
            yield
        self._revision = watching.revision


def start(objects: list[bpy.types.Object]) -> None:
    """Call from an operator that pushes an undo step: undo cannot cope with a Basis made between steps."""
    require_showable(objects)
    if current:
        stop()
    for obj in objects:
        shape_keys.begin_preview(obj)
    records.catch_up(objects[0])
    selection.remember_together(objects)
    watching.doubt()
    _resume(objects)


def ensure(objects: list[bpy.types.Object]) -> None:
    """Start Live unless it is on for these meshes, in an undo step of its own, which later moves can go back to."""
    if current is None or current.objects != objects:
        worker.client()  # raises if there is no engine
        start(objects)
        bpy.ops.ed.undo_push(message="Live")


def require_showable(objects: list[bpy.types.Object]) -> None:
    if pinned := [obj.name for obj in objects if obj.show_only_shape_key]:
        raise InputError(f"{pinned[0]!r} shows only its active shape key. Unpin that key to see Live.")


@contextmanager
def paused() -> Iterator[None]:
    """For changing the poses under Live, within an undo step. It goes on from whatever is then on show."""
    session = current
    if session is None:
        yield
        return
    was_paused, session._is_paused = session._is_paused, True
    objects = list(filter(selection.in_scene, session.objects))
    stand_in.hide(objects)
    try:
        yield
    finally:
        session._is_paused = was_paused
        if current is session:
            for obj in objects:
                shape_keys.begin_preview(obj)
            session.start_over()


def choose(lead: bpy.types.Object, row: bpy.types.ShapeKey | None) -> None:
    """Show a row of the list. A bake ends Live, whose preview would hide it."""
    if current and row and shape_keys.bake_of(row) is not None:
        stop()
    with paused(), meshes.object_mode():
        library.choose(lead, row)


def keep_preview() -> None:
    """Make a pose of what Live shows. It overwrites no pose but an untouched one that was kept in the same way."""
    if current:
        current.settle()
    if (session := current) is None or not all(map(selection.in_scene, session.objects)):
        return
    objects, lead = session.objects, session.objects[0]
    stand_in.hide(objects)
    if not all(map(shape_keys.preview_of, objects)):
        return
    figure, shown = None if session.job else session._figure, session._controls
    with paused(), meshes.object_mode():
        row = library.chosen(lead)
        last = records.find(row)
        spare = last.name if last and last.is_preview and last.checksum == records.checksum(row) else ""
        name = shape_keys.unused_name(objects, spare or library.key_name(lead), reuse_pose=bool(spare))
        offsets = [shape_keys.points(shape_keys.preview_of(obj)) - shape_keys.basis(obj) for obj in objects]
        record = library.keep(objects, name, offsets)
        record.is_preview = True
        if figure:
            stood = placements.read(lead, bindings.stored(objects))
            record.digest, record.placements = shown.digest(figure), placements.stored_form(stood, objects)


def stop() -> None:
    """End Live if it is on, and take every trace of a preview out of the file."""
    abandon()
    stand_in.hide([obj for obj in bpy.data.objects if obj.type == "MESH" and not obj.library])
    if traced := _traced():
        with meshes.object_mode():
            for obj in filter(shape_keys.has_preview, traced):  # asked again, since objects may share a mesh
                shape_keys.end_preview(obj)
                if strain.ATTRIBUTE in obj.data.color_attributes:
                    strain.paint(obj)


def abandon() -> None:
    """End Live without touching the scene. Its job is left to end: cancelling a long one would cost the worker."""
    global current
    current = None
    stand_in.forget()
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)


def before_undo() -> None:
    _interrupted[:] = [obj.session_uid for obj in filter(selection.in_scene, current.objects)] if current else []
    abandon()


def after_undo() -> None:
    """Go on if Live was on, or was on at this step. Only going back to before it made its Basis ends it."""
    present = {obj.session_uid: obj for obj in bpy.context.scene.objects}
    objects = [present.get(uid) for uid in _interrupted]
    if traced := [obj for obj in _traced() if selection.in_scene(obj)]:
        families = [library.family(obj) for obj in traced] + [objects]
        objects = max(families, key=lambda meshes: (set(traced) <= set(meshes), meshes is objects, len(meshes)))
    if objects and all(obj and obj.data.shape_keys for obj in objects):
        stand_in.hide(objects)
        _resume(objects)
    else:
        stop()


def after_loading() -> None:
    """An autosave holds whatever Live was showing. That becomes a pose."""
    for obj in _traced():
        if preview := shape_keys.preview_of(obj):
            name = shape_keys.unused_name([obj], _RECOVERED, reuse_pose=False)
            with meshes.object_mode():
                library.keep([obj], name, [shape_keys.points(preview) - shape_keys.basis(obj)]).is_preview = True
    stop()


def _traced() -> list[bpy.types.Object]:
    local = [obj for obj in bpy.data.objects if obj.type == "MESH" and not obj.data.library]
    return [obj for obj in local if shape_keys.has_preview(obj)]


def _resume(objects: list[bpy.types.Object]) -> None:
    global current
    current = Live(objects)
    if not bpy.app.background:
        bpy.app.timers.register(_tick)


def _tick() -> float | None:
    if (session := current) is None:
        return None
    before = _status(session)
    session.step(wait=False)
    if current is None or before != _status(session) or (session.job and not session.is_following):
        redraw()
    return _BUSY_SECONDS if session.job and session.is_following else _IDLE_SECONDS


def _status(session: Live) -> tuple[Any, ...]:
    return session.problem, session.is_following, session.is_settling, session.is_kept
