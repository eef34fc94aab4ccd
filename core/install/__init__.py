"""Builds the engine's private Python environment. Runs in Blender's process, so it never imports torch."""
