# mypy: disable-error-code="valid-type"
"""The link from an imported mesh to its field's file."""

import os
from typing import Any

import bpy
import numpy as np

from ...core.errors import InputError
from ..engine.worker import typed_path
from .request import PoseRequest

FORMAT_VERSION = 1


class ImplicitArapLink(bpy.types.PropertyGroup):
    """`Mesh.implicit_arap_field`. It is kept with the mesh, whose coordinates are the field's."""

    version: bpy.props.IntProperty(description="The format of this data; 0 while there is none")
    path: bpy.props.StringProperty(
        name="File",
        description="The field that this mesh was extracted from. Correct it if the file has moved",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set(),
    )
    bounds: bpy.props.FloatVectorProperty(size=6, description="A grid's lowest and highest corner; zeros if not given")
    flip_sign: bpy.props.BoolProperty(description="The file's values are positive inside")


def is_linked(obj: bpy.types.Object) -> bool:
    return bool(obj.data.implicit_arap_field.path)


def make(mesh: bpy.types.Mesh, source: dict[str, Any]) -> None:
    link = mesh.implicit_arap_field
    link.version, link.path, link.flip_sign = FORMAT_VERSION, source["path"], source["flip_sign"]
    link.bounds = np.zeros(6) if source["bounds"] is None else np.ravel(source["bounds"])


def source_of(request: PoseRequest) -> dict[str, Any]:
    """How the worker finds the field of the posed mesh. Raises if the field cannot take this pose."""
    part, name = request.figure.parts[0], repr(request.figure.lead.name)
    link, scale = part.object.data.implicit_arap_field, part.matrix[0, 0]
    path = typed_path(link.path)
    if link.version > FORMAT_VERSION:
        raise InputError(f"{name} was linked to its field by a newer Implicit-ARAP. Update the add-on.")
    if not os.path.isfile(path):
        raise InputError(f"The field {path} is missing. Correct File in the Field panel, or unlink {name}.")
    if len(request.figure.parts) > 1 or part.mirrors:
        raise InputError(
            f"A field is deformed on its own. Select only {name}, without a Mirror modifier, or unlink it."
        )
    if not np.allclose(part.matrix[:3, :3] / scale, np.eye(3), atol=1e-3):
        raise InputError(
            f"{name} is stretched, which its field cannot be. Give it one scale on all axes, or unlink it."
        )
    bounds = np.reshape(link.bounds, (2, 3)).tolist() if any(link.bounds) else None
    return {"path": str(path), "bounds": bounds, "flip_sign": link.flip_sign, "scale": float(scale)}


def for_pose(request: PoseRequest) -> dict[str, Any] | None:
    """The field to pose through, if there is one. A field takes only the network that Exact Volume stands for."""
    lead = request.figure.lead
    return source_of(request) if is_linked(lead) and lead.implicit_arap.exact_volume else None
