"""The per-user folders. They are short, because Windows allows 260 characters in a path and torch takes 171."""

import os
import sys
from pathlib import Path


def cache_folder() -> Path:
    """Where fitted shapes are kept; IMPLICIT_ARAP_CACHE overrides it."""
    if chosen := os.environ.get("IMPLICIT_ARAP_CACHE"):
        return Path(chosen)
    return _user_folder(windows="cache", macos="Caches", variable="XDG_CACHE_HOME", linux=".cache")


def cache_files() -> list[Path]:
    """The cache's entries, whole or half-written, and nothing else that its folder may hold."""
    return [*cache_folder().glob("*.shape"), *cache_folder().glob(".*.partial")]


def engine_folder() -> Path:
    """Where Install Engine builds its environment, unless the preferences name another folder."""
    return _user_folder(windows="engine", macos="Application Support", variable="XDG_DATA_HOME", linux=".local/share")


def _user_folder(windows: str, macos: str, variable: str, linux: str) -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local") / "iarap" / windows
    if sys.platform == "darwin":
        return Path.home() / "Library" / macos / "implicit-arap"
    return Path(os.environ.get(variable) or Path.home() / linux) / "implicit-arap"
