# mypy: disable-error-code="valid-type"
"""Adding, mirroring and removing limbs, and flipping and removing their joints."""

import bpy
import numpy as np
from bpy.props import BoolProperty, CollectionProperty, FloatProperty, FloatVectorProperty, StringProperty

from ..core.errors import InputError
from ..core.limbs import Limb
from ..core.rigging import joints
from ..scene.figure import meshes, selection
from ..scene.figure.figure import Figure
from ..scene.rig import editing
from .running import Undoable


class ImplicitArapNewJoint(bpy.types.PropertyGroup):
    center: FloatVectorProperty(description="Inside the flesh of the rest shape, in world space", subtype="TRANSLATION")
    radius: FloatProperty(description="Half the limb's thickness there; 0 to have it measured", min=0.0)
    apex: FloatVectorProperty(description="The way a hinge points as it bends; zeros for the way the limb is bent")


class IMPLICIT_ARAP_OT_add_limb(Undoable, bpy.types.Operator):
    """Add a chain of joints with rigid bones between them. Its end gets a handle if it has none"""

    bl_idname = "implicit_arap.add_limb"
    bl_label = "Add Limb"

    joints: CollectionProperty(
        type=ImplicitArapNewJoint, name="Joints", description="From the trunk outwards", options={"SKIP_SAVE"}
    )
    name: StringProperty(
        name="Name", description="What the list calls it; a fitting one if not given", options={"SKIP_SAVE"}
    )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if self.joints:
            return self.execute(context)
        bpy.ops.implicit_arap.place_limb("INVOKE_DEFAULT", True)
        return {"CANCELLED"}  # the undo step is that operator's

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        with meshes.object_mode():
            figure = Figure(objects)
            estimates = []
            for number, joint in enumerate(self.joints, 1):
                name = joint.name or f"Joint {number}"
                estimates.append(
                    editing.stated(figure, name, np.array(joint.center), joint.radius, np.array(joint.apex))
                )
            self.report({"INFO"}, editing.add(figure, Limb(name=self.name, joints=joints.chain(estimates))))


class _OnLimb(Undoable):
    """Acts on the limb that is highlighted in the list."""

    def act(self, objects: list[bpy.types.Object], entry: bpy.types.PropertyGroup) -> None:
        raise NotImplementedError

    def change(self, context: bpy.types.Context) -> None:
        objects = selection.posable_meshes(context)
        listed = objects[0].implicit_arap.limbs
        if not (entry := listed[0] if listed and getattr(self, "all", False) else editing.highlighted(objects[0])):
            raise InputError(f"{objects[0].name!r} has no limb that is highlighted. Add one, or click one in the list.")
        with meshes.object_mode():
            self.act(objects, entry)


class IMPLICIT_ARAP_OT_remove_limb(_OnLimb, bpy.types.Operator):
    """Remove the limb. The handle at its end stays"""

    bl_idname = "implicit_arap.remove_limb"
    bl_label = "Remove Limb"

    all: BoolProperty(name="All", description="Every limb, not only the highlighted one", options={"SKIP_SAVE"})

    def act(self, objects: list[bpy.types.Object], entry: bpy.types.PropertyGroup) -> None:
        editing.remove(entry)
        while self.all and (other := editing.highlighted(objects[0])):
            editing.remove(other)
        editing.drop_stray_aims(objects)


class IMPLICIT_ARAP_OT_mirror_limb(_OnLimb, bpy.types.Operator):
    """Copy the limb to the figure's other side, where it can be posed on its own"""

    bl_idname = "implicit_arap.mirror_limb"
    bl_label = "Mirror Limb"

    def act(self, objects: list[bpy.types.Object], entry: bpy.types.PropertyGroup) -> None:
        self.report({"INFO"}, editing.add_image(Figure(objects), entry))


class IMPLICIT_ARAP_OT_flip_joint(_OnLimb, bpy.types.Operator):
    """Make the hinge bend the other way"""

    bl_idname = "implicit_arap.flip_joint"
    bl_label = "Flip Joint"

    def act(self, objects: list[bpy.types.Object], entry: bpy.types.PropertyGroup) -> None:
        editing.flip(entry, editing.highlighted_joint(entry))


class IMPLICIT_ARAP_OT_remove_joint(_OnLimb, bpy.types.Operator):
    """Remove the joint. A limb that is left without a bone goes too"""

    bl_idname = "implicit_arap.remove_joint"
    bl_label = "Remove Joint"

    def act(self, objects: list[bpy.types.Object], entry: bpy.types.PropertyGroup) -> None:
        editing.remove_joint(entry, editing.highlighted_joint(entry))
        editing.drop_stray_aims(objects)


classes = (ImplicitArapNewJoint,)
