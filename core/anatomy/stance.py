"""Which way is up and front: what the caller says, what files usually have, and what the shape suggests."""

from typing import Any, NamedTuple

import numpy as np

from ..body.body import Body
from ..errors import InputError
from ..shape.mesh import area_vectors, centroids, lengths, subsample, unit
from ..values import VECTOR, checked_numbers
from .lines import rejection
from .mirror import Plane

X, Y, Z = np.eye(3)
_AXES = {
    sign + name: way * axis
    for name, axis in zip("XYZ", np.eye(3), strict=True)
    for sign, way in (("", 1), ("+", 1), ("-", -1))
}
_STOOPING, _LEANING, _ASKEW = np.cos(np.radians([40, 30, 8]))
_MOST_TRIANGLES = 100_000
_USUAL = 0.6  # the vote for the front that files usually have
_SURE = 0.5


class Given(NamedTuple):
    up: np.ndarray | None
    front: np.ndarray | None

    @classmethod
    def checked(cls, up: Any, front: Any) -> "Given":
        up, front = _direction(up, "up"), _direction(front, "front")
        if up is not None and front is not None:
            if abs(up @ front) > _LEANING:
                raise InputError("Up and front are along one line. Give two directions at right angles.")
            front = unit(rejection(front, up))
        return cls(up, front)


def _direction(value: Any, name: str) -> np.ndarray | None:
    if value is None:
        return None
    if isinstance(value, str):
        if value.upper() not in _AXES:
            raise InputError(f"{value!r} is no direction for {name}. Give X, Y, Z, -X, -Y, -Z or three numbers.")
        return _AXES[value.upper()] + 0.0
    vector = checked_numbers(value, f"direction for {name}", VECTOR, lambda text: InputError(f"The figure {text}"))
    if not vector.any():
        raise InputError(f"The direction for {name} has length 0. Give one such as (0, 1, 0).")
    return unit(vector / np.abs(vector).max())


def squared(up: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """At right angles to the mirror plane's `normal`, and along the file's axis if it only leans from that."""
    up = unit(rejection(up, normal))
    axis = np.where(np.abs(up) == np.abs(up).max(), np.sign(up), 0)
    is_meant = up @ axis > (_STOOPING if abs(normal @ axis) < 0.05 else _ASKEW)
    return unit(axis) if is_meant else up


def usual_front(up: np.ndarray) -> np.ndarray:
    """As in glTF with Y up, and as in Blender with Z up."""
    return unit(rejection(-Y if abs(up @ Z) > 0.7 else Z, up))


def facing(ahead: np.ndarray, votes: dict[str, float], up: np.ndarray, given: Given) -> tuple[np.ndarray, list[str]]:
    """`ahead` or its opposite, as the `votes` for it say, and the doubt if they are few."""
    if given.front is not None:
        return ahead * np.copysign(1, ahead @ given.front) + 0.0, []
    total = sum(votes.values()) + _USUAL * (ahead @ usual_front(up)) ** 3
    doubt = "Front and back look alike. If the knees point backwards or the sides are swapped, flip the front."
    return ahead * np.copysign(1, total) + 0.0, [doubt] * bool(abs(total) < _SURE)


def detail(body: Body, center: np.ndarray, radius: float, ahead: np.ndarray) -> float:
    """From -1 to 1: how much finer the mesh in a ball is ahead than behind. Faces get more triangles than napes."""
    triangles = subsample(body.triangles, _MOST_TRIANGLES)
    offsets = centroids(body.vertices, triangles) - center
    is_near = lengths(offsets) < radius
    areas = lengths(area_vectors(body.vertices, triangles[is_near]))
    if not areas.any():
        return 0.0
    along = offsets[is_near] @ ahead
    return float(np.tanh(6 * (along.mean() - np.average(along, weights=areas)) / max(np.ptp(along), 1e-9 * radius)))


def plane_facing_left(plane: Plane | None, up: np.ndarray, front: np.ndarray) -> Plane | None:
    return plane and Plane(plane.point, plane.normal * np.copysign(1, plane.normal @ np.cross(up, front)) + 0.0)
