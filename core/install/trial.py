"""The proof that an engine works: a small pose on the CPU, and the same on the GPU if there is one."""

from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ImplicitArapError
from ..handles import Handle
from ..numerics.wrong_gpu import wrong_gpu_note
from ..process.client import Client, InputMesh
from ..process.jobs import Job
from ..storage.atomic import atomic_write

_STAGE = "Trying the engine"
_RINGS, _SIDES, _RADIUS = 17, 8, 0.1  # of a tube of length 1
_TOLERANCE = 0.02
_SHIFT = np.array([0.45, 0.0, -0.15])
_HANDLES = (
    Handle(center=(0, 0, 0), radius=0.16),
    Handle(center=(0, 0, 1), radius=0.16, translate=_SHIFT, rotate=(0, 60, 0)),
)
_SETTINGS = {"steps": 15, "mlp_steps": 5, "patches": 500, "cache": False}


def run_trial(python: Path, job: Job, log: deque[str]) -> dict[str, Any]:
    """Gives the `device` that will pose and the `versions` of the packages, and `wrong_gpu` if one was turned down."""
    client = Client(python)
    try:
        return try_client(client, job)
    finally:
        client.close()
        log.extend(client.log)


def try_client(client: Client, job: Job) -> dict[str, Any]:
    note, tube = wrong_gpu_note(client.python), _tube()
    with suppress(OSError):
        note.unlink()  # a new driver may have mended it
    job.report(_STAGE, 0.0)
    description = job.follow(client.describe())
    job.report(_STAGE, 0.5)
    expected = _posed(client, job, tube, "cpu")["vertices"]
    tip = expected[-_SIDES:].mean(axis=0) - (0, 0, 1)
    if not (np.isfinite(expected).all() and np.abs(tip - _SHIFT).max() < _TOLERANCE):
        raise ImplicitArapError("The engine computes wrong results on the CPU. Install it again, with another Build.")
    if (gpu := description["device"]) == "cpu":
        return description
    job.report(_STAGE, 0.75)
    try:
        pose = _posed(client, job, tube, "auto")
    except ImplicitArapError as error:
        job.raise_if_cancelled()
        fault = f"It failed in a trial pose: {error}"
    else:
        if pose["device"] == "cpu":
            fault = "It could not finish a trial pose."
        elif (miss := np.abs(pose["vertices"] - expected).max()) < _TOLERANCE:
            return description
        else:
            fault = f"Its trial pose differs from the CPU's by {miss:.0%} of the shape."
    with suppress(ImplicitArapError), atomic_write(note) as file:
        file.write(f"Implicit-ARAP does not use {gpu} while this file exists. {fault}\n".encode())
    if job.follow(client.describe())["device"] != "cpu":
        raise ImplicitArapError(f"The GPU, {gpu}, must not be used. {fault} Set Device to CPU, or update the driver.")
    job.warnings.append(f"The engine uses the CPU, not {gpu}. {fault} After a driver update, click Check Engine.")
    return description | {"device": "cpu", "wrong_gpu": gpu}


def _posed(client: Client, job: Job, tube: InputMesh, device: str) -> dict[str, Any]:
    return job.follow(client.solve(tube, _HANDLES, _SETTINGS | {"device": device}, metrics=False))


def _tube() -> InputMesh:
    """Closed, along z."""
    ring, side = np.divmod(np.arange(_RINGS * _SIDES), _SIDES)
    angle = 2 * np.pi * side / _SIDES
    vertices = np.column_stack([_RADIUS * np.cos(angle), _RADIUS * np.sin(angle), ring / (_RINGS - 1)])
    a = (ring * _SIDES + side)[:-_SIDES]
    b = (ring * _SIDES + (side + 1) % _SIDES)[:-_SIDES]
    walls = np.column_stack([a, b, b + _SIDES, a, b + _SIDES, a + _SIDES]).reshape(-1, 3)
    cap = np.arange(1, _SIDES - 1)[:, None] * [0, 1, 1] + [0, 0, 1]
    return InputMesh(vertices, np.vstack([walls, cap[:, ::-1], cap + len(vertices) - _SIDES]))
