# mypy: disable-error-code="valid-type"
"""The add-on's preferences: where the engine comes from."""

import sys

import bpy

from ..core.install import builds

_ADDON = __name__.rsplit(".", 2)[0]

_BUILDS = [("auto", "Automatic", "The build that fits this computer's graphics card and driver")]
if sys.platform != "darwin":
    _BUILDS += [
        (build.name, build.label, f"A download of about {builds.size_text(build.download_bytes)}")
        for build in builds.BUILDS.values()
    ]


class Preferences(bpy.types.AddonPreferences):
    bl_idname = _ADDON

    build: bpy.props.EnumProperty(
        name="Build", description="Which build of PyTorch Install Engine downloads", items=_BUILDS
    )
    folder: bpy.props.StringProperty(
        name="Engine Folder",
        description="Where Install Engine puts the engine. Leave empty for a folder in your user account",
        subtype="DIR_PATH",
    )
    wheels: bpy.props.StringProperty(
        name="Wheel Folder",
        description="Install the engine from the wheels in this folder, without going online. Leave empty to download",
        subtype="DIR_PATH",
    )
    python: bpy.props.StringProperty(
        name="Existing Python",
        description="A Python 3.11 or newer that has the engine's packages, or its environment's folder. "
        "Leave empty to use the engine that Install Engine builds",
        subtype="FILE_PATH",
    )

    def draw(self, context: bpy.types.Context) -> None:
        from ..panels.install import draw_preferences  # which imports this module

        draw_preferences(self.layout, context)


def preferences() -> Preferences:
    return bpy.context.preferences.addons[_ADDON].preferences


classes = (Preferences,)
