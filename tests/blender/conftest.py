"""Every test here runs the built zip, installed into real Blender, on an empty scene."""

import atexit
import os
import shutil
import sys
import tempfile
from importlib import import_module

import pytest
from build_zip import build

# Blender reads this once, when it is imported.
os.environ["BLENDER_USER_RESOURCES"] = tempfile.mkdtemp(prefix="blender-user-")

import bpy

atexit.register(shutil.rmtree, os.environ["BLENDER_USER_RESOURCES"], ignore_errors=True)
MODULE = "bl_ext.user_default.implicit_arap"


@pytest.fixture(scope="session")
def built_zip(tmp_path_factory):
    return build(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="package", autouse=True)
def addon(built_zip):
    """Gives a module of the installed add-on: `addon("scene.live")`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IMPLICIT_ARAP_PYTHON", os.environ.get("IMPLICIT_ARAP_PYTHON") or sys.executable)
        bpy.ops.extensions.package_install_files(filepath=str(built_zip), repo="user_default", enable_on_install=True)
        yield lambda name: import_module(f"{MODULE}.{name}")
        bpy.ops.preferences.addon_disable(module=MODULE)


@pytest.fixture(autouse=True)
def empty_scene(addon):
    bpy.ops.wm.read_homefile(use_empty=True)
