"""The vertices alone, as a NumPy array."""

import io
from collections.abc import Iterator

import numpy as np

from ..mesh import Mesh


def content(mesh: Mesh) -> Iterator[bytes]:
    buffer = io.BytesIO()
    np.save(buffer, mesh.vertices.astype(np.float64), allow_pickle=False)
    yield buffer.getvalue()
