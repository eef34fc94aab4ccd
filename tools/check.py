"""Lint, check types and run the tests: `python tools/check.py [pytest arguments]`."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from environment import ROOT, ready_python

ADDON_SOURCE = ("__init__.py", "core", "operators", "panels", "scene")


def check_types(python: Path) -> int:
    # mypy refuses a package whose folder has a hyphen, as a checkout's may, so it gets a copy under a plain name.
    with tempfile.TemporaryDirectory() as folder:
        addon = Path(folder, "addon")
        addon.mkdir()
        for name in ADDON_SOURCE:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, addon / name, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy2(ROOT / name, addon)
        options = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
        return subprocess.call([python, "-m", "mypy", *options, "-p", "addon"], cwd=folder)


def main() -> int:
    python = ready_python()
    os.chdir(ROOT)
    failed = {
        "ruff check": subprocess.call([python, "-m", "ruff", "check"]),
        "ruff format": subprocess.call([python, "-m", "ruff", "format", "--check"]),
        "mypy": check_types(python),
        "pytest": subprocess.call([python, "-m", "pytest", *sys.argv[1:]]),
    }
    if names := [name for name, code in failed.items() if code]:
        print(f"Failed: {', '.join(names)}", file=sys.stderr)
    return bool(names)


if __name__ == "__main__":
    sys.exit(main())
