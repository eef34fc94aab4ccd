"""Draws the engine's set-up."""

import bpy

from ..scene import engine


def draw_setup(layout: bpy.types.UILayout, context: bpy.types.Context) -> bool:
    if problem := engine.problem():
        layout.label(text=problem)
    return problem is not None
