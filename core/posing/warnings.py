"""Says so when a pose cannot be good."""

import numpy as np

from ..deformation.solver import Solver
from ..errors import warn
from ..handles import Handle
from ..metrics import measure
from ..settings import Settings
from ..shape.fitted import FittedShape
from ..shape.mesh import lengths, sides

_LONG = 0.1  # an edge, in the engine's frame
_MOST_EDGES = 2000
_MOST_TRIANGLES = 100_000
_SAG = 0.05  # how far the middle of an edge may be from where the pose bends it to
_FAR_OUT = {"volume": 10.0, "area": 20.0, "FA": 15.0}
_WORDS = {"volume": "volume", "area": "area", "FA": "angles"}


def warn_of_unused_contact(settings: Settings) -> None:
    if settings.contact and settings.network == "standard" and settings.preset == "paper":
        warn("The paper preset has no contact, so parts may pass through each other. Use the default preset for that.")


def warn_of_unused_marks(settings: Settings, has_rigid: bool) -> None:
    if has_rigid and not settings.has_graph:
        warn("This network bends all space as one, so no shell stays rigid. Use the default network and preset.")


def warn_of_long_triangles(shape: FittedShape, solver: Solver, displacements: np.ndarray) -> bool:
    """Whether it did. `displacements` are the vertices', in the engine's frame."""
    edges = sides(shape.triangles[:: len(shape.triangles) // _MOST_TRIANGLES + 1])
    spans = lengths(shape.vertices[edges[:, 0]] - shape.vertices[edges[:, 1]])
    edges = edges[spans > _LONG][np.argsort(-spans[spans > _LONG], kind="stable")[:_MOST_EDGES]]
    if not len(edges):
        return False
    middles = shape.vertices[edges].mean(axis=1)
    bent = solver.displacements_at(middles, shape.volume.walk(shape.volume.sample_of_vertex[edges[:, 0]], middles))
    if too_long := bool(lengths(bent - displacements[edges].mean(axis=1)).max() > _SAG):
        warn("Some of the mesh's triangles are too long to bend as this pose needs. Subdivide the mesh there.")
    return too_long


def warn_of_distortion(
    rest: np.ndarray, posed: np.ndarray, triangles: np.ndarray, handles: list[Handle], keeps_volume: bool
) -> None:
    if any(handle.scale is not None and not np.allclose(handle.stretch, np.eye(3), atol=0.01) for handle in handles):
        return  # then it is meant
    if len(triangles) > _MOST_TRIANGLES:
        corners = triangles[:: 5 * len(triangles) // _MOST_TRIANGLES].ravel()
        rest, posed, triangles = rest[corners], posed[corners], np.arange(len(corners)).reshape(-1, 3)
    errors = measure(rest, posed, triangles, [])
    names = [
        name for name, most in _FAR_OUT.items() if (errors[name] or 0) > most and (keeps_volume or name != "volume")
    ]
    if names:
        warn(
            f"This pose changes the mesh's {' and '.join(_WORDS[name] for name in names)} far more than usual. "
            "Check the handles' units, move them less, or subdivide the mesh if it is coarse."
        )
