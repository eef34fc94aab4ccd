# mypy: disable-error-code="valid-type"
"""Import a field as a linked mesh, and export a pose as a field."""

import os
from collections.abc import Iterator
from pathlib import Path

import bpy
import numpy as np

from ..core.errors import InputError
from ..core.fields.suffixes import FIELD_SUFFIXES, OWN_SUFFIX
from ..core.limits import RESOLUTIONS
from ..core.process.jobs import Job
from ..core.progress import Progress
from ..scene import undo
from ..scene.engine import worker
from ..scene.engine.activity import Steps
from ..scene.engine.settings import engine_settings
from ..scene.figure import exchange, selection
from ..scene.poses import linked_field
from ..scene.poses.request import PoseRequest
from .running import Running, Undoable

_VISIBLE_DIFFERENCE = 0.005  # of the diagonal


class _FileDialog(Running):
    """A click opens the file browser. The work that follows is modal, though Blender starts it through `execute`."""

    _browsing = False

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._browsing = True
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        if not self._browsing:
            return super().execute(context)
        self._browsing = False
        return super().invoke(context, None)

    def cancel(self, context: bpy.types.Context) -> None:
        if not self._browsing:
            super().cancel(context)


class IMPLICIT_ARAP_OT_import_field(_FileDialog, bpy.types.Operator):
    """Add a distance field's surface as a mesh that stays linked to the field"""

    bl_idname = "implicit_arap.import_field"
    bl_label = "Import Field"
    bl_options = {"UNDO"}

    filepath: bpy.props.StringProperty(name="File", description="The field to import", subtype="FILE_PATH")
    filter_glob: bpy.props.StringProperty(default=";".join(f"*{end}" for end in FIELD_SUFFIXES), options={"HIDDEN"})
    resolution: bpy.props.IntProperty(
        name="Resolution",
        description="Cells along the longest side. It sets the detail of the mesh only; the field keeps all of its own",
        default=128,
        min=RESOLUTIONS[0],
        max=RESOLUTIONS[1],
    )
    flip_sign: bpy.props.BoolProperty(name="Flip Sign", description="The file's values are positive inside the shape")
    bounds_min: bpy.props.FloatVectorProperty(
        name="Grid Min",
        description="Where a grid's first sample lies. Leave both corners at 0 if the file states its bounds",
        subtype="XYZ",
        options={"SKIP_SAVE"},
    )
    bounds_max: bpy.props.FloatVectorProperty(
        name="Grid Max", description="Where a grid's last sample lies", subtype="XYZ", options={"SKIP_SAVE"}
    )

    def steps(self, progress: Progress) -> Steps:
        path, bounds = worker.typed_path(self.filepath), [self.bounds_min[:], self.bounds_max[:]]
        if not np.any(bounds) and path.suffix.lower() == ".npy":
            raise InputError(f"{path.name} does not say where its grid lies. Set Grid Min and Grid Max.")
        source = {"path": str(path), "bounds": bounds if np.any(bounds) else None, "flip_sign": self.flip_sign}
        job = worker.client().request("extract", field=source, resolution=self.resolution)
        yield job
        with undo.step():
            obj = exchange.add_mesh(path.stem, **job.result())
            linked_field.make(obj.data, source)
            obj.implicit_arap.exact_volume = True
        return f"Imported {obj.name!r}, with {len(obj.data.vertices):,} vertices."


class IMPLICIT_ARAP_OT_export_field(_FileDialog, bpy.types.Operator):
    """Write a linked mesh's field, deformed by its handles. Any other mesh is fitted with a field as it looks now"""

    bl_idname = "implicit_arap.export_field"
    bl_label = "Export Field"

    filepath: bpy.props.StringProperty(name="File", description="The field to write", subtype="FILE_PATH")
    filter_glob: bpy.props.StringProperty(default=f"*{OWN_SUFFIX}", options={"HIDDEN"})
    check_existing: bpy.props.BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        lead = selection.lead_mesh(context)
        if lead is None:
            self.report({"ERROR"}, "No mesh is selected. Select the mesh to export.")
            return {"CANCELLED"}
        name = f"{bpy.path.clean_name(lead.name)}_posed{OWN_SUFFIX}"
        self.filepath = os.path.join(os.path.dirname(self.filepath), name)
        return super().invoke(context, event)

    def check(self, context: bpy.types.Context) -> bool:
        """Blender's call after each edit of the name, so that it warns of overwriting the file that is written."""
        typed = self.filepath
        if os.path.basename(typed):
            self.filepath = bpy.path.ensure_ext(typed, OWN_SUFFIX)
        return self.filepath != typed

    def steps(self, progress: Progress) -> Steps:
        target = worker.typed_path(bpy.path.ensure_ext(self.filepath, OWN_SUFFIX))
        if not os.path.basename(self.filepath) or not target.parent.is_dir():
            raise InputError(f"Cannot write {target}. Give a file name in a folder that exists.")
        _require_unlinked(target)
        objects = selection.chosen_meshes(bpy.context)
        if linked_field.is_linked(objects[0]):
            yield from self._deform_linked(target)
        else:
            settings = engine_settings(objects[0].implicit_arap)
            yield worker.client().request("fit", exchange.as_shown(objects), settings=settings, path=str(target))
        return f"Wrote {target}."

    def _deform_linked(self, target: Path) -> Iterator[Job]:
        request = PoseRequest(bpy.context, needs_handles=False)
        shown, slack = request.figure.shown(), _VISIBLE_DIFFERENCE * request.figure.diagonal
        arguments = {"handles": request.handles, "settings": request.settings, "field": linked_field.source_of(request)}
        job = worker.client().request(
            "save_deformed", request.input_mesh, limbs=request.limbs, path=str(target), **arguments
        )
        yield job
        if np.linalg.norm(job.result()["vertices"] - shown, axis=1).max() > slack:
            text = "The field follows the handles, but the mesh shows another pose. Deform with Exact Volume to see it."
            self.report({"WARNING"}, text)


class IMPLICIT_ARAP_OT_unlink_field(Undoable, bpy.types.Operator):
    """Make this an ordinary mesh. Export Field then fits a new field to it"""

    bl_idname = "implicit_arap.unlink_field"
    bl_label = "Unlink"
    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def refusal(cls, context: bpy.types.Context) -> str | None:
        lead = selection.lead_mesh(context)
        if lead is None or not linked_field.is_linked(lead) or lead.data.library:
            return "Select a local mesh that is linked to a field"
        return super().refusal(context)

    def change(self, context: bpy.types.Context) -> None:
        selection.chosen_meshes(context)[0].data.implicit_arap_field.path = ""


def _require_unlinked(target: Path) -> None:
    for mesh in bpy.data.meshes:
        source = worker.typed_path(mesh.implicit_arap_field.path)
        if mesh.users and source.is_file() and target.exists() and source.samefile(target):
            raise InputError(
                f"The mesh {mesh.name!r} is linked to {target.name} and would lose it. Choose another name."
            )
