"""One click on Make Rig: what it reads, what it asks of the engine, and what it then writes."""

from collections.abc import Generator
from dataclasses import replace

import bpy
import numpy as np

from ...core import limits
from ...core.errors import ImplicitArapError, InputError
from ...core.limbs import Limb
from ...core.numerics import affine
from ...core.process.jobs import Job
from ...core.progress import Progress
from ...core.rigging import blending
from ...core.rigging.armature import Armature, build_armature
from ...core.rigging.bones import NOISE
from ..engine import worker
from ..engine.settings import engine_settings
from ..figure import selection, skins, spaces
from ..figure.figure import Figure
from ..handles import bindings
from ..poses import animation, controls
from ..rig import armature, bones, limbs, skeleton
from . import action, building, corrective, groups, leftovers

_MOST_FRAMES = 100_000
_FRAMES_AT_ONCE = 25  # so that the engine does not wait for Blender's timer after each
_STALE = 0.5  # a shape that is this far from the bones' pose, as against from rest, is another frame's
_MIRRORED = " (mirrored)"


class RigRequest:
    """Changes nothing before `write`."""

    def __init__(self, context: bpy.types.Context, *, may_replace: bool) -> None:
        objects = selection.posable_meshes(context)
        self.figure = figure = Figure(objects)
        self.caveats: list[str] = []
        self._rig, self._built = selection.armature_of(figure.lead), None
        self._bindings, self._shown = bindings.stored(objects), figure.shown()
        self._frames = animation.moving_range(controls.movers(objects), figure.lead, context.scene)
        require_unskinned(figure)
        self._replaced = groups.bone_names(objects)
        if not may_replace:
            _require_no_weights(objects, self._replaced)
        worker.client()  # raises if there is no engine
        if self._rig:
            self._read_armature(self._rig)
        else:
            self._built = self._new_armature(context)
            self._pins = self._built.handles
            if not may_replace:
                _require_no_weights(objects, set(self._built.names))

    def compute(self, progress: Progress) -> Generator[Job, None, None]:
        job = worker.client().request("weights", self.figure.input_mesh, bones=self._pins)
        yield job
        self._skin = job.result()["bones"], job.result()["weights"]
        if self._built and self._frames:
            self._motions = yield from self._follow_handles(self._built, progress)
        elif self._built and self._is_posed():
            heads, parents = self._built.ends[:, 0], self._built.parents
            self._motions = blending.fitted_motions(self.figure.vertices, self._shown, *self._skin, heads, parents)[
                None
            ]
        else:
            self._motions = np.tile(np.eye(4), (1, len(self._pins), 1, 1))

    def require_unchanged(self) -> None:
        self.figure.require_unchanged()
        rig = selection.armature_of(self.figure.lead)
        has_bones = rig is None or all(pin.name in rig.data.bones for pin in self._pins)
        if rig != self._rig or not has_bones or bpy.context.mode not in ("OBJECT", "POSE" if rig else "OBJECT"):
            raise ImplicitArapError("The armature or the mode changed meanwhile. Nothing was written; click again.")

    def write(self) -> str:
        figure, objects, scene = self.figure, self.figure.objects, bpy.context.scene
        is_current = leftovers.shows_its_handles(figure)
        leftovers.clear(objects)
        if self._built:
            rig, names = building.add_armature(figure, self._built)
        else:
            rig, names = self._rig, [pin.name for pin in self._pins]
        building.adopt(rig, objects)
        for part in figure.parts:
            groups.write(part, names, *self._skin, self._replaced | set(names))
        modifiers = [groups.modifier_for(obj, rig) for obj in objects]
        bpy.context.view_layer.update()
        to_rig = affine.inverse(spaces.world(rig)) @ figure.to_world()
        if self._built:
            action.write(rig, names, affine.conjugate(self._motions, to_rig), self._frames)
            if self._frames:
                scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)
        bpy.context.view_layer.update()
        if self._is_posed() and (offsets := self._correction(rig, names, to_rig, is_current)):
            corrective.write(objects, rig, offsets)
            for modifier in modifiers:
                modifier.use_deform_preserve_volume = False
            bpy.context.view_layer.update()
        keyed = f", keyed in frames {self._frames[0]} to {self._frames[-1]}" if self._built and self._frames else ""
        return f"The mesh is weighted to {len(names)} bones of {rig.name!r}{keyed}."

    def _read_armature(self, rig: bpy.types.Object) -> None:
        lead = self.figure.lead
        if lead.implicit_arap.armature.bound:
            raise InputError(
                f"A pose was applied to {lead.name!r}, which no longer lies around the rest pose of {rig.name!r}. "
                "Use Pose > Apply > Apply Pose as Rest Pose, release the armature and use it again."
            )
        self._pins = list(bones.fit(self.figure, rig).pins.values())
        if any(animation.curves(bound.empty) for bound in self._bindings):
            self.caveats.append("The handles' keyframes are gone: only the armature's own move the mesh now.")

    def _new_armature(self, context: bpy.types.Context) -> Armature:
        if context.mode != "OBJECT":
            raise InputError("A new armature cannot be made in this mode. Switch to Object Mode.")
        limits.require_at_most(len(self._frames), _MOST_FRAMES, "frames", "Keyframe a shorter range.")
        self._limbs = limbs.limbs_of(self.figure)
        if not self._limbs:
            self._limbs, self.caveats = skeleton.limbs_in(self.figure)
        if not self._limbs:
            raise InputError(f"No limbs were found in {self.figure.lead.name!r}. Add a limb, or use an armature.")
        return build_armature(self.figure.body, _with_sides(self._limbs))

    def _follow_handles(self, built: Armature, progress: Progress) -> Generator[Job, None, np.ndarray]:
        """(F, B, 4, 4). Only the bones are solved."""
        figure, frames, scene = self.figure, self._frames, bpy.context.scene
        settings, now = engine_settings(figure.lead.implicit_arap), (scene.frame_current, scene.frame_subframe)
        jobs: list[Job] = []
        wound: dict[int, np.ndarray] = {}
        try:
            for number, frame in enumerate(frames):
                if not all(map(selection.in_scene, [*figure.objects, *(bound.empty for bound in self._bindings)])):
                    raise ImplicitArapError("A mesh or handle left the scene meanwhile. Nothing was written.")
                scene.frame_set(frame)
                question = {
                    "handles": controls.controls_of(figure, self._bindings, wound).handles,
                    "limbs": self._limbs,
                }
                jobs.append(worker.client().request("posed_limbs", figure.input_mesh, settings=settings, **question))
                if number % _FRAMES_AT_ONCE == 0 or frame == frames[-1]:
                    yield jobs[-1]
                    progress(f"Keying {len(frames)} frames", number / len(frames))
        finally:
            for job in jobs:
                if not job.done:
                    job.cancel()
            scene.frame_set(now[0], subframe=now[1])
        return np.array([built.motions(job.result()["motions"]) for job in jobs])

    def _is_posed(self) -> bool:
        return bool(np.abs(self._shown - self.figure.vertices).max() > NOISE * self.figure.diagonal)

    def _correction(
        self, rig: bpy.types.Object, names: list[str], to_rig: np.ndarray, is_current: bool
    ) -> list[np.ndarray] | None:
        """For each mesh, the offsets that bring back the shape that was on show. None if there is no call for them."""
        figure, own = self.figure, armature.deform_bones(rig, None)
        motions = (own.poses @ np.linalg.pinv(own.rests))[[own.names.index(name) for name in names]]
        motions = affine.conjugate(motions, affine.inverse(to_rig))
        missed = self._shown - blending.skinned(figure.vertices, *self._skin, motions)
        is_stale = np.linalg.norm(missed) > _STALE * np.linalg.norm(self._shown - figure.vertices)
        if np.abs(missed).max() <= NOISE * figure.diagonal or (self._frames and is_stale and not is_current):
            return None
        return figure.offsets(figure.vertices + blending.offsets_before(missed, *self._skin, motions))


def require_unskinned(figure: Figure) -> None:
    for part in figure.parts:
        if part.skin:
            rig = getattr(skins.armature(part.object), "name", "")
            raise InputError(
                f"{part.object.name!r} is shown in a pose of the armature {rig!r}, which new weights would undo. "
                "Click Use Armature to weight it to that one, or apply its Armature modifier."
            )


def _require_no_weights(objects: list[bpy.types.Object], names: set[str]) -> None:
    if found := groups.first_weighted(objects, names):
        raise InputError(
            "{!r} has weights for the bone {!r} already. Rename that vertex group to keep it, ".format(*found)
            + "or confirm that the weights are replaced: replace=True."
        )


def _with_sides(chains: list[Limb]) -> list[Limb]:
    """Mirror images get names that Blender knows as the other side's."""
    names = {limb.name: limb.name for limb in chains}
    for limb in chains:
        if limb.name + _MIRRORED in names:
            if bpy.utils.flip_name(limb.name) == limb.name:
                names[limb.name] += ".L" if limb.joints[-1].center[0] > 0 else ".R"
            names[limb.name + _MIRRORED] = bpy.utils.flip_name(names[limb.name])
    return [replace(limb, name=names[limb.name]) for limb in chains]
