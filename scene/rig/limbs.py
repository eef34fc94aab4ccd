"""From stored limbs to the engine's, in figure space."""

from collections.abc import Iterable
from dataclasses import replace

import bpy
import numpy as np

from ...core.errors import InputError
from ...core.limbs import Joint, Limb
from ...core.numerics import affine
from ..figure import landmarks
from ..figure.figure import Figure
from ..handles import symmetry
from .flesh import unit


def entries(objects: Iterable[bpy.types.Object]) -> list[bpy.types.PropertyGroup]:
    return [entry for obj in objects for entry in obj.implicit_arap.limbs]


def limbs_of(figure: Figure) -> list[Limb]:
    """Those of `entries`, then their mirror images."""
    limbs = []
    for obj in figure.objects:
        if obj.implicit_arap.limbs:
            matrix = _to_figure(figure, obj)
            limbs += [_read(entry, matrix) for entry in obj.implicit_arap.limbs]
    for reflection, _ in symmetry.planes(figure) if limbs else ():
        images = [replace(transformed(limb, reflection), name=f"{limb.name} (mirrored)") for limb in limbs]
        limbs += [image for image in images if not any(coincide(image, limb) for limb in limbs)]
    return limbs


def read(figure: Figure, entry: bpy.types.PropertyGroup) -> Limb:
    return _read(entry, _to_figure(figure, entry.id_data))


def problem(entry: bpy.types.PropertyGroup) -> str | None:
    """What is wrong with the values that were typed in, if anything."""
    try:
        _read(entry, np.eye(4))
    except InputError as error:
        return str(error)
    return None


def write(figure: Figure, entry: bpy.types.PropertyGroup, limb: Limb) -> None:
    """Into a new entry, or one with as many joints. Call `bindings.tidy` first."""
    for number, joint in enumerate(transformed(limb, affine.inverse(figure.part(entry.id_data).matrix)).joints):
        stored = entry.joints[number] if number < len(entry.joints) else entry.joints.add()
        stored.name, stored.center, stored.radius = joint.name, joint.center, joint.radius
        if joint.apex is not None:
            stored.apex, stored.is_hinge = joint.apex, True
    entry.name = limb.name


def transformed(limb: Limb, matrix: np.ndarray) -> Limb:
    return replace(limb, joints=[moved(joint, matrix) for joint in limb.joints])


def moved(joint: Joint, matrix: np.ndarray) -> Joint:
    apex = None if joint.apex is None else unit(matrix[:3, :3] @ joint.apex)
    radius = joint.radius * affine.mean_scale(matrix)
    return replace(joint, center=affine.apply(matrix, joint.center), radius=radius, apex=apex)


def coincide(one: Limb, other: Limb) -> bool:
    """Whether the two run through the same flesh: most bones of the one have their middle in the other."""
    ends = centers(other)
    starts, vectors = ends[:-1], np.diff(ends, axis=0)
    radii = np.array([joint.radius for joint in other.joints])
    offsets = ((centers(one)[1:] + centers(one)[:-1]) / 2)[:, None] - starts
    along = (offsets * vectors).sum(axis=2) / (vectors * vectors).sum(axis=1)
    gaps = np.linalg.norm(offsets - along[:, :, None] * vectors, axis=2)
    within = (along >= 0) & (along <= 1) & (gaps < radii[:-1] + along * np.diff(radii))
    return bool(within.any(axis=1).mean() > 0.5)


def centers(limb: Limb) -> np.ndarray:
    return np.array([joint.center for joint in limb.joints])


def _to_figure(figure: Figure, mesh: bpy.types.Object) -> np.ndarray:
    drift = landmarks.drift(mesh)
    return figure.part(mesh).matrix if drift is None else figure.part(mesh).matrix @ drift


def _read(entry: bpy.types.PropertyGroup, matrix: np.ndarray) -> Limb:
    scale, last = affine.mean_scale(matrix), len(entry.joints) - 1
    joints = [
        Joint(
            name=joint.name,
            center=affine.apply(matrix, np.array(joint.center)),
            radius=joint.radius * scale,
            apex=unit(matrix[:3, :3] @ joint.apex) if joint.is_hinge and 0 < number < last else None,
        )
        for number, joint in enumerate(entry.joints)
    ]
    return Limb(name=entry.name, joints=joints)
