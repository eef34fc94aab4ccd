"""What Live leaves on the meshes: showing a preview, hiding it, and keeping it as a pose."""

import bpy
import numpy as np

from ..display import stand_in, strain
from ..engine.screen import redraw
from ..figure import meshes, shape_keys, watching
from ..figure.figure import Figure
from ..poses import library, placements, preview_key, records


def show(figure: Figure, posed: np.ndarray, light: stand_in.StandIn | None, digest: str) -> None:
    """`posed` are the vertices of the `light` copy if there is one, or else the figure's. The last has a `digest`."""
    with watching.own_changes():
        figure.lead.data.shape_keys.implicit_arap.preview_digest = digest
        if light:
            stand_in.show(figure, light, posed)
            redraw(views=True)
            return
        stand_in.hide(figure.objects)
        for obj, offsets in zip(figure.objects, figure.offsets(posed), strict=True):
            preview_key.write(obj, offsets)
        strain.refresh(figure.objects)


def rest_at(objects: list[bpy.types.Object], digest: str) -> bool:
    """Whether the meshes show the last preview of the inputs with this digest."""
    return all(map(preview_key.find, objects)) and objects[0].data.shape_keys.implicit_arap.preview_digest == digest


def hide(objects: list[bpy.types.Object]) -> None:
    if stand_in.shown or any(map(preview_key.find, objects)):
        with watching.own_changes():
            stand_in.hide(objects)
            for obj in objects:
                preview_key.remove(obj)
            strain.refresh(objects)


def keep(objects: list[bpy.types.Object]) -> None:
    """Make a pose of the previews. It replaces no pose but an untouched one that was kept in the same way.

    The keys are only renamed, so that Edit and Sculpt Mode go on working on them.
    """
    stand_in.hide(objects)
    objects = list(filter(preview_key.find, objects))
    if not objects:
        return
    is_editing = any(map(meshes.is_being_edited, objects))
    row = library.chosen(objects[0])
    last = records.find(row)
    if row and last and last.is_preview and not (is_editing or records.is_edited(row)):
        name = shape_keys.unused_name(objects, row.name, reuse_pose=True)
    else:
        name = shape_keys.unused_name(objects, library.key_name(objects[0]), reuse_pose=False)
    for obj in objects:
        preview_key.keep_as(obj, name)
    record = library.list_pose(objects, name)
    record.is_preview = True
    record.placements = placements.current(objects)
    if not is_editing:
        library.record_digest(objects, record)


def release(followed: list[bpy.types.Object]) -> None:
    """Keep the previews on all meshes but the `followed` ones, and take Live's other traces off them."""
    own = {obj.data.shape_keys for obj in followed}
    others = {keys for keys in bpy.data.shape_keys if keys not in own and preview_key.has_traces(keys)}
    if not others:
        return
    # A deleted mesh is left as it is, for undo to bring back.
    objects = {obj for obj in bpy.data.objects if obj.type == "MESH" and obj.data.shape_keys in others}
    objects = {obj for obj in objects if obj.users_collection and not obj.library}
    while objects:
        figure = figure_among(objects)
        keep(figure)
        for obj in figure:
            preview_key.end(obj)
        objects -= set(figure)


def figure_among(objects: set[bpy.types.Object]) -> list[bpy.types.Object]:
    """The most of them that are posed together, with their lead first."""
    figures = [[obj for obj in library.posed_together(lead) if obj in objects] for lead in objects]
    return max(figures, key=lambda figure: (len(figure), len(figure[0].implicit_arap.handles), figure[0].name))
