"""From an armature's deform bones to the engine's bone handles, in figure space."""

from weakref import WeakKeyDictionary

import bpy
import numpy as np

from ...core.errors import InputError
from ...core.handles import Handle
from ...core.numerics import affine
from ...core.rigging.bones import NOISE, BoneFit, fit_bones, posed_bones, posed_in_vain
from ..figure import selection, spaces
from ..figure.figure import Figure
from . import armature

_MOST_NAMES = 5
_TRUNK = -1  # the first bone's key among the whole turns of a bake

_fits: WeakKeyDictionary[Figure, BoneFit] = WeakKeyDictionary()


def handles_of(figure: Figure, wound: dict[int, np.ndarray] | None = None) -> list[Handle]:
    """The bones as they stand now. A bake passes the same `wound` for every frame, to count whole turns."""
    if not (rig := selection.armature_of(figure.lead)):
        return []
    if rig.mode == "EDIT":
        raise InputError(f"The armature {rig.name!r} is in Edit Mode, where it has no pose. Switch to Pose Mode.")
    bones = armature.deform_bones(rig, figure.lead)
    wound = {} if wound is None else wound
    last_turn = wound.get(_TRUNK, np.zeros(3))
    handles = posed_bones(fit(figure, rig, bones), _motions(figure, rig, bones), figure.diagonal, last_turn)
    wound[_TRUNK] = handles[0].turn
    return handles


def caveats(figure: Figure) -> list[str]:
    """Of bones that were posed in vain."""
    if not (rig := selection.armature_of(figure.lead)):
        return []
    bones = armature.deform_bones(rig, figure.lead)
    if not (idle := posed_in_vain(fit(figure, rig, bones), _motions(figure, rig, bones))):
        return []
    return [f"Bones that are not in the flesh move nothing: {listed(idle)}. Move them under the skin in Edit Mode."]


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if names[_MOST_NAMES:] else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def fit(figure: Figure, rig: bpy.types.Object, bones: armature.Bones | None = None) -> BoneFit:
    """Raises if no bone is in the flesh."""
    armature.require_unattached(figure.objects, rig)
    names, lengths, rests, _ = bones or armature.deform_bones(rig, figure.lead)
    if not names:
        raise InputError(f"The armature {rig.name!r} has no deform bones. Tick Deform in a bone's properties.")
    rests, known = _to_figure(figure, rig) @ rests, _fits.get(figure)
    ends = np.stack([rests[:, :3, 3], rests[:, :3, 3] + lengths[:, None] * rests[:, :3, 1]], axis=1)
    # The same numbers as last time, or the engine would bind them again whenever the armature travels.
    if not (known and known.names == names and np.abs(known.ends - ends).max() <= 10 * NOISE * figure.diagonal):
        ancestors = [[parent.name for parent in rig.data.bones[name].parent_recursive] for name in names]
        known = _fits[figure] = fit_bones(figure.body, names, ends, ancestors)
    if not known.pins:
        raise InputError(
            f"No deform bone of the armature {rig.name!r} lies inside {figure.lead.name!r}. "
            "Fit its rest pose into the mesh, in Edit Mode."
        )
    return known


def _to_figure(figure: Figure, rig: bpy.types.Object) -> np.ndarray:
    return figure.parts[0].matrix @ spaces.relative(rig, figure.lead)


def _motions(figure: Figure, rig: bpy.types.Object, bones: armature.Bones) -> np.ndarray:
    return affine.conjugate(bones.poses @ np.linalg.pinv(bones.rests), _to_figure(figure, rig))
