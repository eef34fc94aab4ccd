import os
import sys
import sysconfig
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from implicit_arap.client import Client
from implicit_arap.install.requirements import package_of, required


@pytest.fixture(scope="module")
def client():
    client = Client(Path(sys.executable))
    yield client
    client.close()


@pytest.fixture(scope="session")
def small_wheels(tmp_path_factory):
    """A wheel for each requirement that only points at this Python's packages, so that pip has little to unpack."""
    folder = tmp_path_factory.mktemp("wheels") / "Räder 轮子"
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


@pytest.fixture(scope="session")
def wheels(small_wheels):
    """The real wheels if IMPLICIT_ARAP_TEST_WHEELS names their folder."""
    return Path(os.environ.get("IMPLICIT_ARAP_TEST_WHEELS") or small_wheels)
