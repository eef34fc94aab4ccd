"""A skeleton drawn into its mesh, as seen from the front, from its left and from above."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..anatomy.names import HAND
from ..anatomy.result import FoundSkeleton
from ..body import extent
from ..body.clustering import clustered
from ..limbs import centers
from ..shape.mesh import area_vectors, surface_points, unit

_SIZE, _OVERSAMPLING = 640, 2  # pixels a side of each view
_FILLED = 0.86
_MOST_TRIANGLES = 100_000
_LEFT, _RIGHT, _MIDDLE, _HANDLE = "#d1342f", "#2563c9", "#e08a00", "#0b7a6b"


def picture(vertices: np.ndarray, triangles: np.ndarray, found: FoundSkeleton) -> Image.Image:
    up, front, left = found.up, found.front, np.cross(found.up, found.front)
    views = {"front": (left, up, front), "left side": (-front, up, left), "top": (left, -front, up)}
    used = surface_points(vertices, triangles)
    used = used[extent.is_near(used, extent.main_box(vertices, triangles))]
    width = float(np.ptp(used @ np.transpose(views["front"]), axis=0).max())
    vertices, triangles = clustered(vertices, triangles, _MOST_TRIANGLES)
    size = _SIZE * _OVERSAMPLING
    result = Image.new("RGB", (len(views) * size, size))
    for number, (title, axes) in enumerate(views.items()):
        view = _View(used, np.array(axes), width, size)
        view.mesh(vertices, triangles)
        view.skeleton(found, has_names=number < 2)
        view.text(np.array([size / 12, size / 40]), title, "black")
        result.paste(view.image, (number * size, 0))
    return result.reduce(_OVERSAMPLING)


class _View:
    def __init__(self, points: np.ndarray, axes: np.ndarray, width: float, size: int) -> None:
        self.image = Image.new("RGB", (size, size), "white")
        self._draw, self._axes, self._size, self._scale = ImageDraw.Draw(self.image), axes, size, _FILLED * size / width
        seen = points @ axes.T
        self._center = (seen.min(axis=0) + seen.max(axis=0)) / 2
        self._font = ImageFont.load_default(size / 50)

    def mesh(self, vertices: np.ndarray, triangles: np.ndarray) -> None:
        shades = 150 + 90 * np.abs(unit(area_vectors(vertices, triangles)) @ self._axes[2])
        corners = vertices[triangles]
        order = np.argsort(corners.sum(axis=1) @ self._axes[2])
        for outline, shade in zip(self._pixels(corners[order]), shades[order], strict=True):
            self._draw.polygon(outline.ravel().tolist(), fill=(int(shade),) * 3)

    def skeleton(self, found: FoundSkeleton, has_names: bool) -> None:
        for handle in found.handles:
            center, radius = self._pixels(handle.center), handle.radius * self._scale
            self._draw.ellipse([*(center - radius), *(center + radius)], outline=_HANDLE, width=2)
            if (
                has_names
                and not (handle.follows or "").startswith(HAND)
                and not (handle.name.endswith(".R") and abs(self._axes[0] @ found.front) > 0.5)
            ):
                self.text(center - [0, radius + self._size / 80], handle.name, _HANDLE)
        for limb in sorted(found.limbs, key=lambda limb: limb.joints[-1].center @ self._axes[2]):
            colour = {".L": _LEFT, ".R": _RIGHT}.get(limb.name[-2:], _MIDDLE)
            pixels = self._pixels(centers(limb))
            self._draw.line(pixels.ravel().tolist(), colour, 6)
            for joint, center in zip(limb.joints, pixels, strict=True):
                if joint.apex is not None:
                    self._draw.line([*center, *self._pixels(joint.center + 2 * joint.radius * joint.apex)], "black", 3)
                self._draw.ellipse([*(center - 8), *(center + 8)], "white", colour, 4)

    def text(self, place: np.ndarray, text: str, colour: str) -> None:
        self._draw.text(tuple(place), text, colour, self._font, "mm", stroke_width=3, stroke_fill="white")

    def _pixels(self, points: np.ndarray) -> np.ndarray:
        return (points @ self._axes.T - self._center)[..., :2] * [self._scale, -self._scale] + self._size / 2
