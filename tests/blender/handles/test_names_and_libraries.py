"""Handles among collections, libraries and renamed vertex groups, and after one of them is deleted."""

import bpy
import pytest
from mathutils import Vector
from stage import BAR, BOTTOM, REST, SHIFT, TOP, add_group, add_handle, add_mesh, furthest, held_bar, ops, select, shown


def in_collection(obj, name):
    collection = bpy.data.collections.new(name)
    collection.objects.link(obj)
    return collection


def assert_poses(bar):
    add_handle((0, 0, -1))
    add_handle((0, 0, 1)).location += Vector(SHIFT)
    ops.deform()
    assert furthest(shown(bar)[TOP], REST[TOP] + SHIFT) < 0.01


def test_handles_go_into_a_collection_that_is_shown():
    bar, scene = add_mesh(*BAR), bpy.context.scene
    bpy.ops.rigidbody.object_add(type="PASSIVE")
    in_collection(bar, "A stray")
    scene.collection.children.link(in_collection(bar, "Excluded"))
    bpy.context.view_layer.layer_collection.children["Excluded"].exclude = True
    assert add_handle((0, 0, 1)).users_collection == (scene.collection,)
    scene.collection.children.link(own := in_collection(bar, "Shown"))
    assert add_handle((0, 0, -1)).users_collection == (own,)


@pytest.mark.parametrize("kind", ["linked", "overridden", "overridden with a local mesh"])
def test_a_mesh_from_a_library_is_refused_with_a_remedy_that_lasts(tmp_path, kind):
    bar, library = add_mesh(*BAR, "Bar"), str(tmp_path / "library.blend")
    bpy.data.libraries.write(library, {in_collection(bar, "Figure")})
    bpy.ops.wm.read_homefile(use_empty=True)
    if kind == "linked":
        bpy.ops.wm.link(directory=f"{library}/Object/", filename="Bar")
    else:
        bpy.ops.wm.link(directory=f"{library}/Collection/", filename="Figure", instance_collections=True)
        bpy.ops.object.make_override_library()
    select(bar := bpy.context.scene.objects["Bar"])
    if "local" in kind:
        bar.data = bar.data.copy()
    with pytest.raises(RuntimeError, match="Make Local > Selected Objects and Data"):
        add_handle((0, 0, 1))
    bpy.ops.object.make_local(type="SELECT_OBDATA")
    assert_poses(bpy.context.object)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "own.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "own.blend"))
    select(bar := bpy.context.scene.objects["Bar"])
    ops.deform()
    assert furthest(shown(bar)[TOP], REST[TOP] + SHIFT) < 0.01


def test_linked_namesakes_hide_neither_the_mesh_nor_its_handle(tmp_path):
    library = str(tmp_path / "library.blend")
    bpy.data.libraries.write(library, {add_mesh(*BAR, name) for name in ("Bar", "Handle.001")})
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.link(directory=f"{library}/Object/", files=[{"name": "Bar"}, {"name": "Handle.001"}])
    assert_poses(add_mesh(*BAR, "Bar"))
    assert [obj.name for obj in bpy.context.scene.objects].count("Handle.001") == 2


def test_renamed_vertex_groups_are_followed_and_a_deleted_one_is_missed():
    bar = add_mesh(*BAR)
    data = bar.implicit_arap
    ops.add_handle(vertex_group=add_group(bar, "Top", TOP))
    data.mask_group = add_group(bar, "Free", REST[:, 2] > -0.5)
    data.stiffness_group = add_group(bar, "Stiff", REST[:, 2] > 0.5)
    data.separate_group = add_group(bar, "Apart", BOTTOM)
    for group in bar.vertex_groups:
        group.name += " part"
    data.handles[0].empty.location += Vector(SHIFT)
    ops.deform()
    assert (data.mask_group, data.stiffness_group, data.separate_group) == ("Free part", "Stiff part", "Apart part")
    assert furthest(shown(bar)[TOP], REST[TOP] + SHIFT) < 0.01 and furthest(shown(bar)[BOTTOM], REST[BOTTOM]) < 1e-6
    bar.vertex_groups.remove(bar.vertex_groups["Free part"])
    add_group(bar, "Other", TOP)
    with pytest.raises(RuntimeError, match="no vertex group 'Free part'"):
        ops.deform()


def test_the_panel_stays_on_the_figure_of_a_deleted_handle_only(addon):
    lead_mesh = addon("scene.figure.selection").lead_mesh
    held_bar()
    bar, _, top = held_bar()
    held_bar()
    for deleted, wanted in (top, bar), (bar, None):
        select(deleted)
        bpy.ops.object.delete()
        assert lead_mesh(bpy.context) == wanted and not bpy.context.selected_objects
