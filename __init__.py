"""The Blender extension. It only registers; bpy is imported late, so that tools can import this file."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

# Each module may have `register` and `unregister`. These go first, since others build on them; every other module of
# operators/ and panels/ follows.
_FIRST = ("panels.preferences", "scene.properties", "scene.events", "panels.main")


def register() -> None:
    import bpy

    for module in _modules():
        for cls in _classes(module):
            bpy.utils.register_class(cls)
        if hasattr(module, "register"):
            module.register()


def unregister() -> None:
    import bpy

    for module in reversed(_modules()):
        if hasattr(module, "unregister"):
            module.unregister()
        for cls in reversed(_classes(module)):
            bpy.utils.unregister_class(cls)


def _modules() -> list[ModuleType]:
    root = Path(__file__).parent
    files = sorted(path for folder in ("operators", "panels") for path in (root / folder).rglob("[!_]*.py"))
    names = [".".join(path.relative_to(root).with_suffix("").parts) for path in files]
    return [import_module(f".{name}", __name__) for name in dict.fromkeys([*_FIRST, *names])]


def _classes(module: ModuleType) -> list[type]:
    """Those that it lists in `classes`, then its operators, panels, lists and menus, which Blender's naming marks."""
    named = [value for name, value in vars(module).items() if name.startswith("IMPLICIT_ARAP_")]
    return list(dict.fromkeys([*getattr(module, "classes", ()), *named]))
