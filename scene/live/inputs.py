"""What a preview is computed from, as the scene has it at one moment."""

from typing import Any, NamedTuple

import bpy

from ...core.limbs import same_limbs
from ...core.process.jobs import Job
from ..engine import worker
from ..engine.settings import preview_settings
from ..figure import watching
from ..figure.figure import Figure
from ..poses import controls, library, records
from ..poses.controls import Controls


class Inputs(NamedTuple):
    figure: Figure
    controls: Controls
    settings: dict[str, Any]
    chosen_digest: str | None  # of the chosen pose; None for the rest shape

    def same_setup(self, other: "Inputs") -> bool:
        """Whether at most the handles differ."""
        is_same_shape = self.figure is other.figure and same_limbs(self.controls.limbs, other.controls.limbs)
        return is_same_shape and self.settings == other.settings

    def holds_same_as(self, other: "Inputs | None") -> bool:
        """Whether the handles differ at most in where they have moved."""
        return other is not None and self.same_setup(other) and self.controls.holds_same_as(other.controls)

    def same_as(self, other: "Inputs") -> bool:
        is_same_choice = self.same_setup(other) and self.chosen_digest == other.chosen_digest
        return is_same_choice and self.controls.same_pose(other.controls, self.figure.diagonal)

    def match_chosen_pose(self) -> bool:
        if self.chosen_digest is None or not self.controls.handles:
            return self.controls.is_at_rest()
        return self.digest() == self.chosen_digest

    def digest(self) -> str:
        return self.controls.digest(self.figure)

    def prepare(self) -> Job:
        handles, limbs = self.controls
        return worker.client().prepare(self.figure.input_mesh, handles, self.settings, limbs=limbs)

    def rigid_shells(self) -> Job:
        arguments = self.controls._asdict() | {"settings": self.settings}
        return worker.client().request("rigid_shells", self.figure.input_mesh, **arguments)


def read(objects: list[bpy.types.Object]) -> Inputs:
    figure = watching.figure_of(objects)
    row = library.chosen(figure.lead)
    record = records.find(row)
    digest = record.digest if record else ""
    settings = preview_settings(figure.lead.implicit_arap)
    return Inputs(figure, controls.stored(figure), settings, digest if row else None)
