"""What about an object stops a pose, or would make it look other than expected."""

import bpy
import numpy as np

from ...core import limits
from ...core.errors import ImplicitArapError, InputError
from . import meshes, shape_keys, skins, spaces

FORMAT_VERSION = 3
# Those that can carry a part of the surface far off. Others smooth or detail it where it is.
_DISPLACING = {"CAST", "CURVE", "HOOK", "LAPLACIANDEFORM", "LATTICE", "MESH_CACHE", "MESH_DEFORM", "SIMPLE_DEFORM"}
_DISPLACING |= {"NODES", "SHRINKWRAP", "SURFACE_DEFORM", "WARP", "WAVE"}
_VISIBLE_SHIFT = 0.02  # of the diagonal
_BOUND_AT_REST = "Set it to Rest Position while you pose, or click Use Armature."
_BOUND_POSED = "Go back to the frame or pose in which you placed them, or remove them all and place new ones."


def require_posable(obj: bpy.types.Object) -> None:
    if reason := refusal(obj):
        raise InputError(reason)
    limits.require_mesh_size(len(obj.data.vertices), len(obj.data.loops) - 2 * len(obj.data.polygons))


def refusal(obj: bpy.types.Object) -> str | None:
    """Why `obj` cannot be posed, and what to do. Cheap enough for a panel to ask."""
    mesh, name = obj.data, repr(obj.name)
    if obj.implicit_arap.version > FORMAT_VERSION:
        return f"{name} was set up by a newer Implicit-ARAP. Update the add-on to pose it."
    if any(block.library or block.override_library for block in (obj, mesh)):
        return (
            f"{name} is linked from a library or overridden, so it cannot keep a pose. "
            "Use Object > Relations > Make Local > Selected Objects and Data."
        )
    if mesh.users - mesh.use_fake_user > 1:
        return (
            f"{name} shares its mesh with other objects, and a shape key would pose them all. "
            "Use Object > Relations > Make Single User > Object & Data."
        )
    if not mesh.polygons:
        return f"{name} has no faces. Fill it with faces, or select another mesh."
    if mesh.shape_keys and not mesh.shape_keys.use_relative:
        return f"{name} has absolute shape keys, which a pose cannot be mixed with. Tick Relative in its Shape Keys."
    if obj.use_dynamic_topology_sculpting:
        return f"{name} is in Dyntopo, which drops shape keys. Switch Dyntopo off."
    if not spaces.is_invertible(np.array(obj.matrix_world)):
        return f"{name} is scaled flat. Give it a scale other than 0 on every axis."
    return None


def caveats(objects: list[bpy.types.Object]) -> list[str]:
    """Modifiers act after shape keys. These are the cases where that takes the surface away from its handles."""
    return armature_caveats(objects) or _modifier_caveats(objects, if_in_doubt=False)


def armature_caveats(objects: list[bpy.types.Object]) -> list[str]:
    """Cheap enough for a panel to ask. The armature in use is left out, since its modifiers get switched off."""
    used, found = objects[0].implicit_arap.armature.object, {}
    for obj, motions in zip(objects, skins.motions_of(objects, used), strict=True):
        for rig in skins.moving(obj):
            if rig != skins.armature(obj):
                has_moved, is_bound_posed = _is_posed(rig), False
            else:
                has_moved = not skins.are_same(obj, motions, skins.present(obj, rig))
                is_bound_posed = not skins.are_same(obj, motions, {})
            if has_moved and rig != used:
                found[rig] = _BOUND_POSED if is_bound_posed else _BOUND_AT_REST
    return [
        f"The armature {rig.name!r} moves the mesh after the shape key, away from the handles. {remedy}"
        for rig, remedy in found.items()
    ]


def explained(error: ImplicitArapError, objects: list[bpy.types.Object]) -> str:
    """The error's text. If something missed the mesh, with why that may not be where it is shown."""
    if not objects or not any(words in str(error) for words in ("holds nothing", "outside the mesh")):
        return str(error)
    return " ".join([str(error), *(armature_caveats(objects) or _modifier_caveats(objects, if_in_doubt=True))])


def handle_caveats(empty: bpy.types.Object) -> list[str]:
    if empty.visible_get() or empty.hide_get() or not (empty.constraints or empty.animation_data):
        return []
    return [f"Blender may skip the animation and constraints of {empty.name!r} while it is disabled. Show it again."]


def _modifier_caveats(objects: list[bpy.types.Object], *, if_in_doubt: bool) -> list[str]:
    names = []
    for obj in objects:
        suspects = [modifier for modifier in obj.modifiers if modifier.type in _DISPLACING and modifier.show_viewport]
        is_displaced = bool(suspects) and _is_displaced(obj)
        if is_displaced is None and if_in_doubt:  # most node groups move nothing, such as Smooth by Angle
            names += [repr(modifier.name) for modifier in suspects if modifier.type != "NODES"]
        elif is_displaced:
            names += [repr(modifier.name) for modifier in suspects]
    if not names:
        return []
    return [
        f"The modifier {' or '.join(names)} acts after the shape key, and can move the mesh away from the handles. "
        "Apply it, or switch it off while you pose."
    ]


def _is_displaced(obj: bpy.types.Object) -> bool | None:
    """Whether the modifiers visibly move vertices; None where they change their number, so that it cannot be told."""
    result = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    if obj.mode == "EDIT" or len(result.vertices) != len(obj.data.vertices):
        return None
    before, rig = shape_keys.mixed(obj, posed=True), skins.armature(obj)
    if rig and (skin := skins.skin(obj, skins.present(obj, rig))):
        before = skin.apply(before)
    return bool(
        np.abs(meshes.positions(result) - before).max() > _VISIBLE_SHIFT * np.linalg.norm(np.ptp(before, axis=0))
    )


def _is_posed(armature: bpy.types.Object) -> bool:
    if armature.data.pose_position == "REST":
        return False
    bones = [bone for bone in armature.pose.bones if bone.bone.use_deform]
    return not np.allclose([bone.matrix for bone in bones], [bone.bone.matrix_local for bone in bones], atol=1e-4)
