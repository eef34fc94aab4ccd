"""Install, check and remove the engine."""

import bpy

from ..core.errors import ImplicitArapError
from ..core.install.task import Task
from ..core.storage.folders import cache_files
from ..scene.engine import setup, worker
from ..scene.engine.screen import redraw
from .running import Polled, reporting

_REDRAW_SECONDS = 0.2


class _SetupOperator(Polled, bpy.types.Operator):
    bl_options = {"INTERNAL"}

    @classmethod
    def refusal(cls, context: bpy.types.Context) -> str | None:
        return "The engine is being installed or checked" if setup.busy() else None


class _TaskOperator(_SetupOperator):
    """From a script it waits. From a button it is not modal, so that the work goes on while files are opened."""

    def start(self) -> Task:
        raise NotImplementedError

    @reporting
    def execute(self, context: bpy.types.Context) -> set[str]:
        task = self.start()
        trial = task.result()
        for warning in task.job.warnings:
            self.report({"WARNING"}, warning)
        self.report({"INFO"}, f"The engine works, on {trial['device']}.")
        return {"FINISHED"}

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        try:
            self.start()
        except ImplicitArapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        if not bpy.app.timers.is_registered(_redraw):
            bpy.app.timers.register(_redraw, persistent=True)
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_install_engine(_TaskOperator):
    """Put PyTorch and the engine's other packages into a private folder. Blender itself is not changed"""

    bl_idname = "implicit_arap.install_engine"
    bl_label = "Install Engine"

    def start(self) -> Task:
        return setup.start_install()


class IMPLICIT_ARAP_OT_check_engine(_TaskOperator):
    """Solve a small pose, and show the device and the versions"""

    bl_idname = "implicit_arap.check_engine"
    bl_label = "Check Engine"

    def start(self) -> Task:
        return setup.start_check()


class IMPLICIT_ARAP_OT_cancel_install(bpy.types.Operator):
    """Stop. An engine that was installed before stays as it is"""

    bl_idname = "implicit_arap.cancel_install"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        if setup.task:
            setup.task.job.cancel()
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_dismiss_setup(_SetupOperator):
    """Hide this message"""

    bl_idname = "implicit_arap.dismiss_setup"
    bl_label = "OK"

    def execute(self, context: bpy.types.Context) -> set[str]:
        setup.stop()
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_remove_engine(_SetupOperator):
    """Delete what Install Engine has installed, for every Blender version. Your poses stay"""

    bl_idname = "implicit_arap.remove_engine"
    bl_label = "Remove Engine"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return context.window_manager.invoke_confirm(self, event)

    @reporting
    def execute(self, context: bpy.types.Context) -> set[str]:
        setup.stop()
        worker.stop()
        worker.home().remove()
        self.report({"INFO"}, "The engine was removed.")
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_clear_cache(bpy.types.Operator):
    """Delete the fitted shapes kept on disk. Each is fitted again when it is next needed"""

    bl_idname = "implicit_arap.clear_cache"
    bl_label = "Clear Cache"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            for entry in cache_files():
                entry.unlink(missing_ok=True)
        except OSError as error:
            self.report({"ERROR"}, f"Cannot delete {error.filename}: {error.strerror}. Close other Blenders first.")
            return {"CANCELLED"}
        self.report({"INFO"}, "The cache is empty.")
        return {"FINISHED"}


class IMPLICIT_ARAP_OT_copy_report(bpy.types.Operator):
    """Copy the versions, the device and the whole log, to paste into a bug report"""

    bl_idname = "implicit_arap.copy_report"
    bl_label = "Copy Diagnostic Report"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        report = setup.diagnostic_report()
        context.window_manager.clipboard = report
        if bpy.app.background:  # which has no clipboard
            print(report)
        self.report({"INFO"}, "The report is on the clipboard.")
        return {"FINISHED"}


def unregister() -> None:
    setup.stop()
    if bpy.app.timers.is_registered(_redraw):
        bpy.app.timers.unregister(_redraw)


def _redraw() -> float | None:
    busy = setup.busy()
    redraw()
    return _REDRAW_SECONDS if busy else None
