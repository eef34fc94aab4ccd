"""Pack the add-on as the zip that Blender's Install from Disk takes. Needs only Python."""

import argparse
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Install Engine reads the packages it needs from pyproject.toml.
FILES = ("blender_manifest.toml", "__init__.py", "LICENSE", "pyproject.toml")
PACKAGES = ("core", "operators", "panels", "scene")


def build(folder: Path) -> Path:
    """Write the zip into `folder` and return its path. The same sources give the same bytes."""
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text(encoding="utf-8"))
    sources = [ROOT / name for name in FILES]
    sources += sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{manifest['id']}-{manifest['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for source in sources:
            entry = zipfile.ZipInfo(source.relative_to(ROOT).as_posix())
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, source.read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="folder for the zip (default: dist)")
    print(build(parser.parse_args().output))
