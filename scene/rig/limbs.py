"""From stored limbs to the engine's, in figure space."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import bpy
import numpy as np

from ...core.errors import InputError
from ...core.limbs import Joint, Limb
from ...core.numerics import affine
from ...core.rigging.limbs import coincide, moved, transformed
from ..figure.figure import Figure
from ..handles import symmetry

_FIELDS = ("name", "center", "radius", "apex", "pole", "stiffness")


def entries(objects: Iterable[bpy.types.Object]) -> list[bpy.types.PropertyGroup]:
    return [entry for obj in objects for entry in obj.implicit_arap.limbs]


def limbs_of(figure: Figure) -> list[Limb]:
    """Those of `entries`, then their mirror images."""
    limbs = []
    for obj in figure.objects:
        if obj.implicit_arap.limbs:
            matrix = figure.from_stored(obj)
            limbs += [_read(entry, matrix) for entry in obj.implicit_arap.limbs]
    for reflection, _ in symmetry.planes(figure) if limbs else ():
        images = [replace(transformed(limb, reflection), name=f"{limb.name} (mirrored)") for limb in limbs]
        limbs += [image for image in images if not any(coincide(image, limb) for limb in limbs)]
    return limbs


def read(figure: Figure, entry: bpy.types.PropertyGroup) -> Limb:
    return _read(entry, figure.from_stored(entry.id_data))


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
        stored.stiffness, stored.pole = joint.stiffness, (0, 0, 0) if joint.pole is None else joint.pole
        if joint.apex is not None:
            stored.apex, stored.is_hinge = joint.apex, True
    entry.name = limb.name


def _read(entry: bpy.types.PropertyGroup, matrix: np.ndarray) -> Limb:
    middle = range(1, len(entry.joints) - 1)
    rows = tuple(
        (
            joint.name,
            joint.center[:],
            joint.radius,
            joint.apex[:] if joint.is_hinge and number in middle else None,
            joint.pole[:] if any(joint.pole) else None,
            joint.stiffness,
        )
        for number, joint in enumerate(entry.joints)
    )
    return _limb(entry.name, rows, tuple(matrix.flat))


@lru_cache(maxsize=256)
def _limb(name: str, rows: tuple[tuple[Any, ...], ...], matrix: tuple[float, ...]) -> Limb:
    """Live and the viewport ask for the same limbs at every step of a drag."""
    joints = [Joint(**dict(zip(_FIELDS, row, strict=True))) for row in rows]
    return Limb(name=name, joints=[moved(joint, np.reshape(matrix, (4, 4))) for joint in joints])
