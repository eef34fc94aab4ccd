"""What the worker can be asked. Each public method is a request, and returns the reply's content."""

import platform
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import TYPE_CHECKING

import numpy as np
import torch

from ..deformer import Deformer
from ..handles import Handle
from ..install.requirements import package_of
from ..limbs import Limb, same_limbs
from ..metrics import measure
from ..numerics.device import choose_device
from ..posing.pose_input import PoseInput
from ..process.protocol import Message
from ..progress import Progress
from ..shape.intersections import newly_sunk
from ..weights.skinning import weights_for

# The field modules are imported by the requests that use them, so that posing a mesh does not wait for them.
if TYPE_CHECKING:
    from .linked import FieldPose


class Session:
    """Keeps the Deformer for as long as the mesh, the limbs and the settings stay the same."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._input_mesh: Message = {}
        self._settings: Message = {}
        self._limbs: list[Limb] = []
        self._deformer: Deformer | None = None
        self._field_pose: FieldPose | None = None
        self._pending_warnings: list[Warning | str] = []  # from preparing, which nobody watches; the next pose has them

    def set_input_mesh(self, input_mesh: Message) -> None:
        if not all(np.array_equal(array, self._input_mesh.get(name)) for name, array in input_mesh.items()):  # type: ignore[arg-type]
            self._input_mesh, self._deformer, self._field_pose = input_mesh, None, None

    def describe(self) -> Message:
        self._progress("Trying the device", 0.0)
        device = choose_device("auto")
        name = f"cuda ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else device.type
        packages = reversed(list(metadata.distributions()))  # of two with one name, the first is imported
        versions = {package_of(package.name): package.version for package in packages if package.name}
        return {"device": name, "versions": versions | {"python": platform.python_version()}}

    def solve(
        self,
        handles: list[Handle],
        limbs: list[Limb],
        settings: Message,
        warm_start: bool,
        metrics: bool,
        field: Message | None,
    ) -> Message:
        if field:
            pose = self._posed_field(field, handles, limbs, settings)
            posed, device = pose.vertices, pose.device
        else:
            deformer = self._prepared(handles, limbs, settings)
            while self._pending_warnings:
                warnings.warn(self._pending_warnings.pop(0), stacklevel=1)
            posed = deformer.solve(handles, warm_start=warm_start, progress=self._progress)
            device = deformer.device
        reply: Message = {"vertices": posed, "device": device}
        if metrics:
            self._progress("Measuring", 0.0)
            reply["metrics"] = measure(self._input_mesh["vertices"], posed, self._input_mesh["triangles"], handles)
        return reply

    def prepare(self, handles: list[Handle], limbs: list[Limb], settings: Message) -> Message:
        with warnings.catch_warnings(record=True) as caught:
            self._prepared(handles, limbs, settings)._prepare(handles, self._progress)
        self._pending_warnings += [warning.message for warning in caught]
        return {}

    def preview(
        self, handles: list[Handle], limbs: list[Limb], settings: Message, only: np.ndarray | None = None
    ) -> Message:
        posed, settled = self._prepared(handles, limbs, settings)._preview(handles, only)
        return {"vertices": posed, "settled": settled}

    def intersections(self, posed: np.ndarray) -> Message:
        mesh = self._input_mesh
        return {"sunk": newly_sunk(mesh["vertices"], posed, mesh["triangles"], mesh["hidden"])}

    def patches(self, handles: list[Handle], limbs: list[Limb], settings: Message) -> Message:
        return vars(self._prepared(handles, limbs, settings).patch_mesh())

    def rigid_shells(self, handles: list[Handle], limbs: list[Limb], settings: Message) -> Message:
        return {"rigid": self._prepared(handles, limbs, settings)._rigid_vertices(handles, self._progress)}

    def posed_limbs(self, handles: list[Handle], limbs: list[Limb], settings: Message) -> Message:
        """The bones alone, in a few milliseconds: see `Deformer._limb_motions`."""
        return {"motions": self._prepared(handles, limbs, settings)._limb_motions(handles, self._progress)}

    def weights(self, bones: list[Handle]) -> Message:
        mesh = self._input_mesh
        marks = {name: mesh[name] for name in ("hidden", "separate", "rigid", "soft")}
        figure = PoseInput.of(mesh["vertices"], mesh["triangles"], None, **marks)
        return weights_for(figure, bones, self._progress)._asdict()

    def extract(self, field: Message, resolution: int) -> Message:
        from .linked import load

        self._progress("Reading the field", 0.0)
        vertices, triangles = load(field).extract(resolution, progress=self._progress)
        return {"vertices": vertices, "triangles": triangles}

    def fit(self, settings: Message, path: str) -> Message:
        from ..fields.fitting import fit_field

        field = fit_field(
            self._input_mesh["vertices"], self._input_mesh["triangles"], progress=self._progress, **settings
        )
        self._progress("Writing", 0.0)
        field.save(path)
        return {}

    def save_deformed(
        self, field: Message, handles: list[Handle], settings: Message, path: str, limbs: Sequence[Limb] = ()
    ) -> Message:
        pose = self._posed_field(field, handles, limbs, settings)
        self._progress("Writing", 0.0)
        pose.field.save(path)
        return {"vertices": pose.vertices}

    def _posed_field(
        self, link: Message, handles: list[Handle], limbs: Sequence[Limb], settings: Message
    ) -> "FieldPose":
        """The last one is kept, so that exporting the pose on the screen trains nothing again."""
        from .linked import pose

        if self._field_pose is None or not self._field_pose.is_for(link, handles, limbs, settings):
            self._field_pose = pose(link, self._input_mesh, handles, limbs, settings, self._progress)
        return self._field_pose

    def _prepared(self, handles: list[Handle], limbs: list[Limb], settings: Message) -> Deformer:
        if self._deformer is None or settings != self._settings or not same_limbs(limbs, self._limbs):
            self._deformer = None  # the old one's memory is free before the new is built
            self._settings, self._limbs, self._pending_warnings = settings, limbs, []
            mesh = self._input_mesh
            self._deformer = Deformer(
                mesh["vertices"],
                mesh["triangles"],
                handles,
                limbs=limbs,
                **{name: mesh[name] for name in ("mask", "stiffness", "hidden", "separate", "rigid", "soft")},
                progress=self._progress,
                **settings,
            )
        return self._deformer
