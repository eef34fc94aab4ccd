"""The engine's door for Blender: a process that answers requests and keeps its prepared shape between them."""
