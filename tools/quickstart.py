"""Install what is needed, build the add-on's zip, and pose an example with it in Blender's Python module."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from environment import ROOT, clean_variables, ready_python

_NO_BPY = """Blender's Python module does not load; the reason is above. On Linux it needs the libraries of a desktop:
  sudo apt-get install libgl1 libsm6 libx11-6 libxfixes3 libxi6 libxkbcommon0 libxrender1"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "out", help="folder for the results (default: out)")
    output = parser.parse_args().output.resolve()
    python = str(ready_python())
    # A Blender profile of its own, so that the user's add-ons and preferences stay as they are.
    with tempfile.TemporaryDirectory() as profile:
        variables = clean_variables() | {"BLENDER_USER_RESOURCES": profile, "IMPLICIT_ARAP_PYTHON": python}
        if subprocess.call([python, "-c", "import bpy"], env=variables):
            sys.exit(_NO_BPY)
        return subprocess.call([python, str(ROOT / "tools" / "example.py"), str(output)], env=variables)


if __name__ == "__main__":
    sys.exit(main())
