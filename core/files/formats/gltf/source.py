"""A glTF scene as one mesh, as a viewer shows it. A posed file keeps the scene, its skins and its animations."""

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, warn
from ...mesh import Mesh, Source, triangle_mesh
from ...normals import rotated_directions, vertex_rotations
from ...precision import fits_float32, is_far, require_float32
from ...reading import damaged
from .buffers import Buffers, drop_unused_links
from .container import read_document, relink_files, serialized
from .document import Gltf
from .scene import Part, Scene, has_faces, primitives_of

_WIDTHS = {"POSITION": 3, "NORMAL": 3, "TANGENT": 4}
_FLAT = 1e-6  # a transform that shrinks one direction by more than this cannot be undone in float32


class GltfSource(Source):
    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        try:
            document, chunk_start = read_document(path)
            self._gltf = Gltf(document)
            self._scene = Scene(self._gltf)
            buffers = Buffers(self._gltf, path, chunk_start)
            self._scene.require_size(buffers.stored_bytes)
            buffers.load()
            self._spans: list[slice] = []  # of each part among the mesh's vertices
            self.mesh = self._joined()
            self._kept_meshes, hidden_views = self._not_shown()
            self._kept_views = hidden_views | buffers.aliased_views
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
            # The document may hold anything anywhere. Whatever does not fit the specification ends here.
            raise damaged(f"Its glTF document is not valid ({type(error).__name__}: {error})") from error

    def posed(self, vertices: np.ndarray, destination: Path) -> Iterator[bytes]:
        scene = self._scene
        gltf = self._gltf.editable(self._kept_views)
        nodes: dict[int, list[tuple[Part, slice]]] = {}
        for part, span in zip(scene.parts, self._spans, strict=True):
            nodes.setdefault(part.node, []).append((part, span))
        _separate_instances(gltf, list(nodes), set(self._kept_meshes))
        has_targets = any(primitive.get("targets") for part in scene.parts for primitive in scene.primitives(part))
        turns = vertex_rotations(self.mesh.vertices, vertices, self.mesh.triangles) if has_targets else None
        shifts = vertices - self.mesh.vertices
        for node, members in nodes.items():
            parts = [part for part, _ in members]
            poses = [self._in_mesh_space(part, shifts[s], None if turns is None else turns[s]) for part, s in members]
            offset = self._offset(parts, [posed for posed, _ in poses])
            for part, (posed, turn) in zip(parts, poses, strict=True):
                self._store(gltf, part, posed - offset, turn)
            if offset.any():
                _move_mesh_to_child(gltf, node, offset)
        drop_unused_links(gltf)
        relink_files(gltf.document, self._folder, destination.parent)
        return serialized(gltf, destination.suffix.lower())

    def _joined(self) -> Mesh:
        scene = self._scene
        vertices, triangles = [], []
        count = 0
        for part in scene.parts:
            own = scene.triangles(part)
            positions = scene.morphed(part)
            transforms = scene.transforms(part)
            for primitive in scene.primitives(part):  # what writing reads must be known to be sound
                for holder, name, width in _posed_attributes(primitive):
                    scene.values(part, holder[name], width)
            vertices.append(_applied(transforms[..., :3], positions) + transforms[..., 3])
            is_mirrored = np.median(np.linalg.det(transforms[..., :3])) < 0
            triangles.append(count + (own[:, ::-1] if is_mirrored else own))
            self._spans.append(slice(count, count + len(positions)))
            count += len(positions)
        return triangle_mesh(np.concatenate(vertices), np.concatenate(triangles))

    def _not_shown(self) -> tuple[set[int], set[int]]:
        """The meshes and the buffer views that other scenes or hidden nodes use, and that must stay as they are."""
        gltf = self._gltf
        shown = {part.node for part in self._scene.parts}
        meshes, views = set(), set()
        for index, node in enumerate(gltf.document["nodes"]):
            if "mesh" in node and index not in shown:
                meshes.add(node["mesh"])
                for primitive in primitives_of(gltf, index):
                    for holder, name, _ in _posed_attributes(primitive):
                        views.add(gltf.item("accessors", holder[name]).get("bufferView"))
        return meshes, views - {None}

    def _in_mesh_space(self, part: Part, shifts: np.ndarray, turns: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """In the mesh's own space: the vertices that its node or its joints take to the pose, and how each turned."""
        forwards = self._scene.transforms(part)[..., :3]
        backwards = np.linalg.pinv(forwards, _FLAT)
        own_shifts = _applied(backwards, shifts)
        missed = np.abs(_applied(forwards, own_shifts) - shifts).max(axis=1) > 1e-3 * np.abs(shifts).max()
        if lost := np.count_nonzero(missed & forwards.any(axis=(1, 2))):
            warn(f"{lost:,} vertices miss the pose, because their node or joints flatten them. Write OBJ or PLY.")
        own_turns = np.eye(3)[None] if turns is None else np.eye(3) + backwards @ (turns - np.eye(3)) @ forwards
        return self._scene.morphed(part) + own_shifts, own_turns

    def _offset(self, parts: list[Part], poses: list[np.ndarray]) -> np.ndarray:
        """What a node must carry so that float32 can hold the rest."""
        starts = np.cumsum([0, *map(len, poses)])
        triangles = np.concatenate([self._scene.triangles(part) + at for part, at in zip(parts, starts, strict=False)])
        vertices = np.concatenate(poses)
        if fits_float32(vertices, triangles):
            return np.zeros(3)
        offset = np.zeros(3) if any(map(self._scene.is_skinned, parts)) else _middle(vertices)
        require_float32(vertices - offset, triangles)
        return offset

    def _store(self, gltf: Gltf, part: Part, posed: np.ndarray, turns: np.ndarray) -> None:
        scene = self._scene
        stored: dict[tuple[bool, str, int], int] = {}  # the new accessors, since primitives may share the old ones
        for primitive in (primitives_of(gltf, part.node)[number] for number in part.primitives):
            for holder, name, width in _posed_attributes(primitive):
                is_target = holder is not primitive["attributes"]
                old = holder[name]
                key = is_target, name, old
                if key not in stored:
                    values = scene.values(part, old, width)
                    if is_target:
                        values = _applied(turns, values)
                    elif name == "POSITION":
                        morphs = (weight * scene.values(part, index, 3) for weight, index in scene.morphs(part))
                        values = posed - sum(_applied(turns, morph) for morph in morphs)
                    else:
                        triangles = scene.triangles(part)
                        values[:, :3] = rotated_directions(
                            values[:, :3], scene.morphed(part), posed, triangles, triangles
                        )
                    stored[key] = gltf.replace(old, values)
                holder[name] = stored[key]
            if has_faces(primitive) and "indices" in primitive and gltf.is_linked(primitive["indices"]):
                primitive["indices"] = gltf.append(self._gltf.array(primitive["indices"], 1))


def _posed_attributes(primitive: dict[str, Any]) -> list[tuple[dict[str, int], str, int]]:
    """The attributes that a pose changes, those of morph targets included: where each is named, and its width."""
    own, targets = primitive["attributes"], primitive.get("targets", [])
    slots = [(own, name, width) for name, width in _WIDTHS.items() if name in own]
    return slots + [(target, name, 3) for target in targets for name in _WIDTHS if name in target]


def _applied(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return vectors @ matrices[0].T if len(matrices) == 1 else np.einsum("nij,nj->ni", matrices, vectors)


def _middle(vertices: np.ndarray) -> np.ndarray:
    """Rounded, because viewers keep a node's translation in float32 too."""
    with np.errstate(over="ignore"):
        return np.median(vertices, axis=0).astype(np.float32).astype(np.float64)


def _separate_instances(gltf: Gltf, nodes: list[int], taken: set[int]) -> None:
    """Gives each node a mesh of its own, because two copies of one mesh take different poses."""
    for node in (gltf.item("nodes", index) for index in nodes):
        if node["mesh"] in taken:
            node["mesh"] = gltf.add("meshes", copy.deepcopy(gltf.item("meshes", node["mesh"])))
        taken.add(node["mesh"])


def _move_mesh_to_child(gltf: Gltf, index: int, offset: np.ndarray) -> None:
    """The node's own transform stays, for its children and its animations."""
    node = gltf.item("nodes", index)
    moved = {key: node.pop(key) for key in ("mesh", "weights", "skin") if key in node}
    child = gltf.add("nodes", moved | {"translation": offset.tolist()})
    node["children"] = [child, *node.get("children", [])]
    for animation in gltf.document.get("animations", []):
        for channel in animation.get("channels", []):
            if (target := channel.get("target", {})).get("node") == index and target.get("path") == "weights":
                target["node"] = child


def content(mesh: Mesh, suffix: str) -> Iterator[bytes]:
    offset = _middle(mesh.vertices) if is_far(mesh.vertices, mesh.triangles) else np.zeros(3)
    vertices = mesh.vertices - offset
    require_float32(vertices, mesh.triangles)
    node = {"mesh": 0} | ({"translation": offset.tolist()} if offset.any() else {})
    asset = {"version": "2.0", "generator": "Implicit-ARAP"}
    gltf = Gltf({"asset": asset, "scene": 0, "scenes": [{"nodes": [0]}], "nodes": [node]})
    positions = gltf.append(vertices)
    indices = gltf.append(mesh.triangles.reshape(-1, 1))
    gltf.add("meshes", {"primitives": [{"attributes": {"POSITION": positions}, "indices": indices}]})
    return serialized(gltf, suffix)
