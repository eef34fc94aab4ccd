"""A handle: the part of a shape it holds, and where it takes it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from . import limits
from .errors import InputError, warn
from .numerics import rotations
from .values import NUMBER, VECTOR, Form, checked_numbers, equal_fields

_POINT_LIST: Form = ([(None, 3)], "a list of one or more [x, y, z] points")
_NUMBER_FIELDS: dict[str, Form] = {
    "center": VECTOR,
    "radius": NUMBER,
    "bone": ([(2, 3)], "its head and its tail, as [[x, y, z], [x, y, z]]"),
    "points": _POINT_LIST,
    "targets": _POINT_LIST,
    "translate": VECTOR,
    "rotate": ([(3,), (4,)], "three Euler angles in degrees, or an angle and an axis"),
    "scale": ([(), (3,), (3, 3)], "one number, three numbers or a 3 x 3 matrix"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Handle:
    """Holds the surface in a ball (`center`, `radius`), some `points`, or the `vertices` with these indices.

    Or it is one rigid `bone` inside the flesh, (head, tail), with the part's `radius` there. That moves about its head.
    What it holds is scaled and rotated about `center` (without one, about its own mean), then translated.
    `points` may have one of `targets` each instead. A handle that states no motion pins.

    rotate: XYZ Euler degrees as in Blender, or (degrees, axis x, y, z). Whole turns count.
    scale: one factor, one for each axis, or a 3x3 matrix.
    position_only: only the centre is placed, and the surface turns freely about it.
    connected: a ball holds only the connected piece nearest its centre.
    attached: the handles that have this count as one between shells, so a figure of many parts stays in one piece.
    follows: the name of a handle that carries this one, in each of translate, rotate and scale that it leaves out.
    """

    name: str = ""
    center: Any = None
    radius: Any = None
    points: Any = None
    targets: Any = None
    vertices: Any = None
    bone: Any = None
    translate: Any = None
    rotate: Any = None
    scale: Any = None
    position_only: bool = False
    connected: bool = False
    attached: bool = False
    follows: str | None = None

    def __post_init__(self) -> None:
        for field, form in _NUMBER_FIELDS.items():
            if getattr(self, field) is not None:
                object.__setattr__(self, field, checked_numbers(getattr(self, field), field, form, self.error))
        if self.vertices is not None:
            form = [(None,)], "a list of one or more vertex indices"
            indices = checked_numbers(self.vertices, "vertices", form, self.error)
            if (indices < 0).any() or (indices >= limits.MAX_VERTICES).any() or (indices % 1).any():
                raise self.error("has vertices that are not indices. Give whole numbers, counting from 0.")
            object.__setattr__(self, "vertices", indices.astype(np.int64))
        self._check_combination()

    def error(self, complaint: str) -> InputError:
        return InputError(f"Handle {self.name!r} {complaint}" if self.name else f"A handle {complaint}")

    @cached_property
    def turn(self) -> np.ndarray:
        """The rotation vector in radians; longer than pi for more than half a turn."""
        if self.rotate is None:
            return np.zeros(3)
        if len(self.rotate) == 3:
            return rotations.vector_of_euler(np.radians(self.rotate))
        return np.radians(self.rotate[0]) * self.rotate[1:] / (np.linalg.norm(self.rotate[1:]) or 1.0)

    @cached_property
    def stretch(self) -> np.ndarray:
        """`scale` as a 3x3 matrix."""
        scale = 1.0 if self.scale is None else self.scale
        return np.array(scale) if np.ndim(scale) == 2 else np.eye(3) * scale

    @cached_property
    def linear(self) -> np.ndarray:
        """The 3x3 matrix that scales, then rotates."""
        return rotations.matrix_of(self.turn) @ self.stretch

    def move(self, held: np.ndarray) -> np.ndarray:
        """Where the (N, 3) positions that this handle holds should go."""
        if self.targets is not None:
            return self.targets
        pivot = held.mean(axis=0) if _pivot(self) is None else _pivot(self)
        return (held - pivot) @ self.linear.T + pivot + (0.0 if self.translate is None else self.translate)

    def holds_same_as(self, other: "Handle") -> bool:
        fields = "center", "radius", "points", "vertices", "bone", "position_only", "connected", "attached"
        return equal_fields(self, other, fields)

    def moves_same_as(self, other: "Handle") -> bool:
        return equal_fields(self, other, ("targets", "translate", "rotate", "scale"))

    def _check_bone(self) -> None:
        others = self.center, self.points, self.vertices
        if any(other is not None for other in others) or self.position_only or self.connected:
            raise self.error("is a bone, which takes only a radius and a motion. Remove its other keys.")
        if self.radius is None or self.radius <= 0:
            raise self.error("is a bone without thickness. Give it a radius above 0.")
        if np.array_equal(*self.bone):
            raise self.error("is a bone of length 0. Move its tail away from its head.")

    def _check_combination(self) -> None:
        if self.bone is not None:
            self._check_bone()
        if sum(held is not None for held in (self.radius, self.points, self.vertices)) != 1:
            raise self.error("must hold one thing. Give it a center and a radius, or points, or vertices, or a bone.")
        if self.radius is not None and self.bone is None and (self.center is None or self.radius <= 0):
            raise self.error("is not a ball. Give it a center and a radius above 0.")
        if self.connected and self.radius is None:
            raise self.error("is not a ball, so it cannot be kept connected. Remove `connected`.")
        if self.targets is not None:
            if self.points is None or len(self.points) != len(self.targets):
                raise self.error("needs one target for each of its points. Give as many points as targets.")
            if any(motion is not None for motion in (self.translate, self.rotate, self.scale)):
                raise self.error("has both targets and a motion. Remove its targets, or translate, rotate and scale.")
        if self.rotate is not None and len(self.rotate) == 4 and self.rotate[0] and not self.rotate[1:].any():
            raise self.error("rotates about an axis of length 0. Give the axis a direction.")
        if self.follows is not None and not (isinstance(self.follows, str) and _pivot(self) is not None):
            raise self.error("cannot follow as given. Give it a center, and in `follows` the name of a handle.")
        if np.linalg.det(self.stretch) <= 0:
            raise self.error("is scaled flat or mirrored, which would turn the shape inside out. Scale it above 0.")


def _pivot(handle: Handle) -> Any:
    return handle.center if handle.bone is None else handle.bone[0]


def carried_along(handles: list[Handle]) -> list[Handle]:
    """The same handles, with what each takes from the one that it `follows` stated as its own."""
    named = {handle.name: handle for handle in handles}

    def carried(handle: Handle, behind: tuple[str, ...]) -> Handle:
        if handle.follows is None or handle.targets is not None:
            return handle
        if handle.follows in (*behind, handle.name):
            raise handle.error(f"follows {handle.follows!r}, which in turn follows it. Remove one `follows`.")
        if handle.follows not in named:
            if handle.translate is None:
                warn(f"Handle {handle.name!r} follows {handle.follows!r}, which is not there. Remove its `follows`.")
            return handle
        leader = carried(named[handle.follows], (*behind, handle.name))
        if _pivot(leader) is None or leader.targets is not None:
            raise handle.error(f"follows {leader.name!r}, which does not move about a center. Give that one a center.")
        place = _pivot(handle)
        motion = {"translate": leader.move(place[None])[0] - place, "rotate": leader.rotate, "scale": leader.scale}
        return replace(handle, **{key: value for key, value in motion.items() if getattr(handle, key) is None})

    return [carried(handle, ()) for handle in handles]


def checked_handles(handles: Iterable[Handle]) -> list[Handle]:
    """`handles` as a list that is neither empty nor too long, each with a name for messages to use."""
    listed = list(handles) if isinstance(handles, Iterable) else [handles]
    if not listed:
        raise InputError("There are no handles. Add one to hold the shape and one to move it.")
    limits.require_handle_count(len(listed))
    if not all(isinstance(handle, Handle) for handle in listed):
        raise InputError("The handles are not Handle objects. Make them with Handle(...) or load_handles(path).")
    return [handle if handle.name else replace(handle, name=f"#{n}") for n, handle in enumerate(listed, 1)]
