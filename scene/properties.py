# mypy: disable-error-code="valid-type"
"""Everything the add-on stores in a .blend file."""

from contextlib import suppress

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)

from ..core.errors import ImplicitArapError
from . import live
from .display import strain
from .engine.settings import disk_setting, number_setting
from .figure import groups, landmarks, selection
from .handles.stored import ImplicitArapHandle
from .poses import library, preview_key
from .poses.linked_field import ImplicitArapLink
from .poses.records import ImplicitArapPose
from .rig import stored as rig

PRESETS = (
    ("default", "Default", "The best quality, in seconds"),
    ("draft", "Draft", "Quicker, and keeps volume less exactly"),
    ("paper", "Paper", "The published method at full size: minutes on a graphics card, hours on a CPU"),
)
DEVICES = (
    ("auto", "Automatic", "The first of CUDA, Metal and CPU that works"),
    ("cpu", "CPU", "The processor"),
    ("cuda", "CUDA", "An NVIDIA graphics card"),
    ("mps", "Metal", "An Apple graphics chip"),
)


class ImplicitArapCompanion(bpy.types.PropertyGroup):
    mesh: PointerProperty(type=bpy.types.Object, description="A mesh that deforms together with this one")


class ImplicitArapErrors(bpy.types.PropertyGroup):
    device: StringProperty(name="Device", description="Where the last pose was computed; empty before the first")
    warnings: StringProperty(name="Warnings", description="What the last pose warned of, one to a line")
    volume: FloatProperty(name="Volume", description="Change of volume in percent; -1 for an open mesh")
    area: FloatProperty(name="Area", description="Change of surface area in percent")
    EL: FloatProperty(name="Edge Length", description="Mean change of edge length, in percent of the longest edge")
    FA: FloatProperty(name="Face Angle", description="Mean change of the faces' angles in degrees")
    handle_max: FloatProperty(
        name="Handles", description="Furthest a held vertex is from its target, in percent of the mesh's diagonal"
    )


def _switch_strain(stored: bpy.types.PropertyGroup, context: bpy.types.Context) -> None:
    strain.switch(stored.id_data, context)


def _chosen_index(stored: bpy.types.PropertyGroup) -> int:
    lead = stored.id_data
    row = (preview_key.find(lead) or library.chosen(lead)) if lead.type == "MESH" else None
    return row.id_data.key_blocks.find(row.name) if row else 0


def _choose(stored: bpy.types.PropertyGroup, index: int) -> None:
    lead = stored.id_data
    rows = library.rows(lead) if lead.type == "MESH" else []
    row = next((row for row in rows if row.id_data.key_blocks.find(row.name) == index), None)
    if row or (index == 0 and lead.type == "MESH"):
        with suppress(ImplicitArapError):  # the panel says why this mesh cannot be posed
            live.choose(lead, row)


def _chosen_name(stored: bpy.types.PropertyGroup) -> str:
    row = library.chosen(stored.id_data) if stored.id_data.type == "MESH" else None
    return library.title(row) if row else ""


def _rename(stored: bpy.types.PropertyGroup, name: str) -> None:
    if _chosen_name(stored):
        with suppress(ImplicitArapError):
            library.rename(stored.id_data, library.chosen(stored.id_data), name)


class ImplicitArapObject(bpy.types.PropertyGroup):
    """`Object.implicit_arap`. An empty uses only `owner` and `key`."""

    version: IntProperty(description="The format of this data; 0 while there is none")
    owner: PointerProperty(type=bpy.types.Object, description="The mesh that this empty is a handle of")
    key: StringProperty(description="What poses know this IK target by, whatever it is called")
    handles: CollectionProperty(type=ImplicitArapHandle, name="Handles", description="What pins and moves this mesh")
    last_handle: IntProperty(description="The handle that was last added or clicked")
    active_handle: IntProperty(
        name="Handle",
        description="The handle whose options are shown. Click to select it, double-click to rename it",
        options=set(),
        get=selection.highlighted_index,
        set=selection.highlight,
    )
    limbs: CollectionProperty(type=rig.ImplicitArapLimb, name="Limbs", description="The chains of joints in this mesh")
    active_limb: IntProperty(
        name="Limb", description="The limb whose joints are shown. Double-click to rename it", min=0, options=set()
    )
    skeleton: PointerProperty(
        type=rig.ImplicitArapSkeleton, description="What Auto Skeleton is told, and what it found"
    )
    mirror_joints: BoolProperty(
        name="With Mirror Images",
        description="Dragging a joint also moves the same joint on the figure's other side",
        default=True,
        options=set(),
    )
    armature: PointerProperty(type=rig.ImplicitArapArmature, description="The armature that poses this mesh")
    skin: CollectionProperty(
        type=rig.ImplicitArapBoundBone, description="How each vertex group's bone stood when the first handle was bound"
    )
    landmarks: IntVectorProperty(size=landmarks.COUNT, description="Vertices that tell if a transform gets applied")
    landmark_positions: FloatVectorProperty(size=(landmarks.COUNT, 3), description="Where the landmarks were")
    companions: CollectionProperty(type=ImplicitArapCompanion, description="The meshes last selected with this one")
    errors: PointerProperty(type=ImplicitArapErrors, description="How far the last pose is from rigid")
    applied_bones: StringProperty(description="How the bones stood when a pose was last applied, as JSON")
    displayed_as: StringProperty(description="How the viewport displayed the mesh before Live's stand-in took over")
    active_pose: IntProperty(
        name="Pose",
        description="The pose on show. Click another to show it and put its handles back",
        options=set(),
        get=_chosen_index,
        set=_choose,
    )
    pose_name: StringProperty(
        name="Name", description="The pose on show. Double-click to rename it", maxlen=48, get=_chosen_name, set=_rename
    )

    key_name: StringProperty(
        name="Shape Key",
        description="The shape key that takes the pose. Type another name to keep the last pose and start a new one",
        default="Implicit-ARAP",
        maxlen=48,  # leaves room for a baked frame's number in Blender's 63 bytes
    )
    preset: EnumProperty(
        name="Quality", description="The preset that the settings follow", items=PRESETS, options=set()
    )
    exact_volume: BoolProperty(
        name="Exact Volume",
        description="Use the invertible network, which cannot change volume. Slower, and holds handles less tightly",
        options=set(),
    )
    contact: BoolProperty(
        name="Self Collision",
        description="Keep parts from passing through each other in Deform and Bake. Live leaves this to Deform",
        options=set(),
    )
    device: EnumProperty(name="Device", description="Where the engine computes", items=DEVICES, options=set())
    overrides: StringProperty(description="The settings that differ from the preset's, as JSON")
    radius: number_setting(
        "radius",
        "Patch Radius",
        "Size of the patches that are kept rigid, on a shape scaled to about 1.6 across. Smaller follows finer detail",
        precision=3,
        step=0.1,
    )
    density: number_setting("density", "Patch Density", "Points in each patch. More is slower", soft_max=64)
    steps: number_setting("steps", "Steps", "Training steps for the deformation. More is slower and more exact")
    mlp_steps: number_setting(
        "mlp_steps", "MLP Steps", "The most training steps for the network that eases the strain last; 0 skips it"
    )
    volume: number_setting("volume", "Keep Volume", "How strongly volume is preserved; 0 lets it change freely")
    seed: number_setting("seed", "Seed", "The same seed gives the same pose on the same device")
    disk: disk_setting()
    patches: number_setting("patches", "Patches", "How many patches the deformation is trained on at a time")
    off_surface: number_setting("off_surface", "Off Surface", "The share of patches that lie on other level sets")
    width: number_setting("width", "Width", "Neurons in each layer of the deformation network")
    handle_weight: number_setting("handle_weight", "Handle Weight", "Weight of the loss that pulls handles home")
    arap_weight: number_setting("arap_weight", "ARAP Weight", "Weight of the loss that keeps patches rigid")
    sdf_steps: number_setting("sdf_steps", "SDF Steps", "Training steps for fitting the distance field to the mesh")
    sdf_width: number_setting("sdf_width", "SDF Width", "Neurons in each layer of the distance field")
    sdf_samples: number_setting("sdf_samples", "SDF Samples", "Points drawn for each step of fitting the field")

    group_names: StringProperty(description="The vertex groups' names as last seen, as JSON, to tell a renamed one")
    mask_group: StringProperty(
        name="Only Move",
        description="Only this vertex group moves. Leave empty to let the whole mesh move",
        update=groups.field_changed,
    )
    stiffness_group: StringProperty(
        name="Stiffen",
        description="This vertex group resists bending: weight 0 is normal, 1 is all but rigid",
        update=groups.field_changed,
    )
    separate_group: StringProperty(
        name="Never Sticks",
        description="The loose parts in this vertex group move only by handles of their own, not with what they touch",
        update=groups.field_changed,
    )
    rigid_group: StringProperty(
        name="Rigid", description="The loose parts in this vertex group never bend", update=groups.field_changed
    )
    soft_group: StringProperty(
        name="Soft",
        description="The loose parts in this vertex group bend with the flesh, even if they belong to one bone",
        update=groups.field_changed,
    )
    is_separate: BoolProperty(
        name="Never Sticks",
        description="This mesh moves only by handles of its own, not with the other meshes that it touches",
        options=set(),
        update=rig.touch,
    )
    symmetry: BoolProperty(
        name="Pose Both Sides Alike",
        description="Mirror every limb and every handle's motion, across the plane that was found or else in X",
        options=set(),
    )
    show_held: BoolProperty(
        name="Show Held Surface",
        description="Tint what each handle holds: blue where it pins, orange where it moves",
        default=True,
        options=set(),
    )
    show_limbs: BoolProperty(
        name="Show Limbs",
        description="Draw the limbs' bones, and an arrow where each hinge points",
        default=True,
        options=set(),
    )
    show_strain: BoolProperty(
        name="Show Strain",
        description=f"Keep a colour attribute '{strain.ATTRIBUTE}' that turns red where the pose stretches or squeezes",
        options=set(),
        update=_switch_strain,
    )
    show_rigid: BoolProperty(
        name="Show Rigid Parts",
        description="Tint the loose parts that never bend, such as a helmet or a sword",
        options=set(),
        update=rig.touch,
    )
    show_intersections: BoolProperty(
        name="Show Intersections",
        description="Tint what the pose has sunk into another part. What overlaps at rest is left out",
        options=set(),
        update=rig.touch,
    )


class ImplicitArapKeys(bpy.types.PropertyGroup):
    """`Key.implicit_arap`: the poses' records, and what Live has to put back. Undo keeps them with the keys."""

    poses: CollectionProperty(type=ImplicitArapPose, description="What is remembered of each pose")
    live_object: IntProperty(description="While Live is on, the `session_uid` of the object that it poses")
    preview_digest: StringProperty(description="Of the handles, mesh and settings, once the preview is at rest")
    was_active: StringProperty(description="The key that was active before the preview")
    made_basis: BoolProperty(description="The mesh had no shape keys before Live")
    muted: CollectionProperty(type=bpy.types.PropertyGroup, description="The poses that the preview stands in for")


classes = (
    *rig.classes,
    ImplicitArapHandle,
    ImplicitArapCompanion,
    ImplicitArapErrors,
    ImplicitArapObject,
    ImplicitArapPose,
    ImplicitArapKeys,
    ImplicitArapLink,
)


def register() -> None:
    bpy.types.Object.implicit_arap = PointerProperty(type=ImplicitArapObject)
    bpy.types.PoseBone.implicit_arap = PointerProperty(type=rig.ImplicitArapStamp)
    bpy.types.Key.implicit_arap = PointerProperty(type=ImplicitArapKeys)
    bpy.types.Mesh.implicit_arap_field = PointerProperty(type=ImplicitArapLink)


def unregister() -> None:
    del bpy.types.Object.implicit_arap, bpy.types.PoseBone.implicit_arap
    del bpy.types.Key.implicit_arap, bpy.types.Mesh.implicit_arap_field
