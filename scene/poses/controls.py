"""All that drives a figure, as it stands in the scene. Every request to the engine reads it here."""

import hashlib
import json
import zlib
from typing import NamedTuple
from weakref import WeakKeyDictionary

import bpy
import numpy as np

from ...core.handles import Handle
from ...core.limbs import Limb, same_limbs
from ..engine.settings import engine_settings
from ..figure import selection
from ..figure.figure import Figure
from ..handles import bindings, conversion
from ..handles.bindings import Binding
from ..handles.transforms import is_pin, translation
from ..rig import aims, bones
from ..rig.limbs import limbs_of

_FINEST = 1e-5  # the smallest change that makes another pose, in diagonals and radians
_checksums: WeakKeyDictionary[Figure, list[int]] = WeakKeyDictionary()


class Controls(NamedTuple):
    handles: list[Handle]
    limbs: list[Limb]

    def same_pose(self, other: "Controls", diagonal: float) -> bool:
        return conversion.same_pose(self.handles, other.handles, diagonal) and same_limbs(self.limbs, other.limbs)

    def holds_same_as(self, other: "Controls") -> bool:
        """Whether the handles hold the same vertices, wherever they take them."""
        mine, theirs = self.handles, other.handles
        return len(mine) == len(theirs) and all(map(Handle.holds_same_as, mine, theirs))

    def is_at_rest(self) -> bool:
        return all(map(is_pin, self.handles))

    def digest(self, figure: Figure) -> str:
        """The same text for as long as Deform would be asked the same."""
        lengths, others = [], []
        for handle in self.handles:
            lengths += [handle.center, handle.radius, handle.bone, translation(handle)]
            others += [handle.turn, handle.stretch, handle.vertices, handle.position_only, handle.connected]
        for joint in (joint for limb in self.limbs for joint in limb.joints):
            lengths += [joint.center, joint.radius]
            others += [joint.apex, joint.pole, None if joint.stiffness == 1 else joint.stiffness]
        digest = hashlib.sha256(json.dumps([_checksum(figure), engine_settings(figure.lead.implicit_arap)]).encode())
        for values, unit in (lengths, figure.diagonal), (others, 1.0):
            numbers = np.concatenate([[0], *(np.ravel(value) for value in values if value is not None)])
            digest.update(np.round(numbers / (_FINEST * unit)).astype(np.int64).tobytes())
        return digest.hexdigest()[:16]


NONE = Controls([], [])


def has_controls(objects: list[bpy.types.Object]) -> bool:
    return bool(bindings.holding(objects) or selection.armature_of(objects[0]))


def movers(objects: list[bpy.types.Object]) -> list[bpy.types.Object]:
    """The objects whose animation moves the figure."""
    empties = [entry.empty for obj in objects for entry in obj.implicit_arap.handles]
    return list(filter(selection.in_scene, [*empties, selection.armature_of(objects[0])]))


def controls_of(figure: Figure, bound: list[Binding], wound: dict[int, np.ndarray] | None = None) -> Controls:
    """Raises if there is no handle. `wound` is that of `conversion.handles_of`."""
    of_bones, limbs = bones.handles_of(figure, wound), limbs_of(figure)
    bound = aims.in_force(figure, limbs, bound)
    of_empties = conversion.handles_of(figure, bound, wound) if bound or not of_bones else []
    return Controls(of_empties + of_bones, limbs)


def stored(figure: Figure) -> Controls:
    """Of the handles that are bound already, if there are any."""
    return controls_of(figure, bindings.stored(figure.objects)) if has_controls(figure.objects) else NONE


def _checksum(figure: Figure) -> list[int]:
    if figure not in _checksums:
        mesh = figure.input_mesh
        arrays = [*(part.rest for part in figure.parts), mesh.mask, mesh.stiffness, mesh.hidden, mesh.separate]
        arrays += [] if mesh.rigid is mesh.soft is None else [mesh.rigid, mesh.soft]
        arrays += [part.skin.matrices for part in figure.parts if part.skin]
        _checksums[figure] = [0 if array is None else zlib.crc32(np.ascontiguousarray(array).data) for array in arrays]
    return _checksums[figure]
