# mypy: disable-error-code="valid-type"
"""Adding, resetting, rebinding and removing handles, and their files."""

from pathlib import Path

import bpy
import numpy as np
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, StringProperty

from ..core.errors import InputError
from ..scene.engine.worker import typed_path
from ..scene.figure import meshes, selection
from ..scene.figure.figure import Figure
from ..scene.handles import bindings, editing, placement
from ..scene.poses import handle_files
from .grabbing import take_tool
from .running import Polled, Undoable, reporting


class IMPLICIT_ARAP_OT_add_handle(Undoable, bpy.types.Operator):
    """Add a handle at the 3D cursor, or in Edit Mode one that holds the selection"""

    bl_idname = "implicit_arap.add_handle"
    bl_label = "Add Handle"
    bl_options = {"REGISTER", "UNDO"}

    location: FloatVectorProperty(
        name="Location",
        description="The ball's centre in world space; the 3D cursor if not given",
        subtype="TRANSLATION",
        options={"SKIP_SAVE"},
    )
    radius: FloatProperty(
        name="Radius",
        description="The ball's radius in world space; 0 for one that suits the mesh",
        min=0.0,
        subtype="DISTANCE",
        options={"SKIP_SAVE"},
    )
    vertex_group: StringProperty(
        name="Vertex Group", description="Hold this vertex group in place of a ball", options={"SKIP_SAVE", "HIDDEN"}
    )

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        is_placed = self.properties.is_property_set("location")
        takes_selection = context.mode == "EDIT_MESH" and not is_placed and not self.vertex_group
        with meshes.object_mode():
            figure = Figure(objects)
            if takes_selection:
                editing.add_on_selection(figure)
            elif self.vertex_group:
                editing.add_on_group(figure, figure.lead, self.vertex_group)
            else:
                self.location = self.location if is_placed else context.scene.cursor.location
                editing.add_ball(figure, np.array(self.location), self.radius)
                self.radius = figure.lead.implicit_arap.handles[-1].radius  # for Adjust Last Operation


class IMPLICIT_ARAP_OT_auto_handles(Undoable, bpy.types.Operator):
    """Pin the trunk, put a handle on each tip, such as hands, feet, head and tail, and take the Pose tool"""

    bl_idname = "implicit_arap.auto_handles"
    bl_label = "Auto Handles"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            added = placement.add_automatic(Figure(objects))
        take_tool(context)
        self.report({"INFO"}, f"Added {', '.join(empty.name for empty in added)}. Drag one to pose the mesh.")


class _OnHandles(Undoable):
    """Acts on the handle that is highlighted in the list, or on all."""

    all: BoolProperty(name="All", description="Every handle, not only the highlighted one", options={"SKIP_SAVE"})

    def act(self, objects: list[bpy.types.Object], chosen: list[bindings.Binding]) -> None:
        raise NotImplementedError

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            self.act(objects, self._chosen(objects[0]))

    def _chosen(self, mesh: bpy.types.Object) -> list[bindings.Binding]:
        if not mesh.implicit_arap.handles:
            raise InputError(f"{mesh.name!r} has no handles. Add one first.")
        bindings.tidy(mesh)
        if self.all:
            return bindings.stored([mesh])
        if entry := selection.highlighted_handle(mesh):
            return [bindings.read(entry)]
        raise InputError("No handle is highlighted. Click one in the list.")


class IMPLICIT_ARAP_OT_reset_handle(_OnHandles, bpy.types.Operator):
    """Move back to where it was bound, so that it pins again"""

    bl_idname = "implicit_arap.reset_handle"
    bl_label = "Reset Handle"

    def act(self, objects: list[bpy.types.Object], chosen: list[bindings.Binding]) -> None:
        # Parents first: putting one back moves its children.
        for binding in sorted(chosen, key=lambda binding: -len(binding.empty.children_recursive)):
            editing.reset(binding)


class IMPLICIT_ARAP_OT_rebind_handle(_OnHandles, bpy.types.Operator):
    """Hold the surface where the handle is now"""

    bl_idname = "implicit_arap.rebind_handle"
    bl_label = "Rebind Handle"

    def act(self, objects: list[bpy.types.Object], chosen: list[bindings.Binding]) -> None:
        figure = Figure(objects)
        rebound = [editing.rebound(figure, binding) for binding in chosen]
        for binding in rebound:
            bindings.store(binding)


class IMPLICIT_ARAP_OT_remove_handle(_OnHandles, bpy.types.Operator):
    """Remove the handle. An empty of your own stays in the scene"""

    bl_idname = "implicit_arap.remove_handle"
    bl_label = "Remove Handle"

    def act(self, objects: list[bpy.types.Object], chosen: list[bindings.Binding]) -> None:
        for binding in chosen:
            editing.remove(binding)


class _OnFile:
    filepath: StringProperty(name="File", description="The handle file", subtype="FILE_PATH")
    filter_glob: StringProperty(default=f"*{handle_files.SUFFIX}", options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.filepath = self.filepath or f"handles{handle_files.SUFFIX}"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def path(self) -> Path:
        if not self.filepath or (path := typed_path(self.filepath)).is_dir():
            raise InputError("No file is named. Type a name for it, or choose one.")
        return path


class IMPLICIT_ARAP_OT_import_handles(_OnFile, Undoable, bpy.types.Operator):
    """Give the mesh the handles, limbs and rigid parts of a handle file, as the command line takes it"""

    bl_idname = "implicit_arap.import_handles"
    bl_label = "Import Handles"

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            left_out = handle_files.read(Figure(objects), self.path())
        if left_out:
            self.report({"WARNING"}, f"Left out {', '.join(left_out)}: you have a handle there. Remove it to get them.")


class IMPLICIT_ARAP_OT_export_handles(_OnFile, Polled, bpy.types.Operator):
    """Write the handles as they stand, the limbs and the rigid parts to a handle file for the command line"""

    bl_idname = "implicit_arap.export_handles"
    bl_label = "Export Handles"

    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    @reporting
    def execute(self, context: bpy.types.Context) -> set[str]:
        objects, path = selection.posable_meshes(context), self.path()
        if path.suffix.lower() != handle_files.SUFFIX:
            path = path.with_name(path.name + handle_files.SUFFIX)
        with meshes.object_mode():
            handle_files.write(Figure(objects), path)
        self.report({"INFO"}, f"Wrote {path}.")
        return {"FINISHED"}
