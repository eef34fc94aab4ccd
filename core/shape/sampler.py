"""From a mesh to its volume graph, stage by stage. It needs no PyTorch, so the command does it while that loads."""

from collections.abc import Callable, Sequence
from threading import Lock

import numpy as np

from ..storage.cache import content_key
from ..storage.stages import Stages
from .frame import Frame
from .mesh import surface_points
from .parts import Parts, find_parts, shells_of
from .proxy import CELLS_A_SPACING, Proxy, make_proxy, ordinary_cell
from .sizing import Sizing
from .volume_graph import VolumeGraph
from .volume_samples import make_volume_graph
from .winding_solid import WindingSolid

PROXY_POINTS = 14_000


class Sampler:
    """When handles come and go, only the stages that they bear on are done again. Each `key` names a stage's input."""

    proxy_key = volume_key = ""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray, separate: np.ndarray | None, cache: bool) -> None:
        self.frame = Frame.around(surface_points(vertices, triangles))
        self.vertices, self.triangles = self.frame.into(vertices), triangles
        self.cell = ordinary_cell(self.vertices, triangles, PROXY_POINTS)
        self.stages = Stages(cache)
        self.key = content_key(self.vertices, triangles) if cache else ""
        self._separate, self._lock = separate, Lock()
        self._solid: WindingSolid | None = None

    def refine(self, sizing: Sizing, held_points: Callable[[Proxy], Sequence[np.ndarray]]) -> None:
        """Settles the proxy, and which shells are one solid, by the points that each handle or limb is on."""
        fine = sizing.only(sizing.spacings < CELLS_A_SPACING * self.cell)
        key = content_key(self.key, *vars(fine).values())
        proxy = self.stages.result(
            "proxy", key, Proxy, lambda: make_proxy(self.vertices, self.triangles, PROXY_POINTS, fine)
        )
        shells = self.stages.result("shells", key, np.ndarray, lambda: shells_of(proxy))
        parts = find_parts(proxy, shells, held_points(proxy), self._separate) if shells.any() else Parts.one(proxy)
        self._proxy, self._parts = proxy, parts
        self.proxy_key, self.volume_key = key, content_key(key, *vars(parts).values())

    def solid(self) -> WindingSolid:
        """Two threads may ask."""
        with self._lock:
            if self._solid is None or self._solid.proxy is not self._proxy:
                self._solid = WindingSolid(self._proxy)
            return self._solid

    def volume(self) -> VolumeGraph:
        return self.stages.result(
            "volume", self.volume_key, VolumeGraph, lambda: make_volume_graph(self.solid(), self.vertices, self._parts)
        )
