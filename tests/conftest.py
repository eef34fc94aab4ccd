"""What every test shares."""

import pytest


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Keeps fitted shapes out of the user's cache, also in subprocesses."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IMPLICIT_ARAP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
