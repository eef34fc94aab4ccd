"""Gives a document one skin: a node for each bone, and meshes that lie in the scene's own space."""

from typing import Any, NamedTuple

import numpy as np

from ....numerics import rotations
from ....rigging.armature import Armature
from .document import Gltf
from .usage import objects_in

_STEPS = 1 << 20  # weights in such steps sum to exactly one in float32
_NAMES_NODES = {"KHR_animation_pointer", "MSFT_lod", "KHR_interactivity"}  # by numbers that would have to change


class Skin(NamedTuple):
    armature: Armature
    bones: np.ndarray  # (N, 4)
    weights: np.ndarray


def weight_attributes(gltf: Gltf, skin: Skin, span: slice) -> dict[str, int]:
    weights = np.round(skin.weights[span] * _STEPS) / _STEPS
    weights[:, 0] = 1 - weights[:, 1:].sum(axis=1)
    joints = np.where(weights > 0, skin.bones[span], 0).astype(np.uint16)
    return {"JOINTS_0": gltf.append(joints), "WEIGHTS_0": gltf.append(weights)}


def add_skin(gltf: Gltf, armature: Armature, offset: np.ndarray, mesh_nodes: list[int]) -> None:
    """`mesh_nodes` have no parent yet. Their vertices lie less the `offset`, which the armature's node carries."""
    rests = armature.rests
    rests[:, :3, 3] -= offset
    inverses = np.linalg.inv(rests)
    root: dict[str, Any] = {"name": "Armature"} | ({"translation": offset.tolist()} if offset.any() else {})
    joints: list[int] = []
    for name, parent, rest in zip(armature.names, armature.parents, rests, strict=True):
        local = inverses[parent] @ rest if parent >= 0 else rest
        turn = rotations.vector_of(local[:3, :3])
        half = np.linalg.norm(turn) / 2
        quaternion = [*(turn / 2 * np.sinc(half / np.pi)).tolist(), float(np.cos(half))]
        joints.append(gltf.add("nodes", {"name": name, "translation": local[:3, 3].tolist(), "rotation": quaternion}))
        (gltf.item("nodes", joints[parent]) if parent >= 0 else root).setdefault("children", []).append(joints[-1])
    inverses[:, 3] = 0, 0, 0, 1
    matrices = gltf.append(inverses.swapaxes(1, 2).reshape(-1, 16))
    number = gltf.add("skins", {"name": "Armature", "joints": joints, "inverseBindMatrices": matrices})
    for node in mesh_nodes:
        gltf.item("nodes", node)["skin"] = number
    added, document = [gltf.add("nodes", root), *mesh_nodes], gltf.document
    if document.get("scenes"):
        gltf.item("scenes", document.get("scene", 0)).setdefault("nodes", []).extend(added)


def detach_mesh(gltf: Gltf, index: int) -> int:
    """Moves a node's mesh, and the animation of its morph targets, to a new node without a parent or a transform."""
    node = gltf.item("nodes", index)
    node.pop("skin", None)
    moved = gltf.add("nodes", {key: node.pop(key) for key in ("name", "mesh", "weights", "extras") if key in node})
    retarget_morphs(gltf, index, moved)
    return moved


def retarget_morphs(gltf: Gltf, old: int, new: int) -> None:
    for animation in gltf.document.get("animations", []):
        for channel in animation.get("channels", []):
            if (target := channel.get("target", {})).get("node") == old and target.get("path") == "weights":
                target["node"] = new


def drop_idle_nodes(gltf: Gltf) -> int:
    """Removes the skins that no mesh has, and the nodes that lead to nothing. Returns how many clips lose channels."""
    document, nodes = gltf.document, gltf.document["nodes"]
    if any(_NAMES_NODES.intersection(entry.get("extensions") or ()) for entry in objects_in(document)):
        return 0
    skins = sorted({node["skin"] for node in nodes if "skin" in node})
    document["skins"] = [gltf.item("skins", index) for index in skins]
    parents = {child: index for index, node in enumerate(nodes) for child in node.get("children", [])}
    needed = [index for index, node in enumerate(nodes) if node.keys() & {"mesh", "camera", "extensions"}]
    needed += [joint for skin in document["skins"] for joint in skin["joints"]]
    kept: set[int] = set()
    while needed:
        if (index := needed.pop()) not in kept:
            kept.add(index)
            needed += [parents[index]] if index in parents else []
    numbers = {old: new for new, old in enumerate(sorted(kept))}
    document["nodes"] = [nodes[index] for index in numbers]

    lists = [(node, "children") for node in document["nodes"]] + [(skin, "joints") for skin in document["skins"]]
    for owner, key in lists + [(scene, "nodes") for scene in document.get("scenes", [])]:
        if listed := [numbers[index] for index in owner.pop(key, []) if index in kept]:
            owner[key] = listed
    for node in document["nodes"]:
        if "skin" in node:
            node["skin"] = skins.index(node["skin"])
    for skin in document["skins"]:
        if (skeleton := skin.pop("skeleton", None)) in kept:
            skin["skeleton"] = numbers[skeleton]
    return _renumber_animations(document, numbers)


def _renumber_animations(document: dict[str, Any], numbers: dict[int, int]) -> int:
    cut, left = 0, []
    for animation in document.pop("animations", []):
        channels = [each for each in animation.get("channels", []) if each.get("target", {}).get("node") in numbers]
        cut += len(channels) < len(animation.get("channels", []))
        samplers = sorted({channel["sampler"] for channel in channels})
        for channel in channels:
            channel["target"]["node"] = numbers[channel["target"]["node"]]
            channel["sampler"] = samplers.index(channel["sampler"])
        if channels:
            left.append(animation | {"channels": channels, "samplers": [animation["samplers"][n] for n in samplers]})
    document.update({"animations": left} if left else {})
    return cut
