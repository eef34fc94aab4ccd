"""Deformation networks, their energy and their training."""
