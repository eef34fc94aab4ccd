"""A figure that stays current without being read at every redraw, for Live and the overlay."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from . import skins
from .figure import Figure

revision = 0  # counts changes to the scene of any kind
edits = 0  # counts those that may have touched the meshes, if only their weights
_figure: Figure | None = None
_is_stale = False
_is_writing = False
_was_bound = False


def figure_of(objects: list[bpy.types.Object]) -> Figure:
    """The same object as last time, for as long as the meshes are the same."""
    global edits, _figure, _is_stale, _was_bound
    is_bound = skins.is_bound(objects)
    _is_stale |= _was_bound and not is_bound  # its skin follows the bones again
    if _figure is None or _figure.objects != objects:
        _figure = Figure(objects)
    elif _is_stale or not _figure.is_in_place():
        edits += 1
        fresh = Figure(objects)
        _figure = _figure if _figure.same_as(fresh) else fresh
    _is_stale, _was_bound = False, is_bound
    return _figure


def note(depsgraph: bpy.types.Depsgraph) -> None:
    global revision, _is_stale
    revision += 1
    if _figure and not _is_writing:
        reshaped = (update.id.original for update in depsgraph.updates if update.is_updated_geometry)
        _is_stale |= any(obj in _figure.objects for obj in reshaped)


def invalidate() -> None:
    """Read the meshes again, for a script may have changed them without Blender's notice."""
    global revision, _is_stale
    revision += 1
    _is_stale = True


def forget() -> None:
    global revision, _figure
    revision += 1
    _figure = None


@contextmanager
def own_changes() -> Iterator[None]:
    """Changes made in here are not edits. Call `view_layer.update()` first, or waiting edits would pass as such."""
    global _is_writing
    _is_writing = True
    try:
        yield
        bpy.context.view_layer.update()
    finally:
        _is_writing = False
