"""A mesh with its limbs and all that is painted on it, checked; and what can be worked out of it without PyTorch."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..binding.islands import Clusters, Island
from ..binding.parting import Marks
from ..errors import InputError
from ..handles import Handle
from ..limbs import Limb, checked_limbs
from ..shape.mesh import checked_mesh, checked_weights
from ..shape.sampler import Sampler


@dataclass(frozen=True, eq=False)
class PoseInput:
    vertices: np.ndarray
    triangles: np.ndarray  # those that are not hidden
    limbs: list[Limb]
    mask: np.ndarray | None
    stiffness: np.ndarray | None
    marks: Marks
    _samplers: list[Sampler] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        vertices: Any,
        faces: Any,
        limbs: Iterable[Limb] | None,
        *,
        mask: Any = None,
        stiffness: Any = None,
        hidden: Any = None,
        separate: Any = None,
        rigid: Any = None,
        soft: Any = None,
    ) -> "PoseInput":
        vertices, triangles = checked_mesh(vertices, faces)
        count = len(vertices)
        if (hidden := checked_weights("list of hidden vertices", hidden, count)) is not None:
            triangles = triangles[~(hidden > 0.5)[triangles].any(axis=1)]
            if not len(triangles):
                raise InputError("Every face of the mesh is hidden. Show the part that is to be posed.")
        separate = None if separate is None else _checked_separate(separate, count)
        mask, stiffness = checked_weights("mask", mask, count), checked_weights("stiffness", stiffness, count)
        rigid, soft = _checked_marks("rigid", rigid, count), _checked_marks("soft", soft, count)
        return cls(vertices, triangles, checked_limbs(limbs), mask, stiffness, Marks(separate, rigid, soft))

    def islands(self, handles: list[Handle], cache: bool) -> list[tuple[Island, Sampler]]:
        """An island that was there the last time keeps its sampler."""
        found = []
        for island in self._clusters.islands(handles, self.limbs):
            same = (each for each in self._samplers if _same(each.triangles, island.triangles))
            found.append((island, next(same, None) or Sampler(self.vertices, island.triangles, cache)))
        self._samplers[:] = [sampler for _, sampler in found]
        return found

    @cached_property
    def _clusters(self) -> Clusters:
        return Clusters(self.vertices, self.triangles)


def _checked_marks(kind: str, marks: Any, count: int) -> np.ndarray | None:
    weights = checked_weights(f"list of {kind} vertices", marks, count)
    return weights > 0.5 if weights is not None and (weights > 0.5).any() else None


def _checked_separate(separate: Any, count: int) -> np.ndarray:
    ids = np.asarray(separate)
    if ids.shape != (count,) or ids.dtype.kind not in "biu" or ids.min() < 0 or ids.max() >= 2**31:
        raise InputError(
            f"The separate parts cannot be used. Give a whole number from 0 for each of {count:,} vertices."
        )
    return ids.astype(np.int32)


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return one is other or np.array_equal(one, other)
