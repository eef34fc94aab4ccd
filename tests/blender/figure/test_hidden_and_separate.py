"""What the engine is told of geometry that is hidden, that never sticks, or that is shown somewhere else."""

import bpy
import numpy as np
import pytest
import shapes
from stage import BAR, REST, add_group, add_handle, add_mesh, furthest, held_bar, ops, select, shown

HEIGHTS = (REST[:, 2] + 1) / 2


def figure_of(addon, *objects):
    bpy.context.view_layer.update()
    return addon("scene.figure.figure").Figure(list(objects))


def add_bone():
    bpy.ops.object.armature_add()
    return bpy.context.object


@pytest.mark.parametrize("inverts", [False, True])
@pytest.mark.parametrize("mode", ["group", "threshold", "selected bone", "no group", "two", "switched off"])
def test_hidden_is_what_blenders_mask_modifier_removes(addon, mode, inverts):
    rig, bar = add_bone(), add_mesh(*BAR)
    mask = bar.modifiers.new("Mask", "MASK")
    add_group(bar, "Bone", HEIGHTS * (HEIGHTS > 0.3))
    mask.vertex_group, mask.invert_vertex_group = "" if mode == "no group" else "Bone", inverts
    mask.threshold, mask.show_viewport = 0.6 * (mode == "threshold"), mode != "switched off"
    if mode == "selected bone":
        mask.mode, mask.armature, mask.vertex_group = "ARMATURE", rig, ""
        (rig.pose.bones[0] if bpy.app.version >= (5, 0) else rig.data.bones[0]).select = True
    if mode == "two":
        bar.modifiers.new("Another", "MASK").vertex_group = add_group(bar, "Side", REST[:, 0] > -0.2)
    hidden = figure_of(addon, bar).input_mesh.hidden
    assert (hidden is None) == (mode in ("no group", "switched off"))
    assert np.array_equal(shown(bar), REST if hidden is None else REST[~hidden])


def pulled_prong(tie):
    """A fork with a strap across its prongs, one of which is pulled aside. Gives how far the other and the strap go."""
    (vertices, faces), (strap, skin) = shapes.fork(), shapes.box((1.02, 0.42, 0.3), (10, 4, 3))
    rest = np.r_[vertices, strap + np.array([0, 0, 1.3])]
    fork, is_strap = add_mesh(rest, np.r_[faces, skin + len(vertices)]), np.arange(len(rest)) >= len(vertices)
    tie(fork, add_group(fork, "Strap", is_strap))
    add_handle((0, 0, 0), 0.6)
    add_handle((0.3, 0, 2), 0.3).location.x += 0.5
    ops.deform()
    fork.modifiers.clear()
    moves = np.linalg.norm(shown(fork) - rest, axis=1)
    return moves[~is_strap & (rest[:, 0] < 0)].max(), moves[is_strap].max()


def test_a_strap_ties_two_prongs_unless_it_is_hidden_or_never_sticks():
    def hide(fork, group):
        mask = fork.modifiers.new("Mask", "MASK")
        mask.vertex_group, mask.invert_vertex_group = group, True

    assert pulled_prong(lambda fork, group: None)[0] > 0.2
    other, strap = pulled_prong(hide)
    assert other < 0.05 and strap > 0.1
    other, strap = pulled_prong(lambda fork, group: setattr(fork.implicit_arap, "separate_group", group))
    assert other < 0.05 and strap < 0.01


def test_a_change_of_what_is_hidden_or_separate_makes_another_figure(addon):
    bar = add_mesh(*BAR)
    mask = bar.modifiers.new("Mask", "MASK")
    mask.vertex_group, data = add_group(bar, "Top", HEIGHTS), bar.implicit_arap
    for owner, name, value in (mask, "threshold", 0.5), (data, "separate_group", "Top"), (data, "is_separate", True):
        before = figure_of(addon, bar)
        assert before.same_as(figure_of(addon, bar))
        setattr(owner, name, value)
        assert not before.same_as(figure_of(addon, bar))


def test_a_group_or_a_whole_mesh_may_never_stick(addon):
    bar, base = add_mesh(*BAR), add_mesh(*shapes.cube())
    assert figure_of(addon, bar, base).input_mesh.separate is None
    bar.implicit_arap.separate_group, base.implicit_arap.is_separate = add_group(bar, "Top", HEIGHTS > 0.5), True
    separate = figure_of(addon, bar, base).input_mesh.separate
    assert np.array_equal(separate > 0, np.r_[HEIGHTS > 0.5, [True] * 8]) and len(set(separate)) == 3


def test_a_selection_is_added_to_what_never_sticks(addon):
    bar = add_mesh(*BAR)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="DESELECT")
    with pytest.raises(RuntimeError, match="No vertices are selected"):
        ops.never_stick()
    for height in (1.2, -1.2):
        bpy.ops.mesh.primitive_cube_add(size=0.4, location=(0, 0, height))
        ops.never_stick()
    bpy.ops.object.mode_set(mode="OBJECT")
    assert np.array_equal(figure_of(addon, bar).input_mesh.separate > 0, np.arange(len(REST) + 16) >= len(REST))


def test_a_far_speck_does_not_change_the_size_of_a_new_handle():
    speck, faces = shapes.cube()
    radii = []
    for mesh in BAR, (np.r_[REST, speck / 100 + 50], np.r_[BAR[1], faces + len(REST)]):
        bar = add_mesh(*mesh)
        ops.add_handle(location=(0, 0, 1))
        radii.append(bar.implicit_arap.handles[0].radius)
    assert radii[1] == pytest.approx(radii[0])


def posed_armature(bar):
    rig = add_bone()
    add_group(bar, "Bone", HEIGHTS > 0.5)
    bar.modifiers.new("Rig", "ARMATURE").object = rig
    rig.pose.bones[0].location.x = 1
    return "The armature 'Armature'"


def armature_parent(bar):
    name = posed_armature(bar)
    bar.modifiers.clear()
    bar.parent, bar.parent_type = bpy.data.objects["Armature"], "ARMATURE"
    return name


def bend(bar):
    bar.modifiers.new("Bend", "SIMPLE_DEFORM").deform_method = "BEND"
    bar.modifiers["Bend"].angle = 3
    return "The modifier 'Bend'"


@pytest.mark.parametrize("displace", [posed_armature, armature_parent, bend])
def test_what_shows_the_mesh_elsewhere_is_named(displace):
    bar, _, _ = held_bar()
    name = displace(bar)
    select(bar)
    assert furthest(shown(bar), REST) > 0.1
    ops.deform()
    assert name in bar.implicit_arap.errors.warnings
    add_handle((1, 0, 1), 0.2)
    bar.modifiers.new("Smooth", "SUBSURF")
    with pytest.raises(RuntimeError, match=f"holds nothing.*{name}"):
        ops.deform()
    with pytest.raises(RuntimeError, match=f"outside the mesh.*{name}"):
        ops.add_limb(joints=[{"name": "", "center": (x, 0, 1), "radius": 0.2, "apex": (0, 0, 0)} for x in (1, 2)])


def test_a_modifier_that_moves_nothing_is_not_blamed():
    bar, _, _ = held_bar()
    bar.modifiers.new("Idle", "LATTICE")
    add_handle((1, 0, 1), 0.2)
    with pytest.raises(RuntimeError, match="holds nothing") as refusal:
        ops.deform()
    assert "Idle" not in str(refusal.value)
