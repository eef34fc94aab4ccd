"""Building scenes as a script would, and reading what Blender then shows."""

import bpy
import numpy as np
import shapes
from mathutils import Vector

ops = bpy.ops.implicit_arap
KEY = "Implicit-ARAP"
BAR = shapes.bar(4)
REST = BAR[0]
BOTTOM, TOP = REST[:, 2] < -0.99, REST[:, 2] > 0.99
SHIFT = np.array([0.6, 0.0, -0.1])
RADIUS = 0.37  # holds a bar's whole end


def add_mesh(vertices, faces, name="Mesh"):
    """A selected and active object, with quick settings."""
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(np.asarray(vertices).tolist(), [], [list(map(int, face)) for face in faces])
    obj = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(obj)
    obj.implicit_arap.preset, obj.implicit_arap.patches = "draft", 1500
    select(obj)
    return obj


def add_empty(location, name="Empty"):
    empty = bpy.data.objects.new(name, None)
    empty.location = location
    bpy.context.scene.collection.objects.link(empty)
    return empty


def add_armature(bones):
    """A chain for as long as a head is the tail before it."""
    rig = bpy.data.objects.new("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.scene.collection.objects.link(rig)
    select(rig)
    bpy.ops.object.mode_set(mode="EDIT")
    last = None
    for name, (head, tail) in bones.items():
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail = head, tail
        bone.parent, last = last if last and last.tail == bone.head else None, bone
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in rig.pose.bones:
        bone.rotation_mode = "XYZ"
    return rig


def add_group(obj, name, weights):
    group = obj.vertex_groups.new(name=name)
    for index in np.flatnonzero(weights):
        group.add([int(index)], float(weights[index]), "REPLACE")
    return name


def select(*objects):
    """The first becomes active."""
    for obj in bpy.context.scene.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]


def add_handle(location, radius=RADIUS):
    """The new handle's empty."""
    before = set(bpy.data.objects)
    ops.add_handle(location=location, radius=radius)
    (empty,) = set(bpy.data.objects) - before
    return empty


def held_bar(shift=(0, 0, 0)):
    """The bar, the handle at its foot, and the one at its top, which has been moved by `shift`."""
    bar = add_mesh(*BAR, "Bar")
    foot, top = add_handle((0, 0, -1)), add_handle((0, 0, 1))
    top.location += Vector(shift)
    return bar, foot, top


def shown(obj):
    """World positions with shape keys and modifiers applied."""
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    matrix = np.array(evaluated.matrix_world)
    return coordinates(evaluated.data.vertices) @ matrix[:3, :3].T + matrix[:3, 3]


def coordinates(points):
    flat = np.empty(3 * len(points), np.float32)
    points.foreach_get("co", flat)
    return flat.reshape(-1, 3).astype(float)


def key_names(obj):
    return list(obj.data.shape_keys.key_blocks.keys()) if obj.data.shape_keys else []


def furthest(first, second):
    return np.linalg.norm(first - second, axis=-1).max()


def snapshot():
    """All that an operator could have changed, to compare before and after."""
    state = {}
    for obj in bpy.data.objects:
        keys = obj.data.shape_keys.key_blocks if obj.type == "MESH" and obj.data.shape_keys else []
        state[obj.name] = (
            [(key.name, key.value, key.mute, coordinates(key.data).tobytes()) for key in keys],
            [entry.empty and entry.empty.name for entry in obj.implicit_arap.handles],
            (obj.mode, obj.empty_display_type, obj.empty_display_size, np.array(obj.matrix_basis).tobytes()),
        )
    return state


def click(operator, **arguments):
    """As from a button: the operator pushes its undo step."""
    return operator("EXEC_DEFAULT", True, **arguments)


def add_key(obj, name, moved, offset):
    """A shape key of the artist's own, switched off."""
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name=name, from_mix=False)
    key.points.foreach_set("co", (coordinates(key.data) + np.outer(moved, offset)).ravel())
    key.value = 0
    return key
