"""The meshes that are posed together, read once into the arrays that the engine gets.

Figure space is the lead mesh's own space with its scale applied. Lengths and angles there are those the artist
sees, yet moving or turning the object changes no number, so the fitted shape stays valid.
"""

import copy
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import bpy
import numpy as np

from ...core.anatomy.symmetry import x_reflection
from ...core.anatomy.tips import Anatomy
from ...core.body import extent
from ...core.body.body import Body
from ...core.body.clustering import thinned
from ...core.errors import ImplicitArapError, InputError
from ...core.numerics import affine
from ...core.process.client import InputMesh
from . import groups, landmarks, meshes, modifiers, obstacles, selection, shape_keys, skins, spaces

_CHANGED = "The mesh changed while the engine worked. Nothing was written; click again."
BODY_TRIANGLES = 600_000  # a body takes a second for each 300,000
_with_body: "WeakSet[Figure]" = WeakSet()
_exact_bodies: "WeakKeyDictionary[Body, Body]" = WeakKeyDictionary()  # by the thinned one


class Part:
    """One mesh of a figure. Its rest shape is the Basis with the user's own shape keys mixed in, before its skin."""

    def __init__(self, obj: bpy.types.Object, matrix: np.ndarray, motions: skins.Motions, start: int) -> None:
        self.object = obj
        self.matrix = matrix  # from the object's space to the figure's
        self.rest = _rest_shape(obj)
        self.motions = motions
        self.skin = skins.skin(obj, motions)
        self.triangles = meshes.triangles(obj.data)
        self.mirrors = modifiers.mirrors_of(obj, self.rest)
        self.span = slice(start, start + len(self.rest))  # its mirror images follow in the figure's arrays
        self.copies = 2 ** len(self.mirrors)
        self.hidden = modifiers.hidden_by(obj)
        self.is_separate = obj.implicit_arap.is_separate
        self.groups: dict[str, np.ndarray] = {}

    def weights(self, group: str) -> np.ndarray:
        if group not in self.groups:
            self.groups[group] = meshes.weights(self.object, group)
        return self.groups[group]

    def held_by(self, group: str) -> np.ndarray:
        """Indices of the vertices that a handle on this group holds: those with at least half its largest weight."""
        weights = self.weights(group)
        if not weights.any():
            raise InputError(
                f"The vertex group {group!r} is empty, so its handle holds nothing. Assign vertices to it."
            )
        return np.flatnonzero(weights >= weights.max() / 2)

    def whole(self, points: np.ndarray) -> np.ndarray:
        """The mesh's `points` and their mirror images, in figure space."""
        if self.skin:
            points = self.skin.apply(points)
        for mirror in self.mirrors:
            image = affine.apply(mirror.reflection, points).reshape(-1, *self.rest.shape)
            image[:, mirror.seam] = points.reshape(image.shape)[:, mirror.seam]  # exactly, so the engine welds them
            points = np.concatenate([points, image.reshape(-1, 3)])
        return affine.apply(self.matrix, points)

    def whole_triangles(self) -> np.ndarray:
        triangles = self.triangles[:, ::-1] if np.linalg.det(self.matrix) < 0 else self.triangles
        for level in range(len(self.mirrors)):
            triangles = np.concatenate([triangles, triangles[:, ::-1] + len(self.rest) * 2**level])
        return triangles + self.span.start

    def same_as(self, other: "Part") -> bool:
        return (
            self.object == other.object
            and np.array_equal(self.rest, other.rest)
            and np.array_equal(self.triangles, other.triangles)
            and np.array_equal(self.hidden, other.hidden)
            and self.is_separate == other.is_separate
            and _close([self.matrix], [other.matrix])
            and skins.are_same(self.object, self.motions, other.motions)
            and (not (self.skin and other.skin) or np.array_equal(self.skin.weights, other.skin.weights))
            and _close([m.reflection for m in self.mirrors], [m.reflection for m in other.mirrors])
            and all(
                group in other.object.vertex_groups and np.array_equal(weights, other.weights(group))
                for group, weights in self.groups.items()
            )
        )


class Figure:
    def __init__(self, objects: list[bpy.types.Object], rig: bpy.types.Object | None = None) -> None:
        """The weights of the armature in use do not count, or those of a `rig` that is about to be."""
        for obj in objects:
            obstacles.require_posable(obj)
        self.objects = objects
        self.lead = objects[0]
        self.painted = _painted_groups(objects)
        self.parts: list[Part] = []
        start = 0
        skinning = skins.motions_of(objects, rig or selection.armature_of(self.lead))
        for obj, matrix, motions in zip(objects, _matrices(objects), skinning, strict=True):
            self.parts.append(part := Part(obj, matrix, motions, start))
            start += part.copies * len(part.rest)

    @cached_property
    def vertices(self) -> np.ndarray:
        return _joined([part.whole(part.rest) for part in self.parts])

    @cached_property
    def triangles(self) -> np.ndarray:
        return _joined([part.whole_triangles() for part in self.parts])

    @cached_property
    def diagonal(self) -> float:
        """Of the box around the figure, without what is hidden and without specks far from the rest."""
        shown = self.vertices if self.visible_triangles is self.triangles else self.vertices[~self.hidden]
        return extent.diagonal(shown, extent.main_box(self.vertices, self.visible_triangles))

    @cached_property
    def body(self) -> Body:
        """Of the rest shape, with fewer triangles if it has very many. Equal figures share it: each click reads one."""
        for other in _with_body:
            has_same_faces = np.array_equal(other.visible_triangles, self.visible_triangles)
            if has_same_faces and np.array_equal(other.vertices, self.vertices):
                return other.body
        body = Body(self.vertices, thinned(self.vertices, self.visible_triangles, BODY_TRIANGLES))
        _with_body.add(self)
        return body

    @property
    def exact_body(self) -> Body:
        """With every triangle, and so with the mesh's own shells. Equal figures share this too."""
        if len(self.visible_triangles) <= BODY_TRIANGLES:
            return self.body
        if self.body not in _exact_bodies:
            _exact_bodies[self.body] = Body(self.vertices, self.visible_triangles)
        return _exact_bodies[self.body]

    @cached_property
    def anatomy(self) -> Anatomy:
        return Anatomy(self.body)

    @cached_property
    def reflections(self) -> list[np.ndarray]:
        """Those of the lead's Mirror modifiers, in figure space."""
        return [affine.conjugate(mirror.reflection, self.parts[0].matrix) for mirror in self.parts[0].mirrors]

    @property
    def reflection(self) -> np.ndarray:
        """From left to right, in figure space: across the plane that was found, or else in X."""
        found = self.lead.implicit_arap.skeleton
        if not found.has_plane:
            return self._x_reflection
        return affine.conjugate(found.reflection(), self.from_stored(self.lead))

    @cached_property
    def _x_reflection(self) -> np.ndarray:
        matrix, used = self.parts[0].matrix, self.vertices[self.triangles[:, 0]]
        return affine.conjugate(x_reflection(affine.apply(affine.inverse(matrix), used)), matrix)

    @cached_property
    def hidden(self) -> np.ndarray:
        """For each of `vertices`, whether a Mask modifier hides it."""
        return self._per_vertex([part.hidden for part in self.parts])

    @cached_property
    def visible_triangles(self) -> np.ndarray:
        """All of them, if Mask modifiers leave none."""
        if not self.hidden.any() or (hidden := self.hidden[self.triangles].any(axis=1)).all():
            return self.triangles
        return self.triangles[~hidden]

    @cached_property
    def input_mesh(self) -> InputMesh:
        mask = self._paint("mask_group", 1.0)
        if mask is not None and not mask.any():
            raise InputError("The mask's vertex group is empty, so nothing may move. Paint it, or clear Only Move.")
        numbers = []  # each mesh and each group that never sticks has its own, so they part from each other too
        for index, (part, group) in enumerate(self._groups("separate_group")):
            in_group = part.weights(group) >= 0.5 if group else False
            numbers.append(np.where(in_group, 2 * index + 2, (2 * index + 1) * part.is_separate))
        separate = self._per_vertex(numbers)
        rigid, soft = self._paint("rigid_group", 0.0), self._paint("soft_group", 0.0)
        return InputMesh(
            self.vertices,
            self.triangles,
            mask,
            self._paint("stiffness_group", 0.0),
            hidden=None if self.visible_triangles is self.triangles else self.hidden,
            separate=separate if separate.any() else None,
            rigid=None if rigid is None or rigid.max() < 0.5 else rigid >= 0.5,
            soft=None if soft is None or soft.max() < 0.5 else soft >= 0.5,
        )

    def to_world(self) -> np.ndarray:
        return spaces.world(self.lead) @ affine.inverse(self.parts[0].matrix)

    def from_stored(self, obj: bpy.types.Object) -> np.ndarray:
        """To figure space from that in which the mesh keeps its limbs: its own, before a transform was applied."""
        applied = landmarks.applied_transform(obj)
        return self.part(obj).matrix if applied is None else self.part(obj).matrix @ applied

    def part(self, obj: bpy.types.Object) -> Part:
        return self.parts[self.objects.index(obj)]

    def shown(self) -> np.ndarray:
        """`vertices` in the pose that the meshes have now."""
        return _joined([part.whole(shape_keys.mixed(part.object, posed=True)) for part in self.parts])

    def offsets(self, posed: np.ndarray) -> list[np.ndarray]:
        """For each mesh, how far the engine's result moves its vertices in its own space."""
        offsets = []
        for part in self.parts:
            to_mesh = affine.compose(affine.inverse(part.matrix)[:3, :3])
            moved = affine.apply(to_mesh, posed[part.span] - self.vertices[part.span])
            if part.skin:
                moved = part.skin.offsets_before(moved)
            for mirror in part.mirrors:
                mirror.keep_seam(moved)
            offsets.append(moved.astype(np.float32))
        return offsets

    def remixed(self) -> "Figure":
        """With the values that the user's shape keys have now, and all else as it was read. Itself if they are too."""
        parts = [copy.copy(part) for part in self.parts]
        for part in parts:
            if len(part.object.data.vertices) != len(part.rest):
                raise ImplicitArapError(_CHANGED)
            if shape_keys.own_keys(part.object):  # without any, Edit Mode would not give the positions
                part.rest = _rest_shape(part.object)
        if all(np.array_equal(new.rest, old.rest) for new, old in zip(parts, self.parts, strict=True)):
            return self
        other = Figure.__new__(Figure)
        other.objects, other.lead, other.painted, other.parts = self.objects, self.lead, self.painted, parts
        return other

    def remember(self) -> None:
        """Call when handles or limbs are bound to it, so that it is read the same way again."""
        selection.remember_together(self.objects)
        for part in self.parts:
            skins.keep(part.object, part.motions)
            groups.follow_renames(part.object)

    def is_in_place(self) -> bool:
        """Whether the meshes are still as scaled, and as placed among each other, as when they were read."""
        return _close(_matrices(self.objects), [part.matrix for part in self.parts])

    def same_as(self, other: "Figure") -> bool:
        return (
            len(self.parts) == len(other.parts)
            and self.painted == other.painted
            and all(mine.same_as(theirs) for mine, theirs in zip(self.parts, other.parts, strict=True))
        )

    def is_moved_copy_of(self, other: "Figure") -> bool:
        """Whether it is the same shape in another space, as after Apply Transform or Set Origin."""
        if (
            self is other
            or self.vertices.shape != other.vertices.shape
            or np.array_equal(self.vertices, other.vertices)
        ):
            return False
        fitted = affine.apply(affine.rigid_fit(other.vertices, self.vertices), other.vertices)
        return bool(np.abs(fitted - self.vertices).max() < 1e-4 * self.diagonal)

    def require_unchanged(self) -> None:
        """The last word before a result is written."""
        bpy.context.view_layer.update()
        if not all(selection.in_scene(obj) for obj in self.objects):
            raise ImplicitArapError("The mesh left the scene while the engine worked. Nothing was written.")
        if not self.same_as(Figure(self.objects)):
            raise ImplicitArapError(_CHANGED)

    def _groups(self, field: str) -> list[tuple[Part, str]]:
        return [(part, names[field]) for part, names in zip(self.parts, self.painted, strict=True)]

    def _paint(self, field: str, unpainted: float) -> np.ndarray | None:
        pairs = self._groups(field)
        if not any(group for _, group in pairs):
            return None
        return self._per_vertex([part.weights(group) if group else unpainted for part, group in pairs])

    def _per_vertex(self, values: list[Any]) -> np.ndarray:
        """From a value for each mesh, or one for each of its vertices."""
        pairs = zip(self.parts, values, strict=True)
        return _joined([np.tile(np.broadcast_to(value, len(part.rest)), part.copies) for part, value in pairs])


def _rest_shape(obj: bpy.types.Object) -> np.ndarray:
    rest = shape_keys.mixed(obj, posed=False)
    if bad := np.count_nonzero(~np.isfinite(rest)):
        raise InputError(f"{obj.name!r} has {bad:,} NaN or infinite coordinates. Delete or move those vertices.")
    return rest


def _matrices(objects: list[bpy.types.Object]) -> list[np.ndarray]:
    stretch = affine.polar(spaces.world(objects[0])[:3, :3])[1]
    # Rounded, or the single-precision noise of a rotation would make it another shape to the cache.
    unit = 10 ** np.floor(np.log10(np.linalg.eigvalsh(stretch)[0] * 1.001))
    scaled = affine.compose(np.round(stretch / unit, 4) * unit + 0.0)
    return [scaled, *(scaled @ spaces.relative(obj, objects[0]) for obj in objects[1:])]


def _painted_groups(objects: list[bpy.types.Object]) -> list[dict[str, str]]:
    """Each mesh's vertex group for each field. One that names none takes the lead's, if it has it too."""

    def named(obj: bpy.types.Object, field: str) -> str:
        leads = getattr(objects[0].implicit_arap, field)
        return getattr(obj.implicit_arap, field) or (leads if leads in obj.vertex_groups else "")

    return [{field: named(obj, field) for field in groups.FIELDS} for obj in objects]


def _close(first: list[np.ndarray], second: list[np.ndarray]) -> bool:
    return len(first) == len(second) and all(
        np.allclose(a, b, rtol=0, atol=2e-4 * np.abs(a[:3]).max()) for a, b in zip(first, second, strict=True)
    )


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
