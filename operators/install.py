"""Install, check and remove the engine."""

from typing import ClassVar

import bpy

from ..core.errors import ImplicitArapError
from ..core.folders import cache_files
from ..core.install.task import Task
from ..scene import engine, setup

_REDRAW_SECONDS = 0.2


class _SetupOperator(bpy.types.Operator):
    bl_options: ClassVar = {"INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("The engine is being installed or checked")
        return not setup.busy()

    def refuse(self, error: ImplicitArapError) -> set[str]:
        self.report({"ERROR"}, str(error))
        return {"CANCELLED"}


class _TaskOperator(_SetupOperator):
    """From a script it waits. From a button it is not modal, so that the work goes on while files are opened."""

    def start(self) -> Task:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            task = self.start()
            trial = task.result()
        except ImplicitArapError as error:
            return self.refuse(error)
        for warning in task.job.warnings:
            self.report({"WARNING"}, warning)
        self.report({"INFO"}, f"The engine works, on {trial['device']}.")
        return {"FINISHED"}

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        try:
            self.start()
        except ImplicitArapError as error:
            return self.refuse(error)
        if not bpy.app.timers.is_registered(_redraw):
            bpy.app.timers.register(_redraw, persistent=True)
        return {"FINISHED"}


class InstallEngine(_TaskOperator):
    bl_idname = "implicit_arap.install_engine"
    bl_label = "Install Engine"
    bl_description = "Put PyTorch and the engine's other packages into a private folder. Blender itself is not changed"

    def start(self) -> Task:
        return setup.start_install()


class CheckEngine(_TaskOperator):
    bl_idname = "implicit_arap.check_engine"
    bl_label = "Check Engine"
    bl_description = "Solve a small pose, and show the device and the versions"

    def start(self) -> Task:
        return setup.start_check()


class CancelInstall(bpy.types.Operator):
    bl_idname = "implicit_arap.cancel_install"
    bl_label = "Cancel"
    bl_description = "Stop. An engine that was installed before stays as it is"
    bl_options: ClassVar = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        if setup.task:
            setup.task.job.cancel()
        return {"FINISHED"}


class RemoveEngine(_SetupOperator):
    bl_idname = "implicit_arap.remove_engine"
    bl_label = "Remove Engine"
    bl_description = "Delete what Install Engine has installed, for every Blender version. Your poses stay"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return context.window_manager.invoke_confirm(self, event)

    def execute(self, context: bpy.types.Context) -> set[str]:
        setup.stop()
        engine.stop()
        try:
            engine.home().remove()
        except ImplicitArapError as error:
            return self.refuse(error)
        self.report({"INFO"}, "The engine was removed.")
        return {"FINISHED"}


class ClearCache(bpy.types.Operator):
    bl_idname = "implicit_arap.clear_cache"
    bl_label = "Clear Cache"
    bl_description = "Delete the fitted shapes kept on disk. Each is fitted again when it is next needed"
    bl_options: ClassVar = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            for entry in cache_files():
                entry.unlink(missing_ok=True)
        except OSError as error:
            self.report({"ERROR"}, f"Cannot delete {error.filename}: {error.strerror}. Close other Blenders first.")
            return {"CANCELLED"}
        self.report({"INFO"}, "The cache is empty.")
        return {"FINISHED"}


class CopyReport(bpy.types.Operator):
    bl_idname = "implicit_arap.copy_report"
    bl_label = "Copy Diagnostic Report"
    bl_description = "Copy the versions, the device and the whole log, to paste into a bug report"
    bl_options: ClassVar = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        report = setup.diagnostic_report()
        context.window_manager.clipboard = report
        if bpy.app.background:  # which has no clipboard
            print(report)
        self.report({"INFO"}, "The report is on the clipboard.")
        return {"FINISHED"}


def unregister() -> None:
    setup.stop()
    engine.stop()
    if bpy.app.timers.is_registered(_redraw):
        bpy.app.timers.unregister(_redraw)


def _redraw() -> float | None:
    busy = setup.busy()
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if area.type == "PREFERENCES" or (area.type, region.type) == ("VIEW_3D", "UI"):
                    region.tag_redraw()
    return _REDRAW_SECONDS if busy else None


classes = (InstallEngine, CheckEngine, CancelInstall, RemoveEngine, ClearCache, CopyReport)
