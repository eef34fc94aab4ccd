"""What a viewer shows of a glTF document: its scene's nodes, with their skins and morph weights."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .... import limits
from ....errors import InputError, warn
from ...mesh import no_faces, strip_triangles
from ...reading import cut_off
from .document import Gltf
from .usage import UNDERSTOOD_EXTENSIONS

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_COMPRESSION = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_INSTANCING = "EXT_mesh_gpu_instancing"
_PLACING = ("POSITION", "JOINTS", "WEIGHTS")  # the attributes that say where a vertex is shown


@dataclass
class Part:
    """One array of vertices, as one node shows it. Several primitives may share it."""

    node: int
    primitives: list[int] = field(default_factory=list)


class Scene:
    def __init__(self, gltf: Gltf) -> None:
        self._gltf = gltf
        self._world = _world_matrices(gltf)
        self.parts = [part for node in self._shown_nodes() for part in self._parts_of(node)]
        self._require_understood()

    def primitives(self, part: Part) -> list[dict[str, Any]]:
        return [primitives_of(self._gltf, part.node)[number] for number in part.primitives]

    def require_size(self, stored_bytes: int) -> None:
        """From the document alone, before any array is made."""
        vertex_count = triangle_count = 0
        for part in self.parts:
            counts = [self._count(primitive.get("indices"), part) for primitive in self.primitives(part)]
            if max(3 * self._count(None, part), *counts) > stored_bytes:
                raise cut_off()
            vertex_count += self._count(None, part)
            for primitive, count in zip(self.primitives(part), counts, strict=True):
                triangle_count += {_TRIANGLES: count // 3, _STRIP: count, _FAN: count}.get(_mode(primitive), 0)
        limits.require_mesh_size(vertex_count, triangle_count)
        if not triangle_count:
            raise no_faces()

    def values(self, part: Part, accessor: int, width: int) -> np.ndarray:
        """(N, width) float64: an attribute, which has an entry for each vertex."""
        if self._count(accessor, part) != self._count(None, part):
            raise ValueError(f"accessor {accessor} does not have one entry for each vertex")
        return self._gltf.array(accessor, width).astype(np.float64)

    def morphs(self, part: Part) -> list[tuple[float, int]]:
        """The weight and the accessor of each morph target that moves the vertices as they are shown."""
        node = self._gltf.item("nodes", part.node)
        weights = node.get("weights") or self._gltf.item("meshes", node["mesh"]).get("weights", [])
        pairs = zip(weights, self.primitives(part)[0].get("targets", []), strict=False)
        return [(float(weight), target["POSITION"]) for weight, target in pairs if weight and "POSITION" in target]

    def morphed(self, part: Part) -> np.ndarray:
        """(N, 3): the vertices in the mesh's own space."""
        positions = self.values(part, self.primitives(part)[0]["attributes"]["POSITION"], 3)
        return positions + sum(weight * self.values(part, index, 3) for weight, index in self.morphs(part))

    def is_skinned(self, part: Part) -> bool:
        return "skin" in self._gltf.item("nodes", part.node) and "JOINTS_0" in self.primitives(part)[0]["attributes"]

    def transforms(self, part: Part) -> np.ndarray:
        """(N, 3, 4) from the mesh's space to the scene's, or (1, 3, 4) if all vertices share it."""
        if not self.is_skinned(part):
            return self._world[part.node][None, :3]
        skin = self._gltf.item("skins", self._gltf.item("nodes", part.node)["skin"])
        joints = np.array([self._world[joint][:3] for joint in skin["joints"]])
        if "inverseBindMatrices" in skin:
            binds = self._gltf.array(skin["inverseBindMatrices"], 16)[: len(joints)]
            joints = joints @ binds.reshape(len(joints), 4, 4).swapaxes(1, 2)
        attributes = self.primitives(part)[0]["attributes"]
        sets = [name.removeprefix("JOINTS") for name in sorted(attributes) if name.startswith("JOINTS_")]
        numbers = np.hstack([self.values(part, attributes[f"JOINTS{suffix}"], 4) for suffix in sets])
        weights = np.hstack([self.values(part, attributes[f"WEIGHTS{suffix}"], 4) for suffix in sets])
        # Viewers bring the weights to a sum of one, and give a vertex that has none to its first joint.
        weights[~weights.any(axis=1), 0] = 1
        weights /= weights.sum(axis=1, keepdims=True)
        numbers = np.where(weights != 0, numbers, 0).astype(np.int64)
        blended = np.zeros((len(weights), 3, 4))
        for number, weight in zip(numbers.T, weights.T, strict=True):
            blended += joints[number] * weight[:, None, None]
        return blended

    def triangles(self, part: Part) -> np.ndarray:
        found = [np.empty((0, 3), np.int64)]
        count = self._count(None, part)
        for primitive in self.primitives(part):
            indices = self._gltf.array(primitive["indices"], 1)[:, 0] if "indices" in primitive else np.arange(count)
            indices = indices.astype(np.int64)
            if _mode(primitive) == _TRIANGLES:
                found.append(indices[: len(indices) // 3 * 3].reshape(-1, 3))
            elif _mode(primitive) == _STRIP:
                found.append(strip_triangles(indices, np.array([len(indices)])))
            elif _mode(primitive) == _FAN:
                found.append(indices[np.arange(1, len(indices) - 1)[:, None] * [0, 1, 1] + [0, 0, 1]])
        triangles = np.concatenate(found)
        if not count or triangles.min(initial=0) < 0 or triangles.max(initial=0) >= count:
            raise ValueError(f"the faces of node {part.node} name vertices that it does not have")
        return triangles

    def _count(self, accessor: int | None, part: Part) -> int:
        """The entries of an accessor, or without one the part's vertices."""
        index = self.primitives(part)[0]["attributes"]["POSITION"] if accessor is None else accessor
        return self._gltf.item("accessors", index)["count"]

    def _shown_nodes(self) -> list[int]:
        """The scene's nodes with a mesh, but for those that are invisible or scaled to nothing."""
        gltf, shown = self._gltf, {}
        if gltf.document.get("scenes"):
            roots = gltf.item("scenes", gltf.document.get("scene", 0)).get("nodes", [])
        else:
            roots = _roots(gltf)
        pending = list(reversed(roots))
        while pending:
            index = pending.pop()
            node = gltf.item("nodes", index)
            if node.get("extensions", {}).get("KHR_node_visibility", {}).get("visible", True):
                pending += reversed(node.get("children", []))
                if "mesh" in node and ("skin" in node or np.linalg.matrix_rank(self._world[index][:3, :3]) > 1):
                    shown[index] = True
        return list(shown)

    def _parts_of(self, node: int) -> list[Part]:
        parts: dict[str, Part] = {}
        for number, primitive in enumerate(primitives_of(self._gltf, node)):
            if "POSITION" in (attributes := primitive["attributes"]):
                placing = sorted(item for item in attributes.items() if item[0].startswith(_PLACING))
                targets = [target.get("POSITION") for target in primitive.get("targets", [])]
                parts.setdefault(repr((placing, targets)), Part(node)).primitives.append(number)
        return list(parts.values())

    def _require_understood(self) -> None:
        document = self._gltf.document
        required = document.get("extensionsRequired", [])
        used = {name for part in self.parts for name in self._gltf.item("nodes", part.node).get("extensions", {})}
        for name in document.get("extensionsUsed", []) + required:
            if name in _COMPRESSION:
                raise InputError(f"Its geometry is compressed with {name}. Export it without compression.")
        if _INSTANCING in used:
            raise InputError(f"It shows copies of a mesh with {_INSTANCING}. Export it without GPU instances.")
        if unknown := [name for name in required if not UNDERSTOOD_EXTENSIONS.fullmatch(name)]:
            raise InputError(f"It requires {', '.join(unknown)}, which this program does not apply. Export it without.")
        if "MSFT_lod" in used:
            warn("Only the finest level of MSFT_lod is posed. Make the other levels again from the result.")


def primitives_of(gltf: Gltf, node: int) -> list[dict[str, Any]]:
    return gltf.item("meshes", gltf.item("nodes", node)["mesh"])["primitives"]


def has_faces(primitive: dict[str, Any]) -> bool:
    return _mode(primitive) in (_TRIANGLES, _STRIP, _FAN)


def _mode(primitive: dict[str, Any]) -> int:
    return primitive.get("mode", _TRIANGLES)


def _roots(gltf: Gltf) -> list[int]:
    nodes = gltf.document.get("nodes", [])
    return sorted(set(range(len(nodes))).difference(*(node.get("children", []) for node in nodes)))


def _world_matrices(gltf: Gltf) -> dict[int, np.ndarray]:
    """The 4x4 matrix of every node, because a joint need not be in the scene."""
    world: dict[int, np.ndarray] = {}
    pending = [(root, np.eye(4)) for root in _roots(gltf)]
    while pending:
        index, parent = pending.pop()
        if index in world:
            raise ValueError(f"node {index} is in the scene twice")
        node = gltf.item("nodes", index)
        world[index] = parent @ _local_matrix(node)
        pending += [(child, world[index]) for child in node.get("children", [])]
    if len(world) < len(gltf.document.get("nodes", [])):
        raise ValueError("a node is its own descendant, and so in the scene twice")
    return world


def _local_matrix(node: dict[str, Any]) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    from scipy.spatial.transform import Rotation

    matrix = np.eye(4)
    if any(node.get("rotation", [])):
        matrix[:3, :3] = Rotation.from_quat(node["rotation"]).as_matrix()
    matrix[:3, :3] *= node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix
