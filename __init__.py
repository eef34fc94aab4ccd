"""The Blender extension. It only registers; bpy is imported late, so that tools can import this file."""

from importlib import import_module
from types import ModuleType

# Each module may have `classes`, `register` and `unregister`.
_MODULES = (
    "scene.preferences",
    "scene.properties",
    "scene.links",
    "scene.events",
    "operators.running",
    "operators.handles",
    "operators.placing",
    "operators.deform",
    "operators.live",
    "operators.bake",
    "operators.patches",
    "operators.install",
    "operators.fields",
    "panels.handles",
    "panels.main",
    "panels.options",
    "panels.fields",
    "panels.overlay",
)


def register() -> None:
    import bpy

    for module in _modules():
        for cls in getattr(module, "classes", ()):
            bpy.utils.register_class(cls)
        if hasattr(module, "register"):
            module.register()


def unregister() -> None:
    import bpy

    for module in reversed(_modules()):
        if hasattr(module, "unregister"):
            module.unregister()
        for cls in reversed(getattr(module, "classes", ())):
            bpy.utils.unregister_class(cls)


def _modules() -> list[ModuleType]:
    return [import_module(f".{name}", __name__) for name in _MODULES]
