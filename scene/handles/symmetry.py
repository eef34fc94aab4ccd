"""Mirror images of handles, for Pose Both Sides Alike and for Mirror modifiers. They have no empties."""

from collections.abc import Callable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from mathutils.kdtree import KDTree

from ...core.body.closest import closest_point
from ...core.handles import Handle
from ...core.numerics import affine
from ..figure.figure import Figure
from . import turns
from .transforms import is_pin, translation, with_motion

# Live asks for the same images at every move.
_reaching: WeakKeyDictionary[Figure, set[tuple[float, ...]]] = WeakKeyDictionary()
_images: WeakKeyDictionary[Figure, dict[bytes, np.ndarray]] = WeakKeyDictionary()


def mirrored(figure: Figure, handles: list[Handle], is_left_alone: Callable[[int], bool]) -> list[Handle]:
    for reflection, is_modifier in planes(figure):
        handles = _across(figure, handles, reflection, is_modifier, is_left_alone)
    return handles


def planes(figure: Figure) -> list[tuple[np.ndarray, bool]]:
    """Each reflection that applies, in figure space, and whether it is a modifier's."""
    found = [(reflection, True) for reflection in figure.reflections]
    return [*found, (figure.reflection, False)] if figure.lead.implicit_arap.symmetry else found


def _require_surface(figure: Figure, twin: Handle) -> None:
    known, key = _reaching.setdefault(figure, set()), (*twin.center.round(6), twin.radius)
    if key not in known and closest_point(figure.vertices, figure.triangles, twin.center).distance > twin.radius:
        raise twin.error(
            f"lands off the mesh: {figure.lead.name!r} is not symmetric in X, about its origin or its middle. "
            "Put the origin on the plane of symmetry (Object > Set Origin), or untick Pose Both Sides Alike."
        )
    known.add(key)


def _across(
    figure: Figure,
    handles: list[Handle],
    reflection: np.ndarray,
    is_modifier: bool,
    is_left_alone: Callable[[int], bool],
) -> list[Handle]:
    result = list(handles)
    centers = np.array([handle.center for handle in handles])
    for index, handle in enumerate(handles):
        image = affine.apply(reflection, handle.center)
        distances = np.linalg.norm(centers - image, axis=1)
        tolerance = (handle.radius or 0.02 * figure.diagonal) / 2
        opposite = int(np.argmin(distances))
        if distances[index] < tolerance:
            # On the plane a handle is its own image. A modifier cannot show any motion off the plane.
            if is_modifier and not is_pin(handle):
                result[index] = _within_plane(handle, reflection)
        elif distances[opposite] >= tolerance:
            held = None if handle.vertices is None else _image_vertices(figure, handle.vertices, reflection)
            twin = replace(_as_pin(handle), name=f"{handle.name} (mirrored)", center=image, vertices=held)
            if held is None and not is_modifier:
                _require_surface(figure, twin)
            result.append(with_motion(twin, *_reflected_motion(handle, reflection)))
        elif is_left_alone(opposite) and not is_left_alone(index):
            twin = replace(_as_pin(handles[opposite]), position_only=handle.position_only)
            result[opposite] = with_motion(twin, *_reflected_motion(handle, reflection))
        elif is_pin(handles[opposite]):
            result[opposite] = with_motion(handles[opposite], *_reflected_motion(handle, reflection))
    return result


def _as_pin(handle: Handle) -> Handle:
    return replace(handle, translate=None, rotate=None, scale=None)


def _reflected_motion(handle: Handle, reflection: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    flip = reflection[:3, :3]
    return flip @ translation(handle), flip @ handle.linear @ flip, turns.carried(reflection, handle.turn)


def _within_plane(handle: Handle, reflection: np.ndarray) -> Handle:
    translate, _, turn = _reflected_motion(handle, reflection)
    turn = (turn + handle.turn) / 2
    rotate = (np.degrees(np.linalg.norm(turn)), *turn)
    return replace(handle, translate=(translate + translation(handle)) / 2, rotate=rotate)


def _image_vertices(figure: Figure, held: np.ndarray, reflection: np.ndarray) -> np.ndarray:
    """The vertices nearest to the mirror images of `held`."""
    known, key = _images.setdefault(figure, {}), held.tobytes() + reflection.tobytes()
    if key not in known:
        images = affine.apply(reflection, figure.vertices[held])
        outside = np.abs(figure.vertices - np.clip(figure.vertices, images.min(axis=0), images.max(axis=0))).max(axis=1)
        near = np.flatnonzero(outside <= outside.min() + 0.02 * figure.diagonal)
        tree = KDTree(len(near))
        for index, position in zip(near.tolist(), figure.vertices[near].tolist(), strict=True):
            tree.insert(position, index)
        tree.balance()
        known[key] = np.unique([tree.find(image)[1] for image in images.tolist()])
    return known[key]
