"""The field behind a mesh that Blender imported, deformed by that mesh's handles."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from ..errors import InputError
from ..fields.deforming import deform_field
from ..fields.field import Field
from ..fields.loading import load_field
from ..handles import Handle
from ..limbs import Limb, same_limbs, scaled_limb
from ..numerics.device import latest_device
from ..patches.projection import values_and_gradients
from ..process.protocol import Message
from ..progress import Progress

_SAMPLES = 5000
_SLACK = 0.01  # of the diagonal; room for smoothing and decimating


@dataclass(frozen=True, eq=False)
class FieldPose:
    """A deformed field, the mesh's vertices on it, and what it was made from."""

    field: Field
    vertices: np.ndarray
    handles: list[Handle]
    limbs: Sequence[Limb]
    made_from: tuple[object, ...]
    device: str = "cpu"

    def is_for(self, link: Message, handles: list[Handle], limbs: Sequence[Limb], settings: Message) -> bool:
        return (
            self.made_from == _made_from(link, settings)
            and same_limbs(limbs, self.limbs)
            and len(handles) == len(self.handles)
            and all(a.holds_same_as(b) and a.moves_same_as(b) for a, b in zip(handles, self.handles, strict=True))
        )


def load(link: Message) -> Field:
    return load_field(link["path"], bounds=link["bounds"], flip_sign=link["flip_sign"])


def pose(
    link: Message, mesh: Message, handles: list[Handle], limbs: Sequence[Limb], settings: Message, progress: Progress
) -> FieldPose:
    """The mesh and the handles are `link["scale"]` times as large as the field."""
    progress("Reading the field", 0.0)
    field = load(link)
    made_from = _made_from(link, settings)
    scale = link["scale"]
    rest = mesh["vertices"] / scale
    if not _lies_on(field, rest, mesh["triangles"]):
        raise InputError(
            f"The mesh no longer lies on the field in {link['path']}: it was edited, or the file has changed. "
            "Import the field again, or unlink the mesh."
        )
    if not handles:
        return FieldPose(field, mesh["vertices"], handles, limbs, made_from)
    deformed = deform_field(
        field,
        [_shrunk(handle, scale) for handle in handles],
        limbs=[scaled_limb(limb, 1 / scale) for limb in limbs],
        surface=(rest, mesh["triangles"]),
        mask=mesh["mask"],
        stiffness=mesh["stiffness"],
        progress=progress,
        **_for_a_field(settings),
    )
    vertices = scale * deformed.to_posed(field.to_rest(rest))
    return FieldPose(deformed, vertices, handles, limbs, made_from, latest_device())


def _made_from(link: Message, settings: Message) -> tuple[object, ...]:
    status = os.stat(link["path"])
    return link, _for_a_field(settings), status.st_size, status.st_mtime_ns


def _for_a_field(settings: Message) -> Message:
    return settings | {"network": "invertible"}


def _shrunk(handle: Handle, scale: float) -> Handle:
    lengths = {name: getattr(handle, name) for name in ("center", "radius", "bone", "points", "targets", "translate")}
    return replace(handle, **{name: value / scale for name, value in lengths.items() if value is not None})


def _lies_on(field: Field, vertices: np.ndarray, triangles: np.ndarray) -> bool:
    corners = vertices[triangles[:: max(len(triangles) // _SAMPLES, 1)]]
    values, gradients = values_and_gradients(field, torch.tensor(corners[:, 0], dtype=torch.float32, device="cpu"))
    slope = gradients.norm(dim=1).median()  # a grid need not hold true distances
    distance = float(torch.quantile(values.abs() / slope, 0.99))
    edge = np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1).mean()  # a coarse extraction is less exact
    return bool(distance < max(_SLACK * np.linalg.norm(np.ptp(vertices, axis=0)), edge / 2))
