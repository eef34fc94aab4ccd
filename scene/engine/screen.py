"""Asking Blender to draw what changed outside its own data."""

import bpy


def redraw(*, views: bool = False) -> None:
    """Redraw the preferences and the 3D viewports' sidebars, and the `views` themselves if need be."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if area.type == "PREFERENCES" or (area.type == "VIEW_3D" and (views or region.type == "UI")):
                    region.tag_redraw()
