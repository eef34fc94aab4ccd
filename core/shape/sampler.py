"""From a mesh to its volume graph, stage by stage. It needs no PyTorch, so the command does it while that loads."""

from threading import Lock

import numpy as np

from ..storage.cache import content_key
from ..storage.stages import Stages
from .frame import Frame
from .mesh import surface_points
from .parts import Parts, shells_of
from .proxy import CELLS_A_SPACING, Proxy, make_proxy, ordinary_cell
from .sizing import Sizing
from .volume_graph import VolumeGraph
from .volume_samples import make_volume_graph
from .winding_solid import WindingSolid

PROXY_POINTS = 14_000


class Sampler:
    """When handles come and go, only the stages that they bear on are done again. Each `key` names a stage's input."""

    proxy_key = volume_key = ""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray, cache: bool) -> None:
        self.frame = Frame.around(surface_points(vertices, triangles))
        self.vertices, self.triangles = self.frame.into(vertices), triangles
        self.cell = ordinary_cell(self.vertices, triangles, PROXY_POINTS)
        self.stages = Stages(cache)
        self.key = content_key(self.vertices, triangles) if cache else ""
        self._lock = Lock()
        self._solid: WindingSolid | None = None

    def refine(self, sizing: Sizing) -> None:
        """Settles the proxy, and the shell of each of its points."""
        fine = sizing.only(sizing.spacings < CELLS_A_SPACING * self.cell)
        self.proxy_key = key = content_key(self.key, *vars(fine).values())
        self.proxy = self.stages.result(
            "proxy", key, Proxy, lambda: make_proxy(self.vertices, self.triangles, PROXY_POINTS, fine)
        )
        self.shells = self.stages.result("shells", key, np.ndarray, lambda: shells_of(self.proxy))
        self.divide(Parts.one(self.proxy))

    def divide(self, parts: Parts) -> None:
        """Settles which of those shells are one solid. Until then, all are."""
        self._parts, self.volume_key = parts, content_key(self.proxy_key, *vars(parts).values())

    def solid(self) -> WindingSolid:
        """Two threads may ask."""
        with self._lock:
            if self._solid is None or self._solid.proxy is not self.proxy:
                self._solid = WindingSolid(self.proxy)
            return self._solid

    def volume(self) -> VolumeGraph:
        return self.stages.result(
            "volume", self.volume_key, VolumeGraph, lambda: make_volume_graph(self.solid(), self.vertices, self._parts)
        )
