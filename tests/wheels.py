"""Wheels for the tests of Install Engine."""

import sysconfig
import zipfile
from importlib import metadata

from implicit_arap.install.requirements import package_of, required


def write_small_wheels(folder):
    """A wheel for each requirement that only points at this Python's packages, so that pip has little to unpack."""
    folder.mkdir()
    for package in map(package_of, required()):
        name, version = package.replace("-", "_"), metadata.version(package)
        with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            about = f"{name}-{version}.dist-info"
            wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n")
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{about}/RECORD", "")
            wheel.writestr(f"{name}.pth", sysconfig.get_path("purelib"))
    return folder
