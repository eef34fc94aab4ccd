"""What is inside a mesh that may be open, thin, mis-oriented or made of shells that intersect.

The test is the fast generalised winding number (Barill et al. 2018).
"""

from functools import cached_property

import igl
import numpy as np

from ..errors import InputError
from .graphs import components
from .mesh import area_vectors, lengths, sum_by, unit
from .orientation import oriented
from .proxy import Proxy

SHEET_OFFSET = 0.03  # a sheet has no inside, so its field is the distance to it less this
_INSIDE = 0.6  # the winding number is 1 in a solid and reaches 0.5 beside a sheet
_LARGEST_SHELLS = 16  # smaller ones are not asked whether they touch themselves


class Surface:
    """Some of a solid's triangles, with a tree for distances and rays."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray) -> None:
        self.points, self.triangles, self._tree = points, triangles, igl.AABB()
        self._tree.init(points, triangles)

    @cached_property
    def area_vectors(self) -> np.ndarray:
        return area_vectors(self.points, self.triangles)

    def nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (N,) distances from (N, 3) places, and the (N, 3) corners of the nearest triangles."""
        squared, face, _ = self._tree.squared_distance(self.points, self.triangles, np.ascontiguousarray(places, float))
        return np.sqrt(squared), self.triangles[face]

    def first_hits(
        self, starts: np.ndarray, directions: np.ndarray, farthest: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (N,) lengths of rays (infinite without a hit), and the (N, 3) corners hit and barycentric weights."""
        if not len(starts):
            return np.empty(0), self.triangles[:0], np.empty((0, 3))
        face, distance, place = self._tree.intersect_ray_first(
            self.points, self.triangles, starts, directions, farthest
        )
        place[face < 0] = 0
        shares = np.column_stack([1 - place.sum(axis=1), place])
        return np.where((face >= 0) & (distance <= farthest), distance, np.inf), self.triangles[face], shares


class WindingSolid:
    """The union of a proxy's shells, with masks over the proxy's points.

    A point is `buried` if another shell covers it, and `self_touching` if its own does, as one lip covers the other.
    The `skin` leaves out what is buried, and the `outline` all that is covered.
    """

    def __init__(self, proxy: Proxy) -> None:
        if not len(proxy.triangles):
            raise InputError("The mesh is too thin to have a surface at its length. Give it some width.")
        self.proxy = proxy
        self.points = proxy.points
        self.triangles = oriented(proxy.points, proxy.triangles)
        self._winding = igl.FastWindingNumberBVH()
        self._winding.init(self.points, self.triangles, 2)

        vectors = np.repeat(area_vectors(self.points, self.triangles), 3, axis=0) / 3
        self.normals = unit(sum_by(self.triangles.ravel(), vectors, len(self.points)))
        self.areas = np.bincount(self.triangles.ravel(), lengths(vectors), len(self.points))
        step = 0.1 * proxy.cells[:, None] * self.normals
        above = self._windings(self.points + step)
        self._covered = above > _INSIDE
        # Under a surface the winding number is one more than above it, so only doubtful points need asking.
        on_sheet = above < _INSIDE - 0.7
        on_sheet[on_sheet] = ~self.contains((self.points - step)[on_sheet])
        self.on_sheet = self._by_majority(on_sheet)
        self.buried = self._by_majority(self._in_other_shells(self.points + step, above))
        self.self_touching = self._covered & ~self.buried
        self.skin = Surface(self.points, self._triangles_without(self.buried))

    @cached_property
    def outline(self) -> Surface:
        triangles = self._triangles_without(self._by_majority(self._covered))
        return self.skin if np.array_equal(triangles, self.skin.triangles) else Surface(self.points, triangles)

    def contains(self, points: np.ndarray) -> np.ndarray:
        return self._windings(points) > _INSIDE

    def signed_distance(self, points: np.ndarray) -> np.ndarray:
        """(N,) for (N, 3) points: negative inside a solid part, and within SHEET_OFFSET of a sheet."""
        distance, corners = self.outline.nearest(points)
        return np.where(self.contains(points), -distance, distance) - SHEET_OFFSET * self.on_sheet[corners].mean(axis=1)

    def thickness(self) -> tuple[np.ndarray, np.ndarray]:
        """(P,) twice: how far each point is from the surface behind it (infinite if none), and a point there."""
        start = self.points - 0.05 * self.proxy.cells[:, None] * self.normals
        distance, corners, _ = self.skin.first_hits(start, -self.normals)
        leaves = np.einsum("ni,ni->n", area_vectors(self.points, corners), self.normals) < 0
        # Where a shell touches itself, a ray meets the other side's skin before its own far side.
        leaves &= ~self.self_touching[corners].any(axis=1)
        return np.where(leaves & ~(self.on_sheet | self.buried | self._covered), distance, np.inf), corners[:, 0]

    def sample_surface(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """(count, 3) points spread by area over the zero level set, and its outward normals there."""
        vectors = self.outline.area_vectors
        running = np.cumsum(lengths(vectors))
        face = np.searchsorted(running, random.random(count) * running[-1])
        corners = self.outline.triangles[face]
        points = np.einsum("nc,nci->ni", random.dirichlet(np.ones(3), count), self.points[corners])
        on_sheet = self.on_sheet[corners].all(axis=1, keepdims=True)
        normals = unit(vectors[face]) * np.where(on_sheet, random.choice([-1, 1], (count, 1)), 1)
        return points + SHEET_OFFSET * on_sheet * normals, normals

    def _windings(self, points: np.ndarray) -> np.ndarray:
        if not len(points):
            return np.empty(0)
        return self._winding.winding_number(np.ascontiguousarray(points, np.float64), 2.0).ravel()

    def _in_other_shells(self, places: np.ndarray, windings: np.ndarray) -> np.ndarray:
        """(P,): which of the places just above the points are inside by more than their own shell's winding."""
        shell = components(len(places), self.proxy.edges)
        if not shell.any():
            return np.zeros(len(places), bool)
        inside = self._covered.copy()
        for number in np.argsort(-np.bincount(shell))[:_LARGEST_SHELLS]:
            asked = np.flatnonzero(inside & (shell == number))
            own = self.triangles[shell[self.triangles[:, 0]] == number]
            if len(asked) and len(own):
                inside[asked] = windings[asked] - igl.fast_winding_number(self.points, own, places[asked]).ravel() > 0.5
        return inside

    def _triangles_without(self, hidden: np.ndarray) -> np.ndarray:
        """Those with a corner that is not `hidden`, or all if that leaves none."""
        shown = ~hidden[self.triangles].all(axis=1)
        return self.triangles[shown] if shown.any() else self.triangles

    def _by_majority(self, verdicts: np.ndarray) -> np.ndarray:
        """A crease or a sharp tip fools the test at single points, so neighbours vote."""
        ends, others = self.proxy.edges.ravel(), self.proxy.edges[:, ::-1].ravel()
        degree = np.bincount(ends, minlength=len(self.points))
        return 2 * (np.bincount(ends, verdicts[others], len(verdicts)) + verdicts) > degree + 1
