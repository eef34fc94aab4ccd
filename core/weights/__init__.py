"""Skin weights: for each vertex, up to four bones that move it."""
