"""What a header says of the elements, and what a text and a binary body share."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ... import limits
from ..mesh import Mesh
from ..normals import rotated_directions
from ..reading import cut_off

POSITION = ("x", "y", "z")
NORMAL = ("nx", "ny", "nz")
DIVISOR = "homogeneous w"
CORNERS = "vertex_indices"


@dataclass(frozen=True)
class Property:
    """A number of the numpy type `dtype`, or with a `count_type` a list of them."""

    dtype: str
    count_type: str | None = None

    @property
    def value_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize

    @property
    def count_bytes(self) -> int:
        return np.dtype(self.count_type).itemsize if self.count_type else 0


@dataclass
class Element:
    name: str
    count: int
    properties: dict[str, Property] = field(default_factory=dict)

    def has_numbers(self, names: tuple[str, ...]) -> bool:
        return all(name in self.properties and not self.properties[name].count_type for name in names)

    @property
    def has_corners(self) -> bool:
        return CORNERS in self.properties and bool(self.properties[CORNERS].count_type)


def require_size(elements: list[Element], is_binary: bool, file_bytes: int) -> None:
    """From the header alone, before any array is made."""
    least = 0
    for element in elements:
        for prop in element.properties.values():
            least += element.count * ((prop.count_bytes or prop.value_bytes) if is_binary else 1)
    if least > file_bytes:
        raise cut_off()
    counts = {element.name: element.count for element in elements}
    limits.require_mesh_size(counts["vertex"], counts.get("face", 0))


class Body:
    """The elements of `elements`, one of which is "vertex"."""

    numbers: np.ndarray  # a row for each vertex, a column for each of `names`
    lists: dict[str, tuple[np.ndarray, np.ndarray]]  # the corners and their sizes, for each element that has some

    def __init__(self, elements: list[Element]) -> None:
        self.elements = elements
        self.vertex = next(element for element in elements if element.name == "vertex")
        groups = filter(self.vertex.has_numbers, [POSITION, NORMAL, (DIVISOR,)])
        self.names = [name for group in groups for name in group]

    def vertices(self) -> np.ndarray:
        positions = self.numbers[:, :3]
        return positions / self.numbers[:, -1:] if DIVISOR in self.names else np.ascontiguousarray(positions)

    def posed(self, mesh: Mesh, vertices: np.ndarray, position_type: str | None) -> Iterator[bytes]:
        """The body with new positions and normals. `position_type` is the positions' new type, if they get one."""
        raise NotImplementedError

    def _posed_numbers(self, mesh: Mesh, vertices: np.ndarray) -> np.ndarray:
        numbers = self.numbers.copy()
        numbers[:, :3] = vertices * numbers[:, -1:] if DIVISOR in self.names else vertices
        if NORMAL[0] in self.names:
            normals = rotated_directions(numbers[:, 3:6], mesh.vertices, vertices, mesh.triangles, mesh.triangles)
            dtype = self.vertex.properties[NORMAL[0]].dtype
            numbers[:, 3:6] = normals if dtype[0] == "f" else np.rint(normals * np.iinfo(dtype).max)
        return numbers
