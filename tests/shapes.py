"""Small generated meshes as (vertices (N, 3) float64, triangles (F, 3) int64), welded and facing outwards.

Only numpy, so that Blender's Python can use them too.
"""

import numpy as np


def box(size=(1.0, 1.0, 1.0), cells=(8, 8, 8)):
    """A gridded box centred on the origin."""
    corners, triangles = _skin(np.ones(cells, bool))
    return (corners / cells - 0.5) * size, triangles


def cube():
    """The cube from -0.5 to 0.5 with 8 vertices."""
    return box(cells=(1, 1, 1))


def bar(cells=6):
    """0.5 x 0.5 x 2, along z, with `cells` across."""
    return box((0.5, 0.5, 2.0), (cells, cells, 4 * cells))


def sphere(radius=1.0, cells=12):
    """A cube with `cells` a side blown up to a sphere, so it has no poles."""
    vertices, triangles = box((2.0, 2.0, 2.0), (cells,) * 3)
    vertices = np.tan(vertices * np.pi / 4)
    return radius * vertices / np.linalg.norm(vertices, axis=1, keepdims=True), triangles


def capsule(radius=0.25, length=2.0, cells=6):
    """Along z, `length` from tip to tip."""
    reach = length / 2 - radius
    along = cells + round(cells * reach / radius)
    vertices, triangles = box((2 * radius, 2 * radius, length), (cells, cells, along))
    spine = np.clip(vertices, [0, 0, -reach], [0, 0, reach])
    offsets = vertices - spine
    return spine + radius * offsets / np.linalg.norm(offsets, axis=1, keepdims=True), triangles


def sheet(size=(2.0, 1.0), cells=(24, 12)):
    """An open flat grid in z = 0, centred on the origin, facing +z."""
    x, y = np.meshgrid(*(np.linspace(-s / 2, s / 2, n + 1) for s, n in zip(size, cells, strict=True)), indexing="ij")
    return np.stack([x, y, 0 * x], axis=-1).reshape(-1, 3), _grid_triangles(np.arange(x.size).reshape(x.shape))


def torus(major=1.0, minor=0.3, cells=(40, 16)):
    """Around the z axis."""
    u, v = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in cells), indexing="ij")
    ring = major + minor * np.cos(v)
    vertices = np.stack([ring * np.cos(u), ring * np.sin(u), minor * np.sin(v)], axis=-1).reshape(-1, 3)
    return vertices, _grid_triangles(np.pad(np.arange(u.size).reshape(u.shape), (0, 1), "wrap"))


def fork(cells=2):
    """Two prongs 0.4 thick and 0.2 apart, with tips at (-0.3, 0, 2) and (0.3, 0, 2), on a base from z = 0 to 0.4.

    `cells` is the number of cells in 0.2.
    """
    solid = np.ones((5 * cells, 2 * cells, 10 * cells), bool)
    solid[2 * cells : 3 * cells, :, 2 * cells :] = False
    corners, triangles = _skin(solid)
    return corners * 0.2 / cells - [0.5, 0.2, 0.0], triangles


def _grid_triangles(index):
    return _halves(np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1))


def _halves(quads):
    return quads.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3).astype(np.int64)


def _skin(solid):
    """The surface of a set of unit voxels."""
    quads = []
    for axis in range(3):
        normal, u, v = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        step = np.diff(np.pad(solid, [(n, n) for n in normal]).astype(np.int8), axis=axis)
        loop = np.array([0 * u, u, u + v, v])
        quads += [np.argwhere(step < 0)[:, None] + loop, np.argwhere(step > 0)[:, None] + loop[::-1]]
    corners, index = np.unique(np.concatenate(quads).reshape(-1, 3), axis=0, return_inverse=True)
    return corners.astype(np.float64), _halves(index)
