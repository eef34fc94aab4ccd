"""A glTF scene as one mesh, as a viewer shows it. A posed file keeps the scene, its skins and its animations."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, warn
from ....shape.mesh import unit
from ...mesh import Mesh, Source, triangle_mesh
from ...normals import rotated_directions, vertex_rotations
from ...precision import fits_float32, is_far, require_float32
from ...reading import damaged
from .buffers import Buffers, drop_unused_links
from .container import read_document, relink_files, serialized
from .document import Gltf
from .scene import Part, Scene, has_faces, primitives_of
from .skin import Skin, add_skin, detach_mesh, drop_idle_nodes, retarget_morphs, weight_attributes

_WIDTHS = {"POSITION": 3, "NORMAL": 3, "TANGENT": 4}
_FLAT = 1e-6  # a transform that shrinks one direction by more than this cannot be undone in float32


@contextmanager
def _as_damage() -> Iterator[None]:
    """The document may hold anything anywhere. Whatever does not fit the specification ends here."""
    try:
        yield
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise damaged(f"Its glTF document is not valid ({type(error).__name__}: {error})") from error


class GltfSource(Source):
    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        with _as_damage():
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

    @property
    def is_skinned(self) -> bool:
        return any(map(self._scene.is_skinned, self._scene.parts))

    def skinned(self, skin: Skin, destination: Path) -> Iterator[bytes]:
        """What the scene shows becomes the bind pose of one new skin."""
        gltf, mesh = self._gltf.editable(self._kept_views), self.mesh
        nodes = list(dict.fromkeys(part.node for part in self._scene.parts))
        _separate_instances(gltf, nodes, set(self._kept_meshes))
        offset = _offset_of(mesh)
        for part, span in zip(self._scene.parts, self._spans, strict=True):
            self._store_in_scene_space(gltf, part, offset)
            added = weight_attributes(gltf, skin, span)
            for primitive in (primitives_of(gltf, part.node)[number] for number in part.primitives):
                old = primitive["attributes"].items()
                primitive["attributes"] = {k: v for k, v in old if not k.startswith(("JOINTS_", "WEIGHTS_"))} | added
        for primitives in (primitives_of(gltf, node) for node in nodes):
            primitives[:] = [each for each in primitives if "POSITION" in each["attributes"]]
        with _as_damage():  # reading has not looked at the animations, or at the other scenes
            add_skin(gltf, skin.armature, offset, [detach_mesh(gltf, node) for node in nodes])
            cut = drop_idle_nodes(gltf)
        if cut:
            warn(f"{cut} of its clips moved old bones or nodes, and lose that motion. Retarget it to the new bones.")
        drop_unused_links(gltf)
        relink_files(gltf.document, self._folder, destination.parent)
        return serialized(gltf, destination.suffix.lower())

    def _store_in_scene_space(self, gltf: Gltf, part: Part, offset: np.ndarray) -> None:
        """A skinned mesh takes nothing from its node's transform."""
        scene, transforms = self._scene, self._scene.transforms(part)
        linear = transforms[..., :3]
        volumes = np.linalg.det(linear)
        is_mirrored, sizes = np.median(volumes) < 0, np.cbrt(np.abs(volumes)).clip(min=1e-30)[:, None, None]
        maps = {"POSITION": linear, "NORMAL": np.linalg.pinv(linear / sizes).swapaxes(1, 2), "TANGENT": linear / sizes}
        stored: dict[tuple[bool, str, int], int] = {}
        for number in part.primitives:
            primitive = primitives_of(gltf, part.node)[number]
            for holder, name, width in _posed_attributes(primitive):
                is_target, _, old = key = holder is not primitive["attributes"], name, holder[name]
                if key not in stored:
                    values = scene.values(part, old, width)
                    moved = _applied(maps[name], values[:, :3])
                    if not is_target:
                        moved = moved + (transforms[..., 3] - offset) if name == "POSITION" else unit(moved)
                    values[:, :3] = moved
                    values[:, 3:] *= -1 if is_mirrored else 1  # a tangent's handedness
                    stored[key] = gltf.replace(old, values)
                holder[name] = stored[key]
            if has_faces(primitive) and (
                is_mirrored or ("indices" in primitive and gltf.is_linked(primitive["indices"]))
            ):
                triangles = scene.triangles(Part(part.node, [number]))[:, :: -1 if is_mirrored else 1]
                primitive["indices"] = gltf.append(triangles.reshape(-1, 1))
                primitive.pop("mode", None)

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
    retarget_morphs(gltf, index, child)


def _offset_of(mesh: Mesh) -> np.ndarray:
    """What a node must carry so that float32 can hold the rest."""
    offset = _middle(mesh.vertices) if is_far(mesh.vertices, mesh.triangles) else np.zeros(3)
    require_float32(mesh.vertices - offset, mesh.triangles)
    return offset


def content(mesh: Mesh, suffix: str, skin: Skin | None = None) -> Iterator[bytes]:
    offset = _offset_of(mesh)
    node = {"mesh": 0} | ({"translation": offset.tolist()} if offset.any() and not skin else {})
    asset = {"version": "2.0", "generator": "Implicit-ARAP"}
    gltf = Gltf({"asset": asset, "scene": 0, "scenes": [{"nodes": [] if skin else [0]}], "nodes": [node]})
    attributes = {"POSITION": gltf.append(mesh.vertices - offset)}
    indices = gltf.append(mesh.triangles.reshape(-1, 1))
    if skin:
        attributes |= weight_attributes(gltf, skin, slice(None))
        add_skin(gltf, skin.armature, offset, [0])
    gltf.add("meshes", {"primitives": [{"attributes": attributes, "indices": indices}]})
    return serialized(gltf, suffix)
