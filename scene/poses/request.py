"""One request to pose the selection: what it reads from the scene, and what it may then write."""

from typing import Any

import bpy

from ..engine.settings import engine_settings
from ..figure import meshes, obstacles, selection, shape_keys
from ..figure.figure import Figure
from ..handles import bindings, following
from ..rig import armature, bones
from . import controls, library, placements

_ERRORS = ("volume", "area", "EL", "FA", "handle_max")


class PoseRequest:
    """Reads everything when it is made, and changes nothing before `commit`."""

    def __init__(self, context: bpy.types.Context, *, needs_handles: bool = True) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            self.figure = Figure(objects)
            self._newcomers = bindings.newcomers(self.figure, selection.offered_empties(context, objects))
            self.bindings = bindings.stored(objects) + self._newcomers
            self.input_mesh = self.figure.input_mesh
            has_any = self.bindings or controls.has_controls(objects)
            self.controls = (
                controls.controls_of(self.figure, self.bindings) if has_any or needs_handles else controls.NONE
            )
        self.handles, self.limbs = self.controls
        # Now, since the handles may move on while the engine works.
        self._digest = self.controls.digest(self.figure)
        self._stood = placements.read(objects[0], self.bindings)
        self.settings = engine_settings(objects[0].implicit_arap)
        self.caveats = obstacles.caveats(objects) + bones.caveats(self.figure)
        self.caveats += [caveat for bound in self.bindings for caveat in obstacles.handle_caveats(bound.empty)]
        self.caveats += following.ignored_turns(self.bindings)

    def commit(self) -> None:
        """Keep the new bindings, unless the meshes have changed since they were read. Needs Object Mode."""
        self.figure.require_unchanged()
        for obj in self.figure.objects:
            bindings.tidy(obj)
            obj.implicit_arap.version = obstacles.FORMAT_VERSION
        for binding in self._newcomers:
            if selection.in_scene(binding.empty):
                bindings.store(binding)
        self.figure.remember()
        armature.stop_skinning(self.figure.objects)

    def write(self, result: dict[str, Any], warnings: list[str], *, new_key: bool) -> str:
        """Put a solved pose in a shape key of each mesh, and return the key's name."""
        errors = {name: -1.0 if result["metrics"][name] is None else result["metrics"][name] for name in _ERRORS}
        errors |= {"device": result["device"], "warnings": "\n".join(warnings)}
        objects = self.figure.objects
        with meshes.object_mode():
            self.commit()
            name = shape_keys.unused_name(objects, library.key_name(objects[0]), reuse_pose=not new_key)
            record = library.keep(objects, name, self.figure.offsets(result["vertices"]), errors)
            record.digest, record.placements = self._digest, placements.stored_form(self._stood, objects)
        return name
