# mypy: disable-error-code="valid-type"
"""What a .blend file stores of limbs and of the armature in use."""

import bpy
import numpy as np
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ...core.anatomy.mirror import Plane
from ...core.numerics import affine
from ...core.shape.mesh import unit

AXES = {
    prefix + name: sign * axis
    for prefix, sign in (("", 1), ("-", -1))
    for name, axis in zip("XYZ", np.eye(3), strict=True)
}
_AUTO = ("AUTO", "Automatic", "Tell it from the shape")
_WAYS = (_AUTO, *((axis, axis, f"Along {axis}") for axis in AXES))
_KINDS = (
    _AUTO,
    ("BIPED", "Two Legs", "A person, or a creature that stands like one"),
    ("QUADRUPED", "Four Legs", "A creature that stands on all fours"),
    ("TREE", "Other Limbs", "Any other shape with limbs, such as a spider, a snake or a lamp"),
    ("LIMBLESS", "No Limbs", "Only handles, on the trunk and the tips"),
)


def touch(stored: bpy.types.PropertyGroup, context: bpy.types.Context | None = None) -> None:
    """Let Live and the viewport know of a change, which Blender does not report when a script makes it."""
    stored.id_data.update_tag()


def _switch_hinge(joint: bpy.types.PropertyGroup, context: bpy.types.Context) -> None:
    """A joint that has never been a hinge needs some way to point: the way it stands out, or else across its limb."""
    joints = joint.id_data.path_resolve(joint.path_from_id().rpartition("[")[0])
    number = list(joints).index(joint)
    if joint.is_hinge and not joint.apex.length and 0 < number < len(joints) - 1:
        chord, offset = (joints[index].center - joints[number - 1].center for index in (number + 1, number))
        offset -= offset.project(chord)
        joint.apex = (offset if offset.length > 0.1 * joint.radius else chord.orthogonal()).normalized()
    touch(joint)


class ImplicitArapJoint(bpy.types.PropertyGroup):
    role: StringProperty(description="The joint that it was found as, such as elbow.L; empty if the artist placed it")
    center: FloatVectorProperty(
        name="Center",
        description="The middle of the limb at this joint, on the rest shape and in the mesh's own space",
        subtype="TRANSLATION",
        step=1,
        precision=3,
        options=set(),
        update=touch,
    )
    radius: FloatProperty(
        name="Radius",
        description="Half the limb's thickness at this joint",
        subtype="DISTANCE",
        min=1e-9,
        step=1,
        precision=3,
        options=set(),
        update=touch,
    )
    is_hinge: BoolProperty(
        name="Hinge",
        description="Bend only towards the arrow, and never past straight. Otherwise it is a ball joint",
        options=set(),
        update=_switch_hinge,
    )
    apex: FloatVectorProperty(
        name="Points To",
        description="The way the joint points when it bends, such as forwards for a knee",
        subtype="XYZ",
        options=set(),
        update=touch,
    )
    pole: FloatVectorProperty(
        name="Folds Towards",
        description="The way the joint swings round to as it folds, such as down for an elbow; zeros for none",
        subtype="XYZ",
        options=set(),
        update=touch,
    )
    stiffness: FloatProperty(
        name="Stiffness",
        description="How many times harder than usual the joint is to turn. Joints in a row share a bend by it",
        default=1.0,
        min=0.002,
        max=1000,
        soft_max=200,
        options=set(),
        update=touch,
    )


class ImplicitArapLimb(bpy.types.PropertyGroup):
    joints: CollectionProperty(type=ImplicitArapJoint, name="Joints", description="From the trunk outwards")
    active_joint: IntProperty(name="Joint", description="The joint whose options are shown", min=0, options=set())

    def carry(self, matrix: np.ndarray) -> None:
        """Into another space of the mesh."""
        for joint in self.joints:
            joint.center, joint.apex = affine.apply(matrix, np.array(joint.center)), matrix[:3, :3] @ joint.apex
            joint.pole = matrix[:3, :3] @ joint.pole
            joint.radius *= affine.mean_scale(matrix)


class ImplicitArapSkeleton(bpy.types.PropertyGroup):
    """The figure as a whole. Vectors are in the mesh's space, as the joints are."""

    kind: EnumProperty(name="Kind", description="What the figure is", items=_KINDS, options=set())
    up: EnumProperty(name="Up", description="Where the figure's up is in the world", items=_WAYS, options=set())
    front: EnumProperty(name="Front", description="Where the figure faces in the world", items=_WAYS, options=set())
    fingers: BoolProperty(
        name="With Fingers", description="Give each finger a limb, where the mesh has them apart", options=set()
    )
    found_kind: StringProperty(description="What the figure was taken for; empty before Auto Skeleton")
    found_up: FloatVectorProperty(description="The way that was taken for up")
    found_front: FloatVectorProperty(description="The way that was taken for the front")
    doubts: StringProperty(description="What may be wrong with the skeleton that was found, one to a line")
    plane_point: FloatVectorProperty(description="A point between the figure's left and its right")
    plane_normal: FloatVectorProperty(description="Across that plane; zeros if none was found")

    @property
    def has_plane(self) -> bool:
        return any(self.plane_normal)

    def reflection(self) -> np.ndarray:
        return Plane(np.array(self.plane_point), unit(np.array(self.plane_normal))).reflection

    def carry(self, matrix: np.ndarray) -> None:
        """Into another space of the mesh."""
        self.plane_point = affine.apply(matrix, np.array(self.plane_point))
        self.plane_normal = self.plane_normal @ affine.inverse(matrix)[:3, :3]
        self.found_up, self.found_front = matrix[:3, :3] @ self.found_up, matrix[:3, :3] @ self.found_front


class ImplicitArapBoundBone(bpy.types.PropertyGroup):
    matrix: FloatVectorProperty(size=16, description="The bone's pose, row by row")


class ImplicitArapBoneChoice(bpy.types.PropertyGroup):
    counts: BoolProperty(description="Whether the bone holds flesh, whatever the weights and the geometry say")


class ImplicitArapStamp(bpy.types.PropertyGroup):
    """`PoseBone.implicit_arap`. A linked armature cannot keep it, so its bones go by their names."""

    key: StringProperty(description="What poses know this bone by, whatever it is called")
    length: FloatProperty(description="The bone's length in the units of stored poses")


class ImplicitArapArmature(bpy.types.PropertyGroup):
    object: PointerProperty(type=bpy.types.Object, description="The armature whose deform bones are handles")
    choices: CollectionProperty(type=ImplicitArapBoneChoice, description="The bones that the artist has ruled on")
    bound: CollectionProperty(
        type=ImplicitArapBoundBone, description="Where the bones stood at Apply Pose, which is their rest since"
    )
    is_bound_locally: BoolProperty(description="Those are local poses. Format 2 has them in the armature's space")
    bone_names: StringProperty(description="The bones' names by their keys, as JSON, while the modifier is cleared")
    changes: EnumProperty(
        description="What was changed on this mesh for the armature's sake, and is put back on release",
        items=(
            ("VIEWPORT", "Viewport", "Its Armature modifier was switched off in the viewport"),
            ("RENDER", "Render", "Its Armature modifier was switched off for renders"),
            ("PARENT_TYPE", "Parent Type", "Its parent type was Armature"),
            ("PARENT", "Parent", "It was made the armature's child"),
            ("OBJECT", "Object", "Its Armature modifier's object was cleared"),
        ),
        options={"ENUM_FLAG"},
    )


classes = (
    ImplicitArapJoint,
    ImplicitArapLimb,
    ImplicitArapSkeleton,
    ImplicitArapBoundBone,
    ImplicitArapBoneChoice,
    ImplicitArapStamp,
    ImplicitArapArmature,
)
