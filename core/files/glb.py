"""The meshes of a GLB scene as one mesh, in the scene's space. A posed file keeps the scene as it is."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from .gltf import Gltf, read_document
from .mesh import Mesh, Source, no_faces, triangle_mesh
from .normals import turned
from .reading import damaged, read_bytes

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_DIRECTIONS = {"NORMAL": 3, "TANGENT": 4}


@dataclass
class _Part:
    """One array of positions, as one node shows it. Several primitives may share it."""

    node: int
    positions: int
    primitives: list[int] = field(default_factory=list)


class GlbSource(Source):
    def __init__(self, path: Path) -> None:
        try:
            document, binary_start = read_document(path)
            self._gltf = gltf = Gltf(document, b"")
            self._world = _world_matrices(gltf)
            self._parts = [part for node in self._shown_nodes() for part in _parts_of(gltf, node)]
            self._require_size()
            gltf.binary = read_bytes(path)[binary_start:]
            self._matrices = [self._placement(part.node) for part in self._parts]
            self.mesh = self._joined()
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
            # The document may hold anything anywhere. Whatever does not fit the specification ends here.
            raise damaged(f"Its glTF document is not valid ({type(error).__name__}: {error})") from error

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        gltf = Gltf(copy.deepcopy(self._gltf.document), bytearray(self._gltf.binary))
        _separate_instances(gltf, list(dict.fromkeys(part.node for part in self._parts)))
        for part, matrix in zip(self._parts, self._matrices, strict=True):
            rest = self._gltf.array(part.positions, 3).astype(np.float64)
            placed, vertices = vertices[: len(rest)], vertices[len(rest) :]
            posed = (placed - matrix[:3, 3]) @ np.linalg.inv(matrix[:3, :3]).T
            primitives = _primitives(gltf, part.node)
            for (name, old), values in self._attributes(part, rest, posed).items():
                new = old if gltf.overwrite(old, values) else gltf.append(values)
                for number in part.primitives:
                    if primitives[number]["attributes"].get(name) == old:
                        primitives[number]["attributes"][name] = new
        return gltf.content()

    def _attributes(self, part: _Part, rest: np.ndarray, posed: np.ndarray) -> dict[tuple[str, int], np.ndarray]:
        """The new values of the part's attributes, by their name and accessor."""
        attributes = {("POSITION", part.positions): posed}
        for (name, index), values in self._directions(part).items():
            triangles = self._triangles(part)
            directions = turned(values[:, :3].astype(np.float64), rest, posed, triangles, triangles)
            attributes[name, index] = np.hstack([directions, values[:, 3:]])
        return attributes

    def _directions(self, part: _Part) -> dict[tuple[str, int], np.ndarray]:
        primitives = _primitives(self._gltf, part.node)
        return {
            (name, index): self._gltf.array(index, _DIRECTIONS[name])
            for number in part.primitives
            for name, index in primitives[number]["attributes"].items()
            if name in _DIRECTIONS
        }

    def _shown_nodes(self) -> list[int]:
        """The nodes with a mesh, but for those that are hidden by a scale of 0."""
        nodes = [node for node in self._world if "mesh" in self._gltf.item("nodes", node)]
        return [node for node in nodes if np.linalg.det(self._world[node]) != 0]

    def _require_size(self) -> None:
        vertex_count = triangle_count = 0
        for part in self._parts:
            vertex_count += self._gltf.item("accessors", part.positions)["count"]
            for number in part.primitives:
                primitive = _primitives(self._gltf, part.node)[number]
                count = self._gltf.item("accessors", primitive.get("indices", part.positions))["count"]
                triangle_count += {_TRIANGLES: count // 3, _STRIP: count, _FAN: count}.get(_mode(primitive), 0)
        limits.require_mesh_size(vertex_count, triangle_count)
        if not triangle_count:
            raise no_faces()

    def _placement(self, index: int) -> np.ndarray:
        node, matrix = self._gltf.item("nodes", index), self._world[index]
        if "skin" in node:  # joints place a skinned mesh, not its node; in the bind pose they all agree
            skin = self._gltf.item("skins", node["skin"])
            matrix = self._world.get(skin["joints"][0], np.eye(4))
            if "inverseBindMatrices" in skin:
                matrix = matrix @ self._gltf.array(skin["inverseBindMatrices"], 16)[0].reshape(4, 4).T
        if not np.isfinite(np.linalg.inv(matrix[:3, :3])).all():
            raise ValueError(f"node {index} has no usable transform")
        return matrix

    def _joined(self) -> Mesh:
        vertices, triangles, count = [], [], 0
        for part, matrix in zip(self._parts, self._matrices, strict=True):
            positions, own = self._gltf.array(part.positions, 3), self._triangles(part)
            if not len(positions) or own.min(initial=0) < 0 or own.max(initial=0) >= len(positions):
                raise ValueError(f"the faces of node {part.node} name vertices that it does not have")
            if any(len(values) != len(positions) for values in self._directions(part).values()):
                raise ValueError(f"node {part.node} does not have one normal for each vertex")
            vertices.append(positions @ matrix[:3, :3].T + matrix[:3, 3])
            triangles.append(count + (own if np.linalg.det(matrix) > 0 else own[:, ::-1]))
            count += len(positions)
        return triangle_mesh(np.concatenate(vertices), np.concatenate(triangles))

    def _triangles(self, part: _Part) -> np.ndarray:
        found = [np.empty((0, 3), np.int64)]
        for number in part.primitives:
            primitive = _primitives(self._gltf, part.node)[number]
            if "indices" in primitive:
                indices = self._gltf.array(primitive["indices"], 1)[:, 0].astype(np.int64)
            else:
                indices = np.arange(self._gltf.item("accessors", part.positions)["count"])
            if _mode(primitive) == _TRIANGLES:
                found.append(indices.reshape(-1, 3))
            elif _mode(primitive) in (_STRIP, _FAN):
                step = np.arange(len(indices) - 2)
                strip, fan = [step, step + 1 + step % 2, step + 2 - step % 2], [0 * step, step + 1, step + 2]
                found.append(indices[np.column_stack(strip if _mode(primitive) == _STRIP else fan)])
        return np.concatenate(found)


def _mode(primitive: dict[str, Any]) -> int:
    return primitive.get("mode", _TRIANGLES)


def _primitives(gltf: Gltf, node: int) -> list[dict[str, Any]]:
    return gltf.item("meshes", gltf.item("nodes", node)["mesh"])["primitives"]


def _parts_of(gltf: Gltf, node: int) -> list[_Part]:
    parts: dict[int, _Part] = {}
    for number, primitive in enumerate(_primitives(gltf, node)):
        if (positions := primitive["attributes"].get("POSITION")) is not None:
            parts.setdefault(positions, _Part(node, positions)).primitives.append(number)
    return list(parts.values())


def _world_matrices(gltf: Gltf) -> dict[int, np.ndarray]:
    """The 4x4 matrix of each node of the scene, parents before their children."""
    nodes = gltf.document.get("nodes", [])
    if gltf.document.get("scenes"):
        roots = gltf.item("scenes", gltf.document.get("scene", 0)).get("nodes", [])
    else:
        roots = sorted(set(range(len(nodes))).difference(*(node.get("children", []) for node in nodes)))
    world: dict[int, np.ndarray] = {}
    pending = [(root, np.eye(4)) for root in reversed(roots)]
    while pending:
        index, parent = pending.pop()
        if index in world:
            raise ValueError(f"node {index} is in the scene twice")
        node = gltf.item("nodes", index)
        world[index] = parent @ _local_matrix(node)
        pending += [(child, world[index]) for child in reversed(node.get("children", []))]
    return world


def _local_matrix(node: dict[str, Any]) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    quaternion = np.array(node.get("rotation", [0, 0, 0, 1]), float).reshape(4)
    quaternion /= np.linalg.norm(quaternion)
    skew = np.cross(np.eye(3), quaternion[:3])
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * quaternion[3] * skew + 2 * skew @ skew) * node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix


def _separate_instances(gltf: Gltf, nodes: list[int]) -> None:
    """Gives each node a mesh of its own, because two copies of one mesh take different poses."""
    meshes, taken = gltf.document["meshes"], set()
    for node in (gltf.item("nodes", index) for index in nodes):
        if node["mesh"] in taken:
            meshes.append(copy.deepcopy(meshes[node["mesh"]]))
            node["mesh"] = len(meshes) - 1
        taken.add(node["mesh"])


def glb_content(mesh: Mesh) -> Iterator[bytes]:
    asset = {"version": "2.0", "generator": "Implicit-ARAP"}
    gltf = Gltf({"asset": asset, "scene": 0, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}]}, bytearray())
    positions, indices = gltf.append(mesh.vertices), gltf.append(mesh.triangles.reshape(-1, 1))
    gltf.document["meshes"] = [{"primitives": [{"attributes": {"POSITION": positions}, "indices": indices}]}]
    return gltf.content()
