import sys
from pathlib import Path

import pytest
from implicit_arap.client import Client


@pytest.fixture(scope="package")
def client():
    client = Client(Path(sys.executable))
    yield client
    client.close()
