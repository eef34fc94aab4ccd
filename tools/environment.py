"""The private environment in `.venv` that the commands in this folder share."""

import hashlib
import os
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / ".venv"
PYTHON = FOLDER / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
REQUIREMENTS = ROOT / "tools" / "requirements.txt"
# The bpy wheel exists for these only.
PYTHON_VERSIONS = ((3, 11), (3, 13))


def ready_python() -> Path:
    """The Python to work with: the active environment if it has this checkout installed, otherwise `.venv`."""
    if _is_set_up_by_hand():
        return Path(sys.executable)
    stamp = FOLDER / "installed.txt"
    wanted = hashlib.sha256(
        bytes(ROOT) + REQUIREMENTS.read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    ).hexdigest()
    if not (stamp.exists() and stamp.read_text() == wanted):
        _install()
        stamp.write_text(wanted)
    return PYTHON


def _is_set_up_by_hand() -> bool:
    if Path(sys.prefix) == FOLDER or not all(find_spec(name) for name in ("bpy", "torch", "pytest", "ruff", "mypy")):
        return False
    engine = find_spec("implicit_arap")
    return bool(engine and engine.origin and Path(engine.origin).resolve().parent == ROOT / "core")


def _install() -> None:
    if not PYTHON.exists():
        if sys.version_info[:2] not in PYTHON_VERSIONS:
            sys.exit("Blender's Python module needs Python 3.11 or 3.13. Run this command with one of them.")
        venv.create(FOLDER, with_pip=True, symlinks=sys.platform != "win32")
    print(f"Installing PyTorch, Blender's Python module and the engine into {FOLDER}", flush=True)
    command = [str(PYTHON), "-m", "pip", "install", "--disable-pip-version-check", "-r", str(REQUIREMENTS), "-e", "."]
    clean = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONHOME")}
    if subprocess.run(command, cwd=ROOT, env=clean).returncode:
        sys.exit("The installation failed; pip says why above. Run this command again to go on where it stopped.")
