"""Every format gives the same mesh however it was saved, and a broken file says what is wrong."""

import struct
import tracemalloc

import numpy as np
import pytest
import shapes
import trimesh
from implicit_arap import ImplicitArapWarning, InputError
from implicit_arap.files import tokens
from implicit_arap.files.meshes import read_mesh
from samples import FILES, SAVED_AS, TEXTS, TRIANGLES, VERTICES, binary_ply, glb, gltf, saved


def assert_is_house(path):
    mesh = read_mesh(path)
    np.testing.assert_array_equal(mesh.vertices[mesh.triangles], VERTICES[TRIANGLES])
    np.testing.assert_array_equal(mesh.vertices, VERTICES[TRIANGLES.ravel()] if mesh.suffix == ".stl" else VERTICES)


@pytest.mark.parametrize("name", FILES)
def test_each_format_with_an_upper_case_name(tmp_path, name):
    assert_is_house(saved(tmp_path, name.upper(), FILES[name]))


@pytest.mark.parametrize("block_bytes", [7, 1 << 20])
@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(tmp_path, monkeypatch, name, way, block_bytes):
    monkeypatch.setattr(tokens, "_BLOCK_BYTES", block_bytes)
    assert_is_house(saved(tmp_path, name, SAVED_AS[way](TEXTS[name])))


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_binary_ply_whose_data_begins_with_a_newline(tmp_path, ending):
    header, body = binary_ply().split(b"end_header\n")
    assert body.startswith(b"\n")
    assert_is_house(saved(tmp_path, "a.ply", (header + b"end_header\n").replace(b"\n", ending) + body))


@pytest.mark.parametrize("suffix", ["obj", "ply", "stl", "off", "glb"])
def test_files_that_trimesh_wrote(tmp_path, suffix):
    vertices, triangles = shapes.torus()
    trimesh.Trimesh(vertices, triangles, process=False).export(tmp_path / f"a.{suffix}")
    mesh = read_mesh(tmp_path / f"a.{suffix}")
    np.testing.assert_allclose(mesh.vertices[mesh.triangles], vertices[triangles], atol=1e-6)


@pytest.mark.parametrize("block_bytes", [7, 1 << 20])
def test_obj_with_several_objects_and_every_kind_of_corner(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(tokens, "_BLOCK_BYTES", block_bytes)
    text = (
        "o a\nv 0 0 0\nv 1 0 0 1.0\nv 0 \\\r\n 1 0 # from C:\\scans\\\nvt 0 0\nvn 0 0 1\nf -3//1 -2//-1 -1//1\nl 1 2\n"
        "\ufeffv 9 9 9\no b\nv 0 0 1\nv +1. 0 1E0\nv 0 .1e1 1\nf -3/1 -2/1 -1/1\nf 1 2/1/1 5//1\n"
    )
    mesh = read_mesh(saved(tmp_path, "a.obj", text))
    assert mesh.vertices.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [9, 9, 9], [0, 0, 1], [1, 0, 1], [0, 1, 1]]
    assert mesh.triangles.tolist() == [[0, 1, 2], [4, 5, 6], [0, 1, 4]]


def test_a_name_whose_last_byte_is_a_backslash_keeps_the_next_line(tmp_path):
    text = TEXTS["house.obj"].replace("café", "").replace("o house", "o 表")
    assert_is_house(saved(tmp_path, "a.obj", text.encode("shift_jis")))


@pytest.mark.parametrize("header", ["OFF3 1 0", "OFF 3 1", "3 1 0", "# made by\nOFF\n\n3 1 3 # counts"])
def test_off_headers(tmp_path, header):
    mesh = read_mesh(saved(tmp_path, "a.off", f"{header}\n0 0 0\n1 0 0\n0 1 0\n3 2 1 0\n"))
    assert mesh.triangles.tolist() == [[2, 1, 0]]


CORNERS = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a.fbx", "x", r"\.obj, \.ply"),
        ("a.obj", "", "empty"),
        ("a.obj", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.obj", CORNERS, "no faces"),
        ("a.obj", CORNERS + "f 1 2 4", "not among its 3"),
        ("a.obj", CORNERS + "f 0 1 2", "Line 4 has the index 0"),
        ("a.obj", CORNERS + "f 1 2 -4", "Line 4 has the index -4"),
        ("a.obj", CORNERS + "f 1 2 3/1/1/1", "Line 4 has a corner of more"),
        ("a.obj", CORNERS + "v 1 2\nf 1 2 3", "Line 4 has too few"),
        ("a.obj", "#\r\nv 0,5 0 0\r\n" + CORNERS + "f 1 2 3", "Line 2 has '0,5'"),
        ("a.obj", CORNERS + "v 0 0 1.#QNAN\nf 1 2 3", "Line 4 has '1.#QNAN'"),
        ("a.obj", CORNERS + "v nan nan 0\nv 0 -inf 0\nf 1 2 3", "2 vertices have NaN or infinite"),
        ("a.ply", FILES["house.obj"], "does not begin with `ply`"),
        ("a.ply", TEXTS["text.ply"].replace("face 6", "face 0"), "no faces"),
        ("a.ply", TEXTS["text.ply"].replace("float y", "real y"), "Line 7"),
        ("a.off", "OFF BINARY\n", "cut off"),
        ("a.off", TEXTS["house.off"].replace("8 6 0", "8 5 0"), "more than its header"),
        ("a.off", "nOFF\n2\n3 1 0\n0 0\n1 0\n0 1\n3 0 1 2\n", "2 dimensions"),
        ("a.glb", FILES["house.obj"], "not glTF"),
        ("a.gltf", '{"asset": {"version": "1.0"}}', "version 1.0"),
        ("a.3mf", FILES["house.obj"], "not a 3MF"),
    ],
)
def test_broken_files_name_the_file_and_the_cause(tmp_path, name, content, complaint):
    with pytest.raises(InputError, match=f"{name}: .*{complaint}"):
        read_mesh(saved(tmp_path, name, content))


@pytest.mark.parametrize("name", sorted(set(FILES) - {"house.obj"}))
def test_cut_off_files(tmp_path, name):
    with pytest.raises(InputError, match=r"cut off|too few"):
        read_mesh(saved(tmp_path, name, FILES[name][:-45]))


def test_a_face_of_two_corners_is_ignored_aloud(tmp_path):
    with pytest.warns(ImplicitArapWarning, match="1 faces have fewer"):
        assert len(read_mesh(saved(tmp_path, "a.obj", CORNERS + "f 1 2 3\nf 1 2")).triangles) == 1


def test_missing_file_and_folder(tmp_path):
    (tmp_path / "folder.obj").mkdir()
    for name in ("missing.ply", "folder.obj"):
        with pytest.raises(InputError, match="Check the path"):
            read_mesh(tmp_path / name)


def huge_glb(count):
    document, binary = gltf()
    document["accessors"][0] = {"componentType": 5126, "count": count, "type": "VEC3"}
    return glb(document, binary)


CLAIMS = {
    "vertices.ply": lambda count: binary_ply().replace(b"vertex 8", b"vertex %d" % count),
    "faces.ply": lambda count: binary_ply().replace(b"face 6", b"face %d" % (2 * count)),
    "text.ply": lambda count: FILES["text.ply"].replace(b"vertex 8", b"vertex %d" % count),
    "a.off": lambda count: b"OFF\n%d 1 0\n" % count,
    "binary.off": lambda count: b"OFF BINARY\n" + struct.pack(">3i", count, 1, 0),
    "a.glb": huge_glb,
    "a.stl": lambda count: bytes(80) + struct.pack("<I", count // 3 + 1),
}


@pytest.mark.parametrize(
    ("count", "size", "complaint"),
    [(40_000_000, None, "cut off"), (2**31 - 1, None, "cut off"), (50_000_001, 15 * 10**8, "limit of")],
)
@pytest.mark.parametrize("name", CLAIMS)
def test_huge_sizes_are_refused_from_the_header(tmp_path, name, count, size, complaint):
    with open(tmp_path / name, "wb") as file:
        file.write(CLAIMS[name](count))
        file.truncate(size)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=complaint):
            read_mesh(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
        (tmp_path / name).unlink()
