"""Asking Blender to draw what changed outside its own data."""

import bpy


def redraw(region_type: str = "UI") -> None:
    """Redraw the 3D viewports' sidebars, or with "WINDOW" the views themselves."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if area.type == "VIEW_3D" and region.type == region_type:
                    region.tag_redraw()
