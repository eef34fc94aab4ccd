"""3MF builds are posed where they stand, and a slicer's project keeps all but its vertices."""

import re
import zipfile

import numpy as np
import pytest
import shapes
import trimesh
from implicit_arap import ImplicitArapWarning, InputError
from implicit_arap.files.formats.three_mf import source as three_mf
from implicit_arap.files.meshes import read_mesh, write_mesh, write_posed
from samples import TRIANGLES, VERTICES, house_object, model_3mf, package_3mf, relationships, saved

PRODUCTION = ' xmlns:p="http://schemas.microsoft.com/3dmanufacturing/production/2015/06" requiredextensions="p"'
MIRROR = 'transform="-1 0 0 0 1 0 0 0 1 5 0 0"'


def posed(source):
    mesh, output = read_mesh(source), source.with_stem("posed")
    write_posed(output, mesh, np.sin(mesh.vertices))
    again = read_mesh(output)
    np.testing.assert_allclose(again.vertices[again.triangles], np.sin(mesh.vertices)[mesh.triangles], atol=1e-6)
    return output


def contents(path):
    with zipfile.ZipFile(path) as package:
        return {name: re.sub(rb"\s*<vertex [^>]*>", b"", package.read(name)) for name in package.namelist()}


def test_a_slicers_project_keeps_its_painting_and_settings(tmp_path):
    component = '<component p:path="/3D/Objects/b.model" objectid="1" transform="0 2 0 -2 0 0 0 0 2 0 0 1"/>'
    root = f'<object id="2" type="model"><components>{component}</components></object>'
    others = {
        "3D/_rels/a.model.rels": relationships("/3D/Objects/b.model"),
        "3D/Objects/b.model": model_3mf(house_object(7) + house_object(1, ' paint_color="8"'), "", PRODUCTION),
        "Metadata/settings.config": "infill = 15%",
    }
    source = saved(
        tmp_path, "a.3mf", package_3mf(model_3mf(root, f'<item objectid="2" {MIRROR}/>', PRODUCTION), others)
    )
    mesh, (x, y, z) = read_mesh(source), VERTICES.T
    np.testing.assert_allclose(mesh.vertices, np.column_stack([5 + 2 * y, 2 * x, 2 * z + 1]))
    np.testing.assert_array_equal(mesh.triangles, TRIANGLES[:, ::-1])
    assert contents(posed(source)) == contents(source)


def test_copies_become_objects_aloud(tmp_path):
    model = model_3mf(house_object(1), f'<item objectid="1"/><item objectid="1" {MIRROR}/>')
    with pytest.warns(ImplicitArapWarning, match="Copies of one object"):
        output = posed(saved(tmp_path, "a.3mf", package_3mf(model)))
    assert b'unit="inch"' in contents(output)["3D/3dmodel.model"]


def test_an_stl_becomes_a_closed_surface(tmp_path):
    vertices, triangles = shapes.torus()
    write_mesh(tmp_path / "a.stl", vertices, triangles)
    soup = read_mesh(tmp_path / "a.stl")
    write_posed(tmp_path / "a.3mf", soup, soup.vertices)
    mesh = read_mesh(tmp_path / "a.3mf")
    assert (
        len(mesh.vertices) == len(vertices) and trimesh.Trimesh(mesh.vertices, mesh.triangles, process=False).is_volume
    )


def test_an_unknown_required_extension_is_refused_by_name(tmp_path):
    model = model_3mf(house_object(1), '<item objectid="1"/>', ' xmlns:h="urn:hair" requiredextensions="h"')
    with pytest.raises(InputError, match="urn:hair"):
        read_mesh(saved(tmp_path, "a.3mf", package_3mf(model)))


def test_slips_that_slicers_pass_over(tmp_path):
    same = 'p:UUID="00000001-0000-4000-8000-000000000000"'
    house = house_object(1).replace("<triangles>", '<triangles><triangle v1="1" v2="2" v3="1"/>')
    model = model_3mf(house.replace("type=", f"{same} type="), f'<item objectid="1" {same}/>', PRODUCTION)
    kind = "http://schemas.openxmlformats.org/package/2006/relationships/metadata/thumbnail"
    lost = f'<Relationship Id="t" Target="/lost.png" Type="{kind}"/></'
    source = saved(
        tmp_path, "a.3mf", package_3mf(model, {"_rels/.rels": relationships("/3D/a.model").replace("</", lost)})
    )
    np.testing.assert_array_equal(read_mesh(source).triangles, TRIANGLES)
    assert contents(posed(source)) == contents(source)


def group(number, children, path=""):
    components = "".join(f'<component objectid="{child}"{path}/>' for child in children)
    return f'<object id="{number}"><components>{components}</components></object>'


def nested(levels, copies):
    return house_object(1) + "".join(group(level + 1, [level] * copies) for level in range(1, levels + 1))


def built(resources, *placed, others=None):
    build = "".join(f'<item objectid="{number}"/>' for number in placed)
    return package_3mf(model_3mf(resources, build, PRODUCTION), others)


def in_two_parts(root, other, placed, name="3D/b.model"):
    others = {"3D/_rels/a.model.rels": relationships(f"/{name}"), name: model_3mf(other, "", PRODUCTION)}
    return built(root, placed, others=others)


IN_B = ' p:path="/3D/b.model"'
NESTINGS = {
    "doubling": (lambda: built(nested(38, 2), 39), "placed objects"),
    "doubling, not in the build": (lambda: built(nested(38, 2), 1), "placed objects"),
    "many idle groups": (lambda: built(nested(14, 2) + "".join(group(n, [15]) for n in range(20, 30)), 1), "placed"),
    "many items": (lambda: built(nested(14, 2), *[15] * 10), "placed objects"),
    "wide": (lambda: built(nested(1, 100_001), 2), "placed objects"),
    "deep": (lambda: built(nested(5000, 1), 5001), "levels of components"),
    "its own component": (lambda: built(group(1, [1]), 1), "component of itself"),
    "a circle": (lambda: built(group(1, [2]) + group(2, [1]), 1), "component of itself"),
    "across parts": (lambda: in_two_parts(group(1, [11] * 100, IN_B), nested(10, 2), 1), "placed objects"),
    "in an oddly named part": (lambda: in_two_parts(house_object(1), nested(38, 2), 1, "B.dat"), "placed objects"),
    "a circle across parts": (
        lambda: in_two_parts(group(1, [1], IN_B), group(1, [1], ' p:path="/3d/A.model"'), 1),
        "component of itself",
    ),
}


@pytest.mark.parametrize("name", NESTINGS)
def test_nesting_past_the_limit_is_refused_before_lib3mf_reads_it(tmp_path, monkeypatch, name):
    monkeypatch.delattr(three_mf, "_read")
    package, complaint = NESTINGS[name]
    with pytest.raises(InputError, match=complaint):
        read_mesh(saved(tmp_path, "a.3mf", package()))


@pytest.mark.parametrize(("levels", "copies"), [(60, 1), (3, 4)])
def test_nesting_within_the_limit_is_read(tmp_path, levels, copies):
    mesh = read_mesh(saved(tmp_path, "a.3mf", built(nested(levels, copies), levels + 1)))
    np.testing.assert_array_equal(mesh.vertices, np.tile(VERTICES, (copies**levels, 1)))
