"""From an armature's deform bones to the engine's bone handles, in figure space."""

from dataclasses import dataclass, replace
from itertools import compress, groupby
from weakref import WeakKeyDictionary

import bpy
import numpy as np

from ...core.errors import InputError
from ...core.handles import Handle
from ...core.numerics import affine, rotations
from ..figure import selection, spaces
from ..figure.figure import Figure
from . import armature, flesh

_STATIONS = 9
_FEWEST_INSIDE = 3
_SPOKES = 8
_NOISE = 2e-5  # what single-precision matrices leave of no motion, in diagonals and radians
_POSED = 0.25  # of its length: a bone that is left out and moves further than this on its own is missed
_MOST_NAMES = 5
_TRUNK = -1  # the first bone's key among the whole turns of a bake


@dataclass(frozen=True, eq=False)
class Fit:
    """How the deform bones lie in the rest shape."""

    names: list[str]
    ends: np.ndarray  # (B, 2, 3)
    pins: dict[str, Handle]  # of the bones in the flesh, parents first
    rows: list[int]  # for each of those, its place in `names`
    parents: list[int]  # and that of its nearest ancestor among them, or else 0

    @property
    def outside(self) -> list[str]:
        return [name for name in self.names if name not in self.pins]


_fits: WeakKeyDictionary[Figure, Fit] = WeakKeyDictionary()


def handles_of(figure: Figure, wound: dict[int, np.ndarray] | None = None) -> list[Handle]:
    """The bones as they stand now. A bake passes the same `wound` for every frame, to count whole turns."""
    if not (rig := selection.armature_of(figure.lead)):
        return []
    if rig.mode == "EDIT":
        raise InputError(f"The armature {rig.name!r} is in Edit Mode, where it has no pose. Switch to Pose Mode.")
    bones = armature.deform_bones(rig, figure.lead)
    found = fit(figure, rig, bones)
    pins, motions = list(found.pins.values()), _motions(figure, rig, bones)[found.rows]
    if len(flat := np.flatnonzero(~(np.linalg.det(motions[:, :3, :3]) > 1e-12))):
        raise InputError(f"The bone {pins[flat[0]].name!r} is scaled flat or mirrored. Give it a scale above 0.")
    heads = np.array([pin.bone[0] for pin in pins])
    shifts = np.einsum("nij,nj->ni", motions[:, :3, :3], heads) + motions[:, :3, 3] - heads
    left, scales, right = np.linalg.svd(motions[:, :3, :3])
    stretches, turns = right.swapaxes(1, 2) * scales[:, None] @ right, rotations.vector_of(left @ right)
    turns[np.linalg.norm(turns, axis=1) < _NOISE] = 0
    # A bone takes its whole turns from its parent, so that no joint twists the long way round.
    turns[0] = rotations.wound_like(turns[0], (wound or {}).get(_TRUNK, np.zeros(3)))
    for number, parent in enumerate(found.parents[1:], 1):
        if np.linalg.norm(turns[number] - turns[parent]) > np.pi:
            turns[number] = rotations.wound_like(turns[number], turns[parent])
    if wound is not None:
        wound[_TRUNK] = turns[0]
    moves, stretched = np.abs(shifts).max(axis=1) > _NOISE * figure.diagonal, np.abs(scales - 1).max(axis=1) > _NOISE
    return [
        replace(
            pin,
            translate=shifts[n] if moves[n] else None,
            rotate=np.append(np.degrees(np.linalg.norm(turns[n])), turns[n]) if turns[n].any() else None,
            scale=stretches[n] if stretched[n] else None,
        )
        if moves[n] or stretched[n] or turns[n].any()
        else pin
        for n, pin in enumerate(pins)
    ]


def caveats(figure: Figure) -> list[str]:
    """Of bones that were posed in vain: they are not in the flesh, and move as none does that is."""
    if not (rig := selection.armature_of(figure.lead)):
        return []
    bones = armature.deform_bones(rig, figure.lead)
    found, motions = fit(figure, rig, bones), _motions(figure, rig, bones)
    # Where each bone's motion takes each bone's ends.
    ends = np.einsum("mij,nej->mnei", motions[:, :3, :3], found.ends) + motions[:, None, None, :3, 3]
    own = ends[np.arange(len(ends)), np.arange(len(ends))]
    misses = np.linalg.norm(ends[found.rows] - own, axis=3).max(axis=2).min(axis=0)
    is_idle = misses > _POSED * np.linalg.norm(found.ends[:, 1] - found.ends[:, 0], axis=1)
    if not (idle := list(compress(found.names, is_idle))):
        return []
    return [f"Bones that are not in the flesh move nothing: {listed(idle)}. Move them under the skin in Edit Mode."]


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if names[_MOST_NAMES:] else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def fit(figure: Figure, rig: bpy.types.Object, bones: armature.Bones | None = None) -> Fit:
    """Raises if no bone is in the flesh."""
    armature.require_unattached(figure.objects, rig)
    names, lengths, rests, _ = bones or armature.deform_bones(rig, figure.lead)
    if not names:
        raise InputError(f"The armature {rig.name!r} has no deform bones. Tick Deform in a bone's properties.")
    rests, known = _to_figure(figure, rig) @ rests, _fits.get(figure)
    ends = np.stack([rests[:, :3, 3], rests[:, :3, 3] + lengths[:, None] * rests[:, :3, 1]], axis=1)
    # The same numbers as last time, or the engine would bind them again whenever the armature travels.
    if not (known and known.names == names and np.abs(known.ends - ends).max() <= 10 * _NOISE * figure.diagonal):
        known = _fits[figure] = _fitted(flesh.of(figure), rig, names, ends)
    if not known.pins:
        raise InputError(
            f"No deform bone of the armature {rig.name!r} lies inside {figure.lead.name!r}. "
            "Fit its rest pose into the mesh, in Edit Mode."
        )
    return known


def _to_figure(figure: Figure, rig: bpy.types.Object) -> np.ndarray:
    return figure.parts[0].matrix @ spaces.relative(rig, figure.lead)


def _motions(figure: Figure, rig: bpy.types.Object, bones: armature.Bones) -> np.ndarray:
    to_figure = _to_figure(figure, rig)
    return to_figure @ bones.poses @ np.linalg.pinv(bones.rests) @ affine.inverse(to_figure)


def _fitted(body: flesh.Flesh, rig: bpy.types.Object, names: list[str], ends: np.ndarray) -> Fit:
    ancestors = [[parent.name for parent in rig.data.bones[name].parent_recursive] for name in names]
    order = sorted(range(len(names)), key=lambda row: len(ancestors[row]))
    pins = {row: pin for row in order if (pin := _pin(body, names[row], ends[row]))}
    numbers = {names[row]: number for number, row in enumerate(pins)}
    parents = [next((numbers[name] for name in ancestors[row] if name in numbers), 0) for row in pins]
    return Fit(names, ends, {pin.name: pin for pin in pins.values()}, list(pins), parents)


def _pin(body: flesh.Flesh, name: str, ends: np.ndarray) -> Handle | None:
    """The longest stretch of a bone that is in the flesh, with the thickness of the part around it."""
    vector = ends[1] - ends[0]
    length = float(np.linalg.norm(vector))
    if not length:
        return None
    points = ends[0] + np.outer((np.arange(_STATIONS) + 0.5) / _STATIONS, vector)
    run = _longest_run([body.contains(point) for point in points])
    if len(run) >= _FEWEST_INSIDE:
        if np.median([body.is_at_skin(point, vector) for point in points[run]]) > 0.5:
            return None  # as a face rig's are, of which chance would put some inside and some outside
        depth = np.median([body.nearest(point).distance for point in points[run]])
        reaches = [body.reaches(point, flesh.spokes(vector, _SPOKES)) for point in points[run][::2]]
        radius = min(np.median(reaches), 2 * depth)  # so that a bone off the middle holds nothing outside the skin
    else:
        run, radius = _longest_run([body.is_on_sheet(point, length / 10) for point in points]), length / 4
    if len(run) < _FEWEST_INSIDE:
        return None
    return Handle(name=name, bone=ends[0] + np.outer([run[0], run[-1] + 1], vector) / _STATIONS, radius=radius)


def _longest_run(flags: list[bool]) -> list[int]:
    runs = [list(indices) for flag, indices in groupby(range(len(flags)), flags.__getitem__) if flag]
    return max(runs, key=len, default=[])
