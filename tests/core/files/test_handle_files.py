"""Handle files in JSON, and in the layout of the paper's authors."""

import json
from pathlib import Path

import numpy as np
import pytest
from implicit_arap import InputError, load_handles, load_limbs, load_marks
from samples import HANDLES, SAVED_AS, saved

BALL = '"center": [0, 0, 0], "radius": 1'
YAML = """# café
handles:
  static:
    positions:
      - 01
  moving:
    positions: [hand]
    transform:
      - raised
"""


@pytest.mark.parametrize("way", SAVED_AS)
def test_json_as_people_save_it(tmp_path, way):
    text = json.dumps(
        HANDLES | {"mesh": "a.ply", "still": [], "follow": [], "version": 1}, indent=1, ensure_ascii=False
    )
    base, head, point = load_handles(str(saved(tmp_path, "A.JSON", SAVED_AS[way](text))))
    assert [base.name, head.name, point.name] == ["base", "tête", "#3"]
    assert (base.radius, base.translate, head.rotate.tolist()) == (0.5, None, [0, 30, 0])
    assert point.targets.tolist() == [[1, 1, 0.1]]


def test_every_field_of_a_handle(tmp_path):
    entries = [
        {"vertices": [1, 2], "scale": 2, "position_only": True},
        {"center": [0, 0, 0], "radius": 1, "connected": True},
    ]
    group, ball = load_handles(saved(tmp_path, "a.json", json.dumps({"handles": entries})))
    assert (group.vertices.tolist(), group.scale, group.position_only, ball.connected) == ([1, 2], 2, True, True)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{"handles": [{BALL, "name": "arm", "tranlsate": [1, 0, 0]}]}', "'arm'.*'tranlsate'.*mean 'translate'"),
        ('{"handles": [{BALL, "Rotate": [1, 0, 0]}]}', "'#1'.*'Rotate'.*mean 'rotate'"),
        ('{"handels": [{BALL}]}', "'handels'.*mean 'handles'"),
        ('{"handles": [{BALL, "translate": [1, 0, 0], "translate": [0, 0, 0]}]}', "'translate' is given twice"),
        ('{"handles": [{BALL, "translate": null}]}', "null for translate"),
        ('{"handles": [{BALL, "translate": [NaN, 0, 1e999]}]}', "2 NaN or infinite"),
        ('{"handles": [{BALL, "translate": "1 0 0"}]}', "translate that cannot be read"),
        ('{"handles": [{BALL, "connected": "false"}]}', "true or false"),
        ('{"handles": [{BALL}], "version": 4, "groups": []}', "version 4 is newer"),
        ('{"handles": [{BALL}], "version": "one"}', "version is 'one'"),
        ('{"handles": [\n{BALL}; ]}', "line 2"),
        ('{"handles": [[0, 0, 0]]}', "#1 is not an object"),
        ('{"handles": []}', "no handles"),
        ("[{BALL}]", "not a handle file"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param('{"handles": [' + "0," * 10_000 + "0]}", "10,001 handles", id="many"),
    ],
)
def test_json_mistakes_are_named(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"a.json: .*{complaint}"):
        load_handles(saved(tmp_path, "a.json", text.replace("BALL", BALL)))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "transforms").mkdir()
    np.savetxt(tmp_path / "parts/01.txt", [[0, 0, -1]])
    np.savetxt(tmp_path / "parts/hand.txt", [[0, 0, 1], [0, 1, 1]], header="x y z")
    return saved(tmp_path, "transforms/raised.txt", "1, 0, 1\n1, 1, 1\n").parents[1]


@pytest.mark.parametrize("way", sorted(set(SAVED_AS) - {"indented and spaced"}))
def test_the_authors_files(folder, way):
    saved(folder, "parts/01.txt", SAVED_AS[way]("# café\n0 0 -1\n"))
    pin, mover = load_handles(saved(folder, "pose.YAML", SAVED_AS[way](YAML)))
    assert (pin.name, pin.points.tolist(), pin.targets) == ("01", [[0, 0, -1]], None)
    assert (mover.points.tolist(), mover.targets.tolist()) == ([[0, 0, 1], [0, 1, 1]], [[1, 0, 1], [1, 1, 1]])


def test_an_empty_section(folder):
    assert [h.name for h in load_handles(saved(folder, "a.yml", YAML.replace("- 01", "# - 01")))] == ["hand"]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("transform:", "transforms:", "'transforms'.*mean 'transform'"),
        ("moving:", "static:", "'static' is given twice"),
        ("[hand]", "[hand, 01]", "2 positions but 1 transforms"),
        ("[hand]", "[01]", "one target for each"),
        ("[hand]", "[foot]", "foot.txt"),
        ("[hand]", "[hand", "not valid YAML"),
        ("[hand]", "[!!python/object/apply:print [ran]]", "not a list of names"),
    ],
)
def test_yaml_mistakes_are_named(folder, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        load_handles(saved(folder, "a.yaml", YAML.replace(old, new)))


@pytest.mark.parametrize("line", ["0,5 0,5 1,5", "0 1"])
def test_rows_that_are_not_points(folder, line):
    saved(folder, "parts/01.txt", f"0 0 0\n{line}\n")
    with pytest.raises(InputError, match=r"01\.txt: Line 2"):
        load_handles(saved(folder, "a.yaml", YAML))


def test_one_stray_byte_leaves_the_other_letters_alone(tmp_path):
    content = '{"handles": [{"name": "tête ?", "vertices": [1.0]}]}'.encode().replace(b"?", b"\xe9")
    (handle,) = load_handles(saved(tmp_path, "a.json", content))
    assert (handle.name, handle.vertices.tolist()) == ("tête é", [1])


def test_a_stored_file_of_version_1_opens_whole():
    foot, top, side, seam = load_handles(path := Path(__file__).with_name("handles_1.json"))
    assert (foot.connected, top.scale, top.rotate[1], seam.position_only) == (True, 1.2, 60, True)
    assert (side.targets.tolist(), seam.vertices.tolist(), load_limbs(path)) == ([[0.4, 0, 0]], [3, 4], [])


def test_a_stored_file_of_version_2_opens_whole():
    (foot, neck), (leg,) = (load(Path(__file__).with_name("handles_2.json")) for load in (load_handles, load_limbs))
    assert (foot.attached, neck.bone.tolist(), neck.radius) == (True, [[0, 0, 0.6], [0, 0, 0.9]], 0.25)
    assert [(joint.name, joint.radius) for joint in leg.joints] == [("hip", 0.25), ("knee", 0.2), ("#3", 0.15)]
    assert leg.joints[1].apex.tolist() == [1, 0, 0]


def test_a_stored_file_of_version_3_opens_whole():
    marks = load_marks(path := Path(__file__).with_name("handles_3.json"), 6)
    assert [handle.follows for handle in load_handles(path)] == [None, "hips"]
    assert [joint.stiffness for joint in load_limbs(path)[0].joints] == [4, 1, 1]
    assert load_limbs(path)[0].joints[1].pole.tolist() == [0, 1, 0]
    assert {kind: np.flatnonzero(marked).tolist() for kind, marked in marks.items()} == {"rigid": [1, 4], "soft": [5]}


@pytest.mark.parametrize(
    ("marks", "complaint"),
    [("[6]", "vertex 6 of a mesh with 6"), *((marks, "not a list") for marks in ("[-1]", "[0.5]", "[NaN]", "true"))],
)
def test_mistakes_in_marks_are_named(tmp_path, marks, complaint):
    with pytest.raises(InputError, match=f'a.json: Its "rigid" .*{complaint}'):
        load_marks(saved(tmp_path, "a.json", f'{{"handles": [], "rigid": {marks}}}'), 6)


def test_marks_may_be_written_with_a_point_and_need_a_count(tmp_path):
    path = saved(tmp_path, "a.json", '{"handles": [], "rigid": [1.0], "soft": []}')
    assert [marked.tolist() for marked in load_marks(path, 2).values()] == [[False, True], [False, False]]
    with pytest.raises(InputError, match=r"Give len\(vertices\)"):
        load_marks(path, np.zeros((2, 3)))


@pytest.mark.parametrize(
    ("limbs", "complaint"),
    [
        ("{}", "limbs are not a list"),
        ('[{"name": "arm"}]', "'arm' has no joints"),
        ('[{"name": "arm", "joints": [{"center": [0, 0, 0], "radius": 1}]}]', "'arm' has fewer than two joints"),
        ('[{"name": "arm", "joints": [{"centre": [0, 0, 0], "radius": 1}]}]', "'arm'.*mean 'center'"),
    ],
)
def test_mistakes_in_limbs_are_named(tmp_path, limbs, complaint):
    (path := tmp_path / "a.json").write_text(f'{{"handles": [], "limbs": {limbs}}}')
    with pytest.raises(InputError, match=complaint):
        load_limbs(path)
