"""`implicit-arap skeleton` writes what `find_skeleton` finds, as a file that `deform` takes."""

import figures
import numpy as np
import pytest
import trimesh
from implicit_arap import find_skeleton, load_handles, load_limbs
from implicit_arap.cli import run
from implicit_arap.limbs import same_limbs
from PIL import Image


def test_the_file_holds_the_skeleton_at_rest_and_the_picture_shows_it(folder, capsys):
    trimesh.Trimesh(*figures.person(45).mesh, process=False).export("rest.ply")
    rest = trimesh.load_mesh("rest.ply", process=False)
    words = ["--up", "0,1,0", "--front", "-Z", "--picture", "figure.png"]
    assert run(["skeleton", "rest.ply", "-o", "figure.json", *words]) == 0
    assert "biped" in capsys.readouterr().out

    found = find_skeleton(rest.vertices, rest.faces, up="Y", front="-Z")
    assert same_limbs(load_limbs("figure.json"), found.limbs)
    for read, handle in zip(load_handles("figure.json"), found.handles, strict=True):
        assert (read.name, read.follows) == (handle.name, handle.follows) and read.holds_same_as(handle)

    red, _, blue = np.array(Image.open("figure.png"))[:, :640].astype(int).transpose(2, 0, 1)
    assert np.nonzero(red > 4 * blue)[1].mean() > 320 > np.nonzero(blue > 4 * red + 20)[1].mean()  # left, right

    assert run(["deform", "rest.ply", "figure.json", "-o", "posed.npy", "--preset", "draft"]) == 0
    assert np.load("posed.npy") == pytest.approx(rest.vertices, abs=1e-3)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["-o", "figure.txt"], "ends in .json"),
        (["-o", "figure.json", "--picture", "figure.gif"], "ends in .png"),
        (["-o", "figure.json", "--up", "sky"], "no direction for up"),
    ],
)
def test_a_mistake_gives_one_clear_line_and_no_file(folder, capsys, words, complaint):
    assert run(["skeleton", "rest.ply", *words]) == 1
    assert complaint in capsys.readouterr().err and not list(folder.glob("figure.*"))
