"""A posed file holds the new shape, with normals that fit it, and everything else that the source held."""

import numpy as np
import pytest
import shapes
import trimesh
from implicit_arap import InputError
from implicit_arap.files import reading, tokens
from implicit_arap.files.meshes import READ_SUFFIXES, read_mesh, write_mesh, write_posed
from samples import FILES, POLYGONS, SAVED_AS, TEXTS, TRIANGLES, VERTICES, row, saved
from scipy.spatial.transform import Rotation

TURN = Rotation.from_rotvec([0.3, -2.0, 1.1])


def posed_file(source, pose=TURN.apply, name=None):
    mesh, output = read_mesh(source), source.parent / (name or f"posed{source.suffix}")
    write_posed(output, mesh, pose(mesh.vertices))
    return output


def lines_of(path, keyword):
    return [line.split()[1:] for line in path.read_text("utf-8").splitlines() if line.split()[:1] == [keyword]]


@pytest.mark.parametrize("suffix", READ_SUFFIXES)
@pytest.mark.parametrize("name", FILES)
def test_any_format_to_any_other(tmp_path, name, suffix):
    mesh = read_mesh(posed_file(saved(tmp_path, name, FILES[name]), name=f"posed{suffix.upper()}"))
    np.testing.assert_allclose(mesh.vertices[mesh.triangles], TURN.apply(VERTICES)[TRIANGLES], atol=1e-6)
    if {name[-4:], suffix} <= {".obj", ".ply", ".off"}:
        assert mesh.source.mesh.sizes.tolist() == [len(polygon) for polygon in POLYGONS]


@pytest.mark.parametrize("suffix", [".obj", ".ply", ".stl", ".off", ".glb", ".gltf"])
def test_trimesh_reads_a_new_mesh(tmp_path, suffix):
    vertices, triangles = shapes.torus()
    write_mesh(tmp_path / f"a{suffix}", vertices, triangles)
    theirs = trimesh.load_mesh(tmp_path / f"a{suffix}", process=False)
    np.testing.assert_allclose(theirs.triangles, vertices[triangles], atol=1e-6)


def test_npy_is_the_exact_vertices(tmp_path):
    output = posed_file(saved(tmp_path, "a.obj", FILES["house.obj"]), name="posed.npy")
    np.testing.assert_array_equal(np.load(output), TURN.apply(VERTICES))


@pytest.mark.parametrize("suffix", [".obj", ".off", ".ply"])
def test_a_mesh_far_from_the_origin_keeps_its_detail(tmp_path, suffix):
    vertices, triangles = shapes.sphere(cells=3)
    write_mesh(tmp_path / f"a{suffix}", vertices + 1e6, triangles)
    np.testing.assert_allclose(
        read_mesh(posed_file(tmp_path / f"a{suffix}", np.negative)).vertices + 1e6, -vertices, atol=1e-7
    )


FAR = np.array([2.5e6, 4.7e6, 3.5e6])


@pytest.mark.parametrize("suffix", READ_SUFFIXES)
@pytest.mark.parametrize("name", FILES)
def test_far_coordinates_are_kept_or_refused(tmp_path, name, suffix):
    source, output = saved(tmp_path, name, FILES[name]), f"posed{suffix}"
    if (suffix in (".stl", ".3mf") and (name, suffix) != ("text.stl", ".stl")) or name == f"binary{suffix}":
        with pytest.raises(InputError, match=f"Cannot write .*{output}.*float32.*Write OBJ or PLY"):
            posed_file(source, lambda points: TURN.apply(points) + FAR, output)
        assert list(tmp_path.iterdir()) == [source]
    else:
        output = posed_file(source, lambda points: TURN.apply(points) + FAR, output)
        mesh = read_mesh(output)
        np.testing.assert_allclose(mesh.vertices[mesh.triangles] - FAR, TURN.apply(VERTICES)[TRIANGLES], atol=1e-6)
        assert suffix != ".ply" or b"property double x" in output.read_bytes()


@pytest.mark.parametrize("suffix", [".glb", ".stl", ".ply", ".obj"])
def test_two_small_things_far_apart_are_kept_or_refused(tmp_path, suffix):
    vertices, triangles = np.vstack([VERTICES / 3, VERTICES / 3 + FAR]), np.vstack([TRIANGLES, TRIANGLES + 8])
    if suffix in (".glb", ".stl"):
        with pytest.raises(InputError, match="float32"):
            write_mesh(tmp_path / f"a{suffix}", vertices, triangles)
    else:
        write_mesh(tmp_path / f"a{suffix}", vertices, triangles)
        np.testing.assert_allclose(read_mesh(tmp_path / f"a{suffix}").vertices, vertices, rtol=0, atol=1e-5)


@pytest.mark.parametrize("suffix", [".stl", ".glb", ".3mf"])
def test_a_concave_polygon_is_cut_inside_its_outline(tmp_path, suffix):
    outline = [(0, 3), (0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3)]
    source = saved(tmp_path, "u.obj", "".join(f"v {x} {y} 0\n" for x, y in outline) + "f 1 2 3 4 5 6 7 8\n")
    mesh = read_mesh(posed_file(source, name=f"posed{suffix}"))
    assert trimesh.Trimesh(mesh.vertices, mesh.triangles).area == pytest.approx(7)


@pytest.mark.parametrize("block_bytes", [7, 1 << 20])
@pytest.mark.parametrize("way", ["UTF-16", "CRLF", "CR", "indented and spaced"])
def test_obj_keeps_all_but_positions_and_normals(tmp_path, monkeypatch, way, block_bytes):
    monkeypatch.setattr(tokens, "_BLOCK_BYTES", block_bytes)
    clean = saved(tmp_path, "clean.obj", FILES["house.obj"])
    output = posed_file(saved(tmp_path, "a.obj", SAVED_AS[way](TEXTS["house.obj"])))
    for keyword in ("#", "mtllib", "o", "vt", "usemtl", "s"):
        assert lines_of(output, keyword) == lines_of(clean, keyword)
    assert [line[3:] for line in lines_of(output, "v")] == [["0.25", "0.5", "1"]] * len(VERTICES)
    assert [[corner.split("/")[:2] for corner in face] for face in lines_of(output, "f")] == [
        [[str(vertex + 1), "2"] for vertex in polygon] for polygon in POLYGONS
    ]
    np.testing.assert_allclose(np.array(lines_of(output, "vn"), float) - TURN.apply([0, 0, -1]), 0, atol=1e-7)


def test_a_large_obj_is_read_again_to_be_written_unless_it_has_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_KEPT_BYTES", 10)
    mesh = read_mesh(source := saved(tmp_path, "a.obj", FILES["house.obj"]))
    write_posed(source, mesh, TURN.apply(mesh.vertices))
    with pytest.raises(InputError, match="changed while it was posed"):
        write_posed(source, mesh, mesh.vertices)
    np.testing.assert_allclose(read_mesh(source).vertices, TURN.apply(VERTICES), atol=1e-7)


def twist(vertices):
    return Rotation.from_rotvec(vertices * [0, 0, 0.8]).apply(vertices)


def test_flat_shaded_obj_gets_normals_that_fit_and_keeps_its_hard_edges(tmp_path):
    vertices, triangles = shapes.bar()
    normals, side = np.unique(trimesh.Trimesh(vertices, triangles).face_normals.round(), axis=0, return_inverse=True)
    lines = [f"v {row(v)}" for v in vertices] + [f"vn {row(n)}" for n in normals]
    lines += ["f " + " ".join(f"{v}//{n}" for v in f) for f, n in zip(triangles + 1, side.ravel() + 1, strict=True)]
    output = posed_file(saved(tmp_path, "a.obj", "\n".join(lines)), twist)
    used = [[int(corner.split("//")[1]) - 1 for corner in face] for face in lines_of(output, "f")]
    written = np.array(lines_of(output, "vn"), float)[used]
    fitting = trimesh.Trimesh(twist(vertices), triangles).face_normals
    assert np.einsum("fkx,fx->fk", written, fitting).min() > np.cos(np.radians(6))


def test_smooth_obj_keeps_its_face_lines(tmp_path):
    vertices, triangles = shapes.sphere()
    lines = [f"{keyword} {row(v)}" for v in vertices for keyword in ("v", "vn")]
    source = saved(tmp_path, "a.obj", "\n".join(lines + [f"f {a}//{a} {b}//{b} {c}//{c}" for a, b, c in triangles + 1]))
    output = posed_file(source, lambda points: points * [1, 1, 2])
    assert lines_of(output, "f") == lines_of(source, "f")
    ellipsoid = trimesh.unitize(vertices / [1, 1, 2])
    assert (np.array(lines_of(output, "vn"), float) * ellipsoid).sum(axis=1).min() > np.cos(np.radians(4))


def test_obj_in_another_folder_still_finds_its_materials(tmp_path):
    library = saved(tmp_path, "house.mtl", "newmtl 100%brick\n")
    (tmp_path / "out").mkdir()
    output = posed_file(saved(tmp_path, "a.obj", FILES["house.obj"]), name="out/posed.obj")
    assert (output.parent / lines_of(output, "mtllib")[0][0]).samefile(library)


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("house.obj", "mtllib a.mtl maps\\b.mtl # both", "mtllib ../a.mtl ../maps/b.mtl # both"),
        ("house.obj", "MTLLIB  my walls.mtl", "MTLLIB  ../my walls.mtl"),
        ("house.obj", 'mtllib "my walls.mtl" lost.mtl', 'mtllib "../my walls.mtl" lost.mtl'),
        ("text.ply", "comment TextureFile my walls.mtl", "comment TextureFile ../my walls.mtl"),
    ],
)
def test_named_files_are_found_from_another_folder(tmp_path, name, before, after):
    for file in "a.mtl", "maps/b.mtl", "my walls.mtl", "out/a.mtl":
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).touch()
    source = saved(tmp_path, name, TEXTS[name].replace("mtllib house.mtl", before).replace("comment café", before))
    assert after in posed_file(source, name=f"out/{name}").read_text("utf-8").splitlines()
    assert before in posed_file(source).read_text("utf-8").splitlines()


@pytest.mark.parametrize("name", ["house.off", "text.ply", "little.ply", "big.ply"])
def test_the_rest_pose_gives_the_same_bytes(tmp_path, name):
    output = posed_file(saved(tmp_path, name, FILES[name]), np.copy)
    if name in TEXTS:
        for before, after in zip(TEXTS[name].split(), output.read_text("utf-8").split(), strict=True):
            assert before == after or float(after) == pytest.approx(float(before), abs=1e-12)
    else:
        faces_start = FILES[name].index(b"end_header\n") + 11 + 25 * len(VERTICES)
        assert output.read_bytes()[faces_start:] == FILES[name][faces_start:]


@pytest.mark.parametrize("encoding", ["ascii", "binary"])
def test_ply_keeps_colours_and_turns_normals(tmp_path, encoding):
    mesh = trimesh.Trimesh(*shapes.sphere(cells=4), process=False)
    mesh.visual.vertex_colors = np.random.default_rng(0).integers(256, size=(len(mesh.vertices), 4), dtype=np.uint8)
    mesh.export(tmp_path / "a.ply", encoding=encoding, vertex_normal=True)
    with open(posed_file(tmp_path / "a.ply"), "rb") as file:
        posed = trimesh.exchange.ply.load_ply(file)
    np.testing.assert_array_equal(posed["vertex_colors"], mesh.visual.vertex_colors)
    np.testing.assert_allclose(posed["vertex_normals"], TURN.apply(mesh.vertex_normals.copy()), atol=1e-5)


@pytest.mark.parametrize("name", ["text.stl", "binary.stl"])
def test_stl_normals_fit(tmp_path, name):
    with open(posed_file(saved(tmp_path, name, FILES[name])), "rb") as file:
        written = trimesh.exchange.stl.load_stl(file)["face_normals"]
    np.testing.assert_allclose(written, trimesh.Trimesh(TURN.apply(VERTICES), TRIANGLES).face_normals, atol=1e-6)
