"""`implicit-arap rig`, read back without our code and held to the glTF specification's rules for skins."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import shapes
import trimesh
from creatures import BIPED
from implicit_arap.cli import run
from PIL import Image
from scipy.spatial.transform import Rotation

TYPES = {5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
JOINTS = [{"center": [0, 0, height], "radius": 0.25, "apex": [0, 1, 0]} for height in (-0.8, 0, 0.6)]


class Glb:
    def __init__(self, path):
        data = Path(path).read_bytes()
        end = 20 + int.from_bytes(data[12:16], "little")
        self.document, self.binary = json.loads(data[20:end]), data[end + 8 :]

    def save(self, path):
        text = json.dumps(self.document).encode()
        text += b" " * (-len(text) % 4)
        head = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(self.binary), len(text), b"JSON")
        Path(path).write_bytes(head + text + struct.pack("<I4s", len(self.binary), b"BIN\0") + self.binary)

    def array(self, index):
        accessor = self.document["accessors"][index]
        view, width = self.document["bufferViews"][accessor["bufferView"]], WIDTHS[accessor["type"]]
        start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        assert start % 4 == 0
        kind = TYPES[accessor["componentType"]]
        return np.frombuffer(self.binary, kind, accessor["count"] * width, start).reshape(-1, width)

    def worlds(self):
        """Of the nodes in the scene."""
        found, waiting = {}, [(index, np.eye(4)) for index in self.document["scenes"][0]["nodes"]]
        while waiting:
            index, above = waiting.pop()
            node, local = self.document["nodes"][index], np.eye(4)
            assert index not in found and "matrix" not in node
            turn = node.get("rotation", [0, 0, 0, 1])
            assert np.linalg.norm(turn) == pytest.approx(1)
            local[:3] = np.column_stack([Rotation.from_quat(turn).as_matrix(), node.get("translation", [0, 0, 0])])
            found[index] = above @ local
            waiting += [(child, found[index]) for child in node.get("children", [])]
        return found

    def shown(self):
        """For each primitive, its vertices as a viewer skins them."""
        document, worlds = self.document, self.worlds()
        (skin,) = document["skins"]
        joints, binds = skin["joints"], document["accessors"][skin["inverseBindMatrices"]]
        children = {child for joint in joints for child in document["nodes"][joint].get("children", [])}
        assert len(set(joints)) == len(joints) == binds["count"] and len(set(joints) - children) == 1
        assert binds["componentType"] == 5126 and "target" not in document["bufferViews"][binds["bufferView"]]
        binds = self.array(skin["inverseBindMatrices"]).reshape(-1, 4, 4).swapaxes(1, 2)
        assert (binds[:, 3] == [0, 0, 0, 1]).all() and len(worlds) == len(document["nodes"])
        motions, found = np.array([worlds[joint] for joint in joints]) @ binds, []
        for index, node in enumerate(document["nodes"]):
            for primitive in document["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
                assert node["skin"] == 0 and index in document["scenes"][0]["nodes"]
                assert not node.keys() & {"translation", "rotation", "scale"}
                attributes = primitive["attributes"]
                points, bones, weights = (
                    self.array(attributes[name]) for name in ("POSITION", "JOINTS_0", "WEIGHTS_0")
                )
                bounds = document["accessors"][attributes["POSITION"]]
                assert [bounds["min"], bounds["max"]] == [points.min(axis=0).tolist(), points.max(axis=0).tolist()]
                assert bones.dtype in ("u1", "u2") and bones.max() < len(joints) and not bones[weights == 0].any()
                assert weights.min() >= 0 and np.abs(weights.sum(axis=1, dtype=float) - 1).max() < 2e-7
                assert np.diff(np.sort(np.where(weights > 0, bones, -np.arange(1, 5))), axis=1).all()
                found.append(np.einsum("nk,nkij,nj->ni", weights, motions[bones, :3], np.c_[points, [1] * len(points)]))
        return found


def write_limbs(shift=0):
    joints = [joint | {"center": np.add(joint["center"], shift).tolist()} for joint in JOINTS]
    Path("limbs.json").write_text(json.dumps({"handles": [], "limbs": [{"name": "Arm.L", "joints": joints}]}))


def test_without_handles_the_skeleton_is_found(folder, capsys):
    trimesh.Trimesh(*BIPED, process=False).export("man.stl")
    assert run(["rig", "man.stl", "-o", "man.glb"]) == 0
    said = capsys.readouterr()
    assert "Hips, Spine, Chest" in said.out and "Weighting" in said.err
    assert np.ptp(Glb("man.glb").shown()[0], axis=0) == pytest.approx(np.ptp(BIPED[0], axis=0), abs=1e-5)


def test_a_mesh_far_from_the_origin_keeps_its_digits(folder):
    vertices, faces = shapes.capsule(cells=4)
    trimesh.Trimesh(vertices + 3e6, faces, process=False).export("far.obj")
    write_limbs(3e6)
    assert run(["rig", "far.obj", "limbs.json", "-o", "far.glb"]) == 0
    assert np.abs(Glb("far.glb").shown()[0] - 3e6 - vertices).max() < 1e-5


def test_a_scene_keeps_its_looks_and_its_skin_is_only_replaced_on_request(folder, capsys):
    mesh = trimesh.Trimesh(*shapes.capsule(0.25, 1.0, 4), process=False)
    mesh.visual = trimesh.visual.TextureVisuals(mesh.vertices[:, :2] + 0.5, image=Image.new("RGB", (4, 4), "red"))
    mesh.export("half.glb", include_normals=True)
    source = Glb("half.glb")
    halves = [{"mesh": 0, "translation": [0, 0, 0.4 * side], "scale": [1, 0.8, side]} for side in (1, -1)]
    source.document |= {"nodes": [{"children": [1, 2]}, *halves], "scenes": [{"nodes": [0]}]}
    source.save("scene.glb")
    write_limbs()
    assert run(["rig", "scene.glb", "limbs.json", "-o", "once.glb"]) == 0

    once = Glb("once.glb")
    times = {"bufferView": 0, "componentType": 5126, "count": 1, "type": "SCALAR"}
    once.document["accessors"].append(times)
    channel = {"sampler": 0, "target": {"node": once.document["skins"][0]["joints"][1], "path": "translation"}}
    sampler = {"input": len(once.document["accessors"]) - 1, "output": 1}
    once.document["animations"] = [{"channels": [channel], "samplers": [sampler]}]
    once.save("once.glb")
    assert run(["rig", "once.glb", "limbs.json", "-o", "twice.glb"]) == 1 and not Path("twice.glb").exists()
    assert "skinned already. Give --replace" in capsys.readouterr().err
    assert run(["rig", "once.glb", "limbs.json", "-o", "twice.glb", "--replace"]) == 0
    assert "1 of its clips" in capsys.readouterr().err

    twice = Glb("twice.glb")
    assert len(twice.document["nodes"]) == len(once.document["nodes"]) and "animations" not in twice.document
    for result in once, twice:
        assert all(result.document[key] == source.document[key] for key in ("materials", "textures", "images"))
        for side, points, entry in zip((1, -1), result.shown(), result.document["meshes"], strict=True):
            assert points == pytest.approx(mesh.vertices * [1, 0.8, side] + [0, 0, 0.4 * side], abs=1e-5)
            (primitive,) = entry["primitives"]
            again = trimesh.Trimesh(points, result.array(primitive["indices"]).reshape(-1, 3), process=False)
            normals = result.array(primitive["attributes"]["NORMAL"])
            assert again.volume > 0 and (again.vertex_normals * normals).sum(axis=1).min() > 0.99
    for geometry in trimesh.load_scene("twice.glb", process=False).geometry.values():
        assert geometry.visual.uv == pytest.approx(mesh.visual.uv, abs=1e-6)
        assert geometry.visual.material.baseColorTexture.getpixel((0, 0)) == (255, 0, 0)


def test_a_handle_file_in_other_units_is_refused_though_its_limbs_lie_inside(folder, capsys):
    Path("both.json").write_text(
        json.dumps(json.loads(Path("pose.json").read_text()) | {"limbs": [{"joints": JOINTS}]})
    )
    vertices, faces = shapes.capsule(cells=4)
    trimesh.Trimesh(100 * vertices, faces, process=False).export("centimetres.ply")
    assert run(["rig", "centimetres.ply", "both.json", "-o", "out.glb"]) == 1 and not list(folder.glob("out*"))
    assert "Give the mesh that it was made for" in capsys.readouterr().err
    assert run(["rig", "rest.ply", "both.json", "-o", "out.glb"]) == 0


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["rest.ply", "-o", "out.fbx"], "ends in .glb or .gltf"),
        (["rest.ply", "pose.json", "-o", "out.glb"], "has no limbs"),
        (["limbs.json", "rest.ply", "-o", "out.glb"], "Name the mesh first"),
        (["rest.ply", "pose.json", "--fingers", "-o", "out.glb"], "gives the skeleton"),
        (["rest.ply", "--kind", "limbless", "-o", "out.glb"], "No limbs were found"),
        (["rest.ply", "limbs.json", "-o", "out.glb"], "outside the mesh"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(folder, capsys, words, said):
    write_limbs(5)
    assert run(["rig", *words]) == 1 and said in capsys.readouterr().err and not list(folder.glob("out*"))
