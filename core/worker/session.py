"""What the worker can be asked. Each public method is a request, and returns the reply's content."""

import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import numpy as np
import torch

from ..deformer import Deformer
from ..device import choose_device
from ..handles import Handle
from ..install.requirements import package_of
from ..metrics import measure
from ..metrics import strain as edge_strain
from ..progress import Progress
from ..protocol import Message


class Session:
    """Keeps the Deformer for as long as the mesh and the settings stay the same."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._subject: Message = {}
        self._settings: Message = {}
        self._deformer: Deformer | None = None

    def take(self, subject: Message) -> None:
        if not all(np.array_equal(array, self._subject.get(name)) for name, array in subject.items()):  # type: ignore[arg-type]
            self._subject, self._deformer = subject, None

    def describe(self) -> Message:
        self._progress("Trying the device", 0.0)
        device = choose_device("auto")
        name = f"cuda ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else device.type
        versions = {package_of(package.name): package.version for package in metadata.distributions() if package.name}
        return {"device": name, "versions": versions | {"python": platform.python_version()}}

    def solve(self, handles: list[Handle], settings: Message, warm_start: bool, metrics: bool, strain: bool) -> Message:
        deformer = self._prepared(handles, settings)
        posed = deformer.solve(handles, warm_start=warm_start, progress=self._progress)
        reply = self._pose_reply(deformer, posed, strain)
        if metrics:
            self._progress("Measuring", 0.0)
            reply["metrics"] = measure(self._subject["vertices"], posed, self._subject["triangles"], handles)
        return reply

    def preview(self, handles: list[Handle], settings: Message, strain: bool) -> Message:
        deformer = self._prepared(handles, settings)
        with _one_core_left_free():
            return self._pose_reply(deformer, deformer.preview(handles), strain)

    def patches(self, handles: list[Handle], settings: Message) -> Message:
        mesh = self._prepared(handles, settings).patch_mesh()
        names = ("vertices", "faces", "errors", "mean_error", "max_error", "too_large")
        return {name: getattr(mesh, name) for name in names}

    def _prepared(self, handles: list[Handle], settings: Message) -> Deformer:
        if self._deformer is None or settings != self._settings:
            self._deformer, self._settings = None, settings  # the old one's memory is free before the new is built
            mesh = self._subject
            self._deformer = Deformer(
                mesh["vertices"],
                mesh["triangles"],
                handles,
                mask=mesh["mask"],
                stiffness=mesh["stiffness"],
                progress=self._progress,
                **settings,
            )
        return self._deformer

    def _pose_reply(self, deformer: Deformer, posed: np.ndarray, strain: bool) -> Message:
        reply: dict[str, Any] = {"vertices": posed, "device": deformer.device}
        if strain:
            reply["strain"] = edge_strain(self._subject["vertices"], posed, self._subject["triangles"])
        return reply


@contextmanager
def _one_core_left_free() -> Iterator[None]:
    """Blender redraws during a drag, and threads that wait for one that has lost its core are slower than fewer."""
    threads = torch.get_num_threads()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    torch.set_num_threads(max(1, min(threads, cores - 1)))
    try:
        yield
    finally:
        torch.set_num_threads(threads)
