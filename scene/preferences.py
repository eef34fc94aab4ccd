"""The add-on's preferences: where the engine comes from."""

import bpy

_ADDON = __name__.rsplit(".", 2)[0]


class Preferences(bpy.types.AddonPreferences):
    bl_idname = _ADDON

    python: bpy.props.StringProperty(  # type: ignore[valid-type]
        name="Existing Python",
        description="A Python 3.11 or newer that has the engine's packages, or its environment's folder. "
        "Leave empty to use the engine that Install Engine builds",
        subtype="FILE_PATH",
    )
    wheels: bpy.props.StringProperty(  # type: ignore[valid-type]
        name="Wheel Folder",
        description="Install the engine from the wheels in this folder, without going online. Leave empty to download",
        subtype="DIR_PATH",
    )


def preferences() -> Preferences:
    return bpy.context.preferences.addons[_ADDON].preferences


classes = (Preferences,)
