"""From an armature's deform bones to the engine's bone handles, in figure space."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import bpy
import numpy as np

from ...core.errors import InputError
from ...core.handles import Handle
from ...core.numerics import affine
from ...core.rigging.bones import NOISE, BoneFit, fit_bones, posed_bones, posed_in_vain
from ...core.rigging.fitting import Reason, Weights
from ..figure import bone_weights, selection, spaces, watching
from ..figure.figure import Figure
from . import armature, identities

_MOST_NAMES = 5
_TRUNK = -1  # the first bone's key among the whole turns of a bake
_TICK = "Tick them in the panel's list of bones"
_ADVICE = {
    Reason.UNWEIGHTED: f"no vertex is weighted to them. {_TICK} to use them all the same",
    Reason.ROOT: "they only carry other bones. Pose a bone in the flesh",
    Reason.CONTROL: "they look like IK targets, but no constraint aims at them. Pose the limb's own bones",
    Reason.TWIN: "they lie on other bones, which hold the flesh there. Pose those",
    Reason.END: "they only mark the ends of their parents. Pose those",
    Reason.SKIN: f"they lie on the skin. {_TICK} to let them pull it",
    Reason.OUTSIDE: "they are not in the flesh. If they should be, move them there in Edit Mode",
}


class _Known(NamedTuple):
    """A fit, and what else it was made from."""

    fit: BoneFit
    parents: list[str]
    choices: dict[str, bool]
    weights: Weights | None
    edits: int


_known: WeakKeyDictionary[Figure, _Known] = WeakKeyDictionary()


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
    found = fit(figure, rig, bones)
    idle = posed_in_vain(found, _motions(figure, rig, bones), figure.diagonal, _steering(rig))
    by_reason = {reason: [name for name in idle if found.left_out[name] == reason] for reason in _ADVICE}
    return [
        f"These bones move nothing: {listed(names)}. That is because {_ADVICE[reason]}."
        for reason, names in by_reason.items()
        if names
    ]


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if names[_MOST_NAMES:] else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def fit(figure: Figure, rig: bpy.types.Object, bones: armature.Bones | None = None) -> BoneFit:
    """Raises if no bone counts."""
    found = any_fit(figure, rig, bones)
    if found.pins:
        return found
    if Reason.CHOSEN in found.left_out.values():
        raise InputError(
            f"Every bone of the armature {rig.name!r} is left out. Tick some in the panel's list of bones."
        )
    raise InputError(
        f"No deform bone of the armature {rig.name!r} lies inside {figure.lead.name!r}. "
        "Fit its rest pose into the mesh, in Edit Mode."
    )


def any_fit(figure: Figure, rig: bpy.types.Object, bones: armature.Bones | None = None) -> BoneFit:
    armature.require_unattached(figure.objects, rig)
    names, lengths, rests, _ = bones or armature.deform_bones(rig, figure.lead)
    if not names:
        raise InputError(f"The armature {rig.name!r} has no deform bones. Tick Deform in a bone's properties.")
    rests, known, chosen = _to_figure(figure, rig) @ rests, _known.get(figure), choices(figure.lead, rig)
    ends = np.stack([rests[:, :3, 3], rests[:, :3, 3] + lengths[:, None] * rests[:, :3, 1]], axis=1)
    parents = [getattr(bone.parent, "name", "") for bone in rig.data.bones]
    if known and (known.fit.names, known.parents, known.choices) != (names, parents, chosen):
        known = None
    weights = known.weights if known and known.edits == watching.edits else bone_weights.sampled(figure, names)
    # The same numbers as last time, or the engine would bind them again whenever the armature travels.
    if known and np.abs(known.fit.ends - ends).max() <= 10 * NOISE * figure.diagonal and _same(known.weights, weights):
        found = known.fit
    else:
        ancestors = [[parent.name for parent in rig.data.bones[name].parent_recursive] for name in names]
        rulings = {name: chosen[name] for name in names if name in chosen}
        found = fit_bones(figure.exact_body, names, ends, ancestors, weights, rulings)
    _known[figure] = _Known(found, parents, chosen, weights, watching.edits)
    return found


def choices(lead: bpy.types.Object, rig: bpy.types.Object) -> dict[str, bool]:
    """Whether each bone counts, of those that the artist has ruled on."""
    stored = lead.implicit_arap.armature
    if not stored.choices or stored.object != rig:
        return {}
    bones = identities.by_key(rig.pose.bones)
    return {bones[entry.name].name: entry.counts for entry in stored.choices if entry.name in bones}


def choose(lead: bpy.types.Object, name: str, counts: bool | None) -> None:
    """Overrule whether a bone of the armature in use counts. None leaves it to the fit again."""
    if not (rig := selection.armature_of(lead)):
        raise InputError(f"{lead.name!r} uses no armature. Click Use Armature first.")
    if name not in rig.data.bones or not rig.data.bones[name].use_deform:
        raise InputError(f"The armature {rig.name!r} has no deform bone {name!r}. Choose one from the panel's list.")
    identities.stamp(rig)
    key = next(key for key, bone in identities.by_key(rig.pose.bones).items() if bone.name == name)
    stored = lead.implicit_arap.armature.choices
    if key in stored:
        stored.remove(stored.find(key))
    if counts is not None:
        entry = stored.add()
        entry.name, entry.counts = key, counts
    lead.update_tag()


def _same(first: Weights | None, second: Weights | None) -> bool:
    return first is second or bool(first and second and np.array_equal(first.values, second.values))


def _steering(rig: bpy.types.Object) -> set[str]:
    """The bones that move something through a constraint, a driver or a child object, and their ancestors."""
    owners = [*rig.pose.bones, *rig.children_recursive]
    constraints = [constraint for owner in owners for constraint in owner.constraints]
    aims = [aim for constraint in constraints for aim in getattr(constraint, "targets", [constraint])]
    names = {getattr(aim, field, "") for aim in aims for field in ("subtarget", "pole_subtarget")}
    names |= {child.parent_bone for child in rig.children if child.parent_type == "BONE"}
    driven = [rig, *(getattr(child.data, "shape_keys", None) for child in rig.children)]
    drivers = [curve.driver for each in driven if each and each.animation_data for curve in each.animation_data.drivers]
    names |= {target.bone_target for driver in drivers for each in driver.variables for target in each.targets}
    bones = [rig.data.bones[name] for name in names if name in rig.data.bones]
    return {each.name for bone in bones for each in (bone, *bone.parent_recursive)}


def _to_figure(figure: Figure, rig: bpy.types.Object) -> np.ndarray:
    return figure.parts[0].matrix @ spaces.relative(rig, figure.lead)


def _motions(figure: Figure, rig: bpy.types.Object, bones: armature.Bones) -> np.ndarray:
    return affine.conjugate(bones.poses @ np.linalg.pinv(bones.rests), _to_figure(figure, rig))
