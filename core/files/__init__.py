"""Meshes and handles on disk."""
