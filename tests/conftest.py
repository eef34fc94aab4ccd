"""What every test shares."""

import atexit
import os
import sys

import pytest

_exit_status = pytest.ExitCode.USAGE_ERROR


def pytest_sessionfinish(exitstatus):
    global _exit_status
    _exit_status = exitstatus


@atexit.register  # first, so that it runs last
def _leave_without_teardown():
    """Blender's module hangs the end of the process if anything, such as a traceback, still refers to it."""
    if "bpy" in sys.modules:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(_exit_status)


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Keeps fitted shapes out of the user's cache, also in subprocesses."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IMPLICIT_ARAP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
