# mypy: disable-error-code="valid-type"
"""What a .blend file stores for each handle."""

import bpy
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, PointerProperty, StringProperty

from ..figure import groups

_HIDDEN_WIRE = 0.02  # a placed handle shows as its marker, and the empty's own wire stays behind that


def _set_radius(entry: bpy.types.PropertyGroup, radius: float) -> None:
    entry.empty.empty_display_size = radius * (_HIDDEN_WIRE if entry.rests_at_zero else 1)
    entry.size_factor = radius / entry.empty.empty_display_size


class ImplicitArapHandle(bpy.types.PropertyGroup):
    empty: PointerProperty(type=bpy.types.Object, name="Empty", description="The object to move")
    token: StringProperty(description="What poses know this handle by, whatever its empty is called")
    rest: FloatVectorProperty(size=16, description="The empty's matrix in the mesh's space when bound, row by row")
    rest_turn: FloatVectorProperty(size=3, description="The rotation the empty stated when bound")
    rest_mode: StringProperty(description="The empty's rotation mode when bound")
    borrowed: BoolProperty(description="The empty is the user's own, so removing the handle keeps it")
    radius: FloatProperty(
        name="Handle Radius",
        description="The handle holds the surface within this distance. Scaling the empty would scale that surface",
        subtype="DISTANCE",
        min=1e-9,
        step=1,
        precision=3,
        options=set(),
        get=lambda entry: entry.empty.empty_display_size * entry.size_factor if entry.empty else 0.0,
        set=_set_radius,
    )
    size_factor: FloatProperty(default=1.0, description="The radius over the empty's size, which Blender limits")
    vertex_group: StringProperty(
        name="Group",
        description="Hold this vertex group in place of the ball. Leave empty for the ball",
        update=groups.field_changed,
    )
    position_only: BoolProperty(
        name="Position Only", description="Place only the handle's centre, and let the surface turn freely about it"
    )
    follows: BoolProperty(
        name="Turn With Limb",
        description="Once moved, the handle lets its part turn with the limb, until you rotate or scale the handle",
        options=set(),
    )
    attached: BoolProperty(
        name="Keep Attached",
        description="Keep the loose parts that have such handles together. Without it, a part can be pulled off",
        options=set(),
    )
    rests_at_zero: BoolProperty(description="The empty's delta transform holds its rest, so Alt+G goes back to it")
    role: StringProperty(description="The part that it was found for, such as Hand.L; empty if the artist placed it")
    is_aim: BoolProperty(description="It aims the hinge that it is bound on, and holds nothing")
    idle_at: FloatVectorProperty(subtype="XYZ", description="The empty's location at which an aim has no say")
    connected: BoolProperty(
        name="Connected Only",
        description="Hold only the connected part under the ball's centre, so one finger's handle spares the next",
    )
