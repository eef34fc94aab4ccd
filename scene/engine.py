"""The one worker that this Blender uses, and the Python it runs in."""

import os
from pathlib import Path

import bpy

from ..core.client import Client
from ..core.errors import ImplicitArapError
from .preferences import preferences

_client: Client | None = None


def client() -> Client:
    global _client
    python = _python()
    if _client is None or _client.python != python:
        stop()
        _client = Client(python)
    return _client


def problem() -> str | None:
    try:
        _python()
    except ImplicitArapError as error:
        return str(error)
    return None


def stop() -> None:
    global _client
    if _client:
        _client.close()
    _client = None


def _python() -> Path:
    chosen = preferences().python or os.environ.get("IMPLICIT_ARAP_PYTHON")
    if not chosen or not Path(bpy.path.abspath(chosen)).exists():
        raise ImplicitArapError("The engine is not installed. Click Install Engine.")
    return Path(bpy.path.abspath(chosen))
