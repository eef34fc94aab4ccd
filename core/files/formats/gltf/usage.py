"""Which parts of a glTF document refer to which others."""

import re
from collections.abc import Iterator
from typing import Any

from .document import Gltf

# Those that are applied here, and those that change no geometry and are passed on as they are.
UNDERSTOOD_EXTENSIONS = re.compile(
    r"KHR_(mesh_quantization|node_visibility|animation_pointer|xmp\w*)"
    r"|(KHR|EXT|MSFT|ADOBE)_(materials|texture|lights|packing)_\w+"
)


def objects_in(tree: Any) -> Iterator[dict[str, Any]]:
    """Every JSON object in a tree, but for those in `extras`, which mean nothing to glTF."""
    pending = [tree]
    while pending:
        entry = pending.pop()
        if isinstance(entry, list):
            pending += entry
        elif isinstance(entry, dict):
            yield entry
            pending += [value for key, value in entry.items() if key != "extras"]


def used_views(gltf: Gltf) -> set[int]:
    """The buffer views that meshes, skins, animations and images need."""
    users = [gltf.item("accessors", index) for index in _used_accessors(gltf.document)]
    users += [value for key, value in gltf.document.items() if key not in ("accessors", "extras")]
    return {entry["bufferView"] for entry in objects_in(users) if "bufferView" in entry}


def remove_views(gltf: Gltf, unused: set[int]) -> None:
    """Does nothing if an unknown extension may refer to views in a way of its own."""
    document = gltf.document
    extensions = {name for entry in objects_in(document) for name in entry.get("extensions") or ()}
    if not unused or not all(map(UNDERSTOOD_EXTENSIONS.fullmatch, extensions)):
        return
    for accessor in document["accessors"]:
        if any(entry.get("bufferView") in unused for entry in objects_in(accessor)):
            for key in "bufferView", "byteOffset", "sparse", "min", "max":  # it stays, as zeros, to keep the numbering
                accessor.pop(key, None)
    kept = [index for index in range(len(document["bufferViews"])) if index not in unused]
    document["bufferViews"] = [document["bufferViews"][index] for index in kept]
    new_index = {old: new for new, old in enumerate(kept)}
    for entry in objects_in(document):
        if entry.get("bufferView") in new_index:
            entry["bufferView"] = new_index[entry["bufferView"]]


def _used_accessors(document: dict[str, Any]) -> set[int]:
    used = set()
    for mesh in document.get("meshes", []):
        for primitive in mesh.get("primitives", []):
            used.add(primitive.get("indices"))
            for attributes in primitive.get("attributes", {}), *primitive.get("targets", []):
                used.update(attributes.values())
    for skin in document.get("skins", []):
        used.add(skin.get("inverseBindMatrices"))
    for animation in document.get("animations", []):
        for sampler in animation.get("samplers", []):
            used.update([sampler.get("input"), sampler.get("output")])
    return used - {None}
