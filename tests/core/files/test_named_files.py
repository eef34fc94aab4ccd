"""What a mesh file may take from the files that it names."""

import base64
import json
import os
import tracemalloc

import numpy as np
import pytest
import trimesh
from implicit_arap import ImplicitArapWarning, InputError
from implicit_arap.files.formats.gltf import buffers, container
from implicit_arap.files.meshes import read_mesh, write_posed
from samples import TEXTS, TRIANGLES, VERTICES, glb, gltf, saved

NOTE = b"A note that is not for others. " * 4
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def folder(tmp_path):
    """Holds the house's buffer. The note lies beside the folder."""
    (tmp_path / "model").mkdir()
    saved(tmp_path, "note.txt", NOTE)
    return saved(tmp_path, "model/house.bin", gltf()[1]).parent


def house(*other_buffers, uri="house.bin"):
    document, binary = gltf()
    document["buffers"] = [{"uri": uri, "byteLength": len(binary)}, *other_buffers]
    return document


def add_view(document, buffer, length, offset=0):
    document["bufferViews"].append({"buffer": buffer, "byteOffset": offset, "byteLength": length})
    return len(document["bufferViews"]) - 1


def add_colours(document, view):
    colours = {"bufferView": view, "componentType": 5126, "count": len(VERTICES), "type": "VEC3"}
    document["accessors"].append(colours)
    document["meshes"][0]["primitives"][0]["attributes"]["COLOR_0"] = len(document["accessors"]) - 1


def posed(source, output):
    """The result's document and its own buffer."""
    mesh = read_mesh(source)
    write_posed(output, mesh, mesh.vertices + 1)
    document = json.loads(output.read_bytes())
    return document, base64.b64decode(document["buffers"][0]["uri"].partition(",")[2])


def result_of(folder, document):
    return posed(saved(folder, "a.gltf", json.dumps(document)), folder.parent / "posed.gltf")


def outside_name(folder, way):
    if way.endswith("link"):
        try:
            (folder / "link").symlink_to(folder.parent if way == "folder link" else folder.parent / "note.txt")
        except OSError:
            pytest.skip("this user may not make links")
    return {
        "dots": "../note.txt",
        "escaped": "%2E%2E%2Fnote.txt",
        "backslash": "..\\note.txt",
        "absolute": (folder.parent / "note.txt").as_posix(),
        "link": "link",
        "folder link": "link/note.txt",
    }[way]


@pytest.mark.parametrize("use", ["none", "idle view", "colours", "image", "lines"])
@pytest.mark.parametrize("way", ["dots", "escaped", "backslash", "absolute", "link", "folder link"])
def test_an_outside_buffer_is_named_and_not_copied(folder, way, use):
    document = house({"uri": outside_name(folder, way), "byteLength": len(NOTE)})
    view = None if use == "none" else add_view(document, 1, len(NOTE))
    if use == "colours":
        add_colours(document, view)
    elif use == "image":
        document["images"] = [{"bufferView": view, "mimeType": "image/png"}]
    elif use == "lines":
        document["accessors"].append({"bufferView": view, "componentType": 5121, "count": 100, "type": "SCALAR"})
        document["meshes"][0]["primitives"].append({"attributes": {"POSITION": 0}, "indices": 3, "mode": 1})
    with pytest.warns(ImplicitArapWarning, match=r"note\.txt.*outside"):
        result, binary = result_of(folder, document)
    assert len(binary) == len(gltf()[1]) + 2 and NOTE[:8] not in binary
    links = [folder.parent / buffer["uri"] for buffer in result["buffers"][1:]]
    assert [link.read_bytes() for link in links] == ([] if use in ("none", "idle view") else [NOTE])


def test_posing_the_result_beside_the_outside_file_does_not_copy_it_either(folder):
    document = house({"uri": "../note.txt", "byteLength": len(NOTE)})
    add_colours(document, add_view(document, 1, len(NOTE)))
    with pytest.warns(ImplicitArapWarning, match="outside"):
        result_of(folder, document)
        result, binary = posed(folder.parent / "posed.gltf", folder.parent / "again.gltf")
    assert NOTE[:8] not in binary and result["buffers"][1]["uri"] == "note.txt"


def test_geometry_from_outside_is_posed_and_what_lies_around_it_stays_there(folder):
    outside = saved(folder.parent, "house.bin", gltf()[1] + NOTE)
    document = house(uri="../house.bin")
    document["buffers"][0]["byteLength"] += len(NOTE)
    document["bufferViews"][1]["byteLength"] += len(NOTE)
    with pytest.warns(ImplicitArapWarning, match=r"\.\./house\.bin"):
        _, binary = result_of(folder, document)
    outside.unlink()
    assert NOTE[:8] not in binary
    result = trimesh.load_mesh(folder.parent / "posed.gltf", process=False)
    np.testing.assert_array_equal(result.triangles, VERTICES[TRIANGLES] + 1)


@pytest.mark.parametrize("uri", ["own.txt", "missing.bin", "data:;base64," + base64.b64encode(NOTE).decode()])
def test_an_unused_buffer_is_left_out(folder, uri):
    saved(folder, "own.txt", NOTE)
    result, binary = result_of(folder, house({"uri": uri, "byteLength": len(NOTE)}))
    assert len(result["buffers"]) == 1 and NOTE[:8] not in binary


@pytest.mark.parametrize("extensions", [{}, {"ACME_table": {"values": 2}}])
def test_a_buffer_with_only_idle_views_is_linked_if_an_extension_may_need_it(folder, extensions):
    saved(folder, "own.txt", NOTE)
    document = house({"uri": "own.txt", "byteLength": len(NOTE)}) | {"extensions": extensions}
    document["accessors"].append(document["accessors"][0] | {"bufferView": add_view(document, 1, len(NOTE))})
    result, binary = result_of(folder, document)
    assert NOTE[:8] not in binary
    assert [buffer["uri"] for buffer in result["buffers"][1:]] == ["model/own.txt"] * len(extensions)


def test_a_buffer_ends_at_its_byte_length(folder):
    document, binary = gltf()
    saved(folder, "house.bin", binary + NOTE)
    os.truncate(folder / "house.bin", 10**8)
    tracemalloc.start()
    try:
        assert len(result_of(folder, house())[1]) == len(binary) + 2
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
    assert NOTE[:8] not in posed(saved(folder, "a.glb", glb(document, binary + NOTE)), folder / "b.gltf")[1]
    add_view(longer := house(), 0, 8, len(binary))
    with pytest.raises(InputError, match="byteLength of buffer 0"):
        result_of(folder, longer)


def test_a_file_that_is_named_often_is_held_once(folder):
    size = len(gltf()[1])
    document = house(*({"uri": "./" * count + "house.bin", "byteLength": size} for count in range(20)))
    document["images"] = [{"bufferView": add_view(document, number, 8, 192)} for number in range(1, 21)]
    assert len(result_of(folder, document)[1]) == size + 2


def test_two_names_of_one_file_keep_their_own_values(folder):
    document = house({"uri": "house.bin", "byteLength": 96})
    add_colours(document, add_view(document, 1, 96))
    result, binary = result_of(folder, document)
    start = result["bufferViews"][2]["byteOffset"]
    assert binary[start : start + 96] == gltf()[1][:96]
    np.testing.assert_array_equal(read_mesh(folder.parent / "posed.gltf").vertices, VERTICES + 1)


def test_buffers_count_towards_the_size_limit(folder, monkeypatch):
    monkeypatch.setattr(buffers, "MAX_FILE_BYTES", 10_000)
    document = house(*({"uri": saved(folder, name, bytes(6000)).name, "byteLength": 6000} for name in "xy"))
    document["images"] = [{"bufferView": add_view(document, 1, 6000)}]
    result_of(folder, document)
    document["images"].append({"bufferView": add_view(document, 2, 6000)})
    with pytest.raises(InputError, match="with its buffers are more than the limit"):
        result_of(folder, document)


def test_from_another_drive_only_an_image_of_the_models_own_is_embedded(folder, monkeypatch):
    monkeypatch.setattr(container, "relative_path", lambda file, folder: None)
    saved(folder, "own.png", b"picture")
    result, _ = result_of(folder, house() | {"images": [{"uri": "own.png"}, {"uri": "../note.txt"}]})
    own, outside = (image["uri"] for image in result["images"])
    assert own == "data:image/png;base64," + base64.b64encode(b"picture").decode()
    assert container.named_file(outside, folder).samefile(folder.parent / "note.txt")


@pytest.mark.parametrize(
    ("name", "line", "naming"),
    [("house.obj", "mtllib house.mtl", "mtllib "), ("text.ply", "comment café", "comment TextureFile ")],
)
def test_an_outside_material_or_texture_is_only_named_anew(folder, name, line, naming):
    mesh = read_mesh(saved(folder, name, TEXTS[name].replace(line, naming + "../note.txt")))
    write_posed(output := folder.parent / name, mesh, mesh.vertices)
    assert naming + "note.txt" in output.read_text("utf-8").splitlines() and NOTE[:8] not in output.read_bytes()


def test_json_that_is_not_changed_keeps_its_types(folder):
    extras = {
        "blend": 1.0,
        "count": 1,
        "zero": -0.0,
        "list": [2.0, 2, 1e20, 2**70, True, None],
        "uri": "house.bin",
    }
    document = house() | {"extras": extras, "materials": [{"alphaCutoff": 1.0, "emissiveFactor": [0, 0.0, 1]}]}
    document["nodes"][0] |= {"extras": extras, "scale": [1.0, 1, 1.0]}
    result, _ = result_of(folder, document)
    for key in "extras", "materials", "nodes":
        assert json.dumps(result[key]) == json.dumps(document[key])
