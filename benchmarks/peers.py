"""The mesh solvers that an artist would otherwise use. Each returns the posed vertices and its seconds."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import igl
import numpy as np
from poses import Pose
from scipy.spatial import KDTree

_ROUND, _MOST_ROUNDS, _SETTLED = 10, 50, 1e-3


def libigl_arap(pose: Pose) -> tuple[np.ndarray, float]:
    """Spokes-and-rims ARAP, until ten iterations move no vertex by 0.1% of the diagonal; 500 at most."""
    held, targets = _constraints(pose)
    diagonal = np.linalg.norm(np.ptp(pose.vertices, axis=0))
    start, data, posed = time.perf_counter(), igl.ARAPData(), pose.vertices
    data.max_iter, data.energy = _ROUND, igl.ARAPEnergyType.ARAP_ENERGY_TYPE_SPOKES_AND_RIMS
    igl.arap_precomputation(pose.vertices, pose.faces, 3, held.astype(np.int32), data)
    for _ in range(_MOST_ROUNDS):
        before, posed = posed, igl.arap_solve(targets, data, posed)
        if np.linalg.norm(posed - before, axis=1).max() < _SETTLED * diagonal:
            break
    return posed, time.perf_counter() - start


def laplacian_deform(pose: Pose) -> tuple[np.ndarray, float]:
    """Blender's modifier with Repeat 20, in a process of its own."""
    held, targets = _constraints(pose)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pose.npz")
        np.savez(path, vertices=pose.vertices, faces=pose.faces, held=held, targets=targets)
        script = Path(__file__).with_name("laplacian_deform.py")
        subprocess.run([sys.executable, script, path], check=True, stdout=subprocess.DEVNULL)
        with np.load(path) as result:
            return result["posed"], float(result["seconds"])


def _constraints(pose: Pose) -> tuple[np.ndarray, np.ndarray]:
    tree, held, targets = KDTree(pose.vertices), [], []
    for handle in pose.handles:
        if handle.points is not None:
            held.append(tree.query(handle.points)[1])
            targets.append(handle.move(handle.points))
        else:
            held.append(
                handle.vertices if handle.radius is None else tree.query_ball_point(handle.center, handle.radius)
            )
            targets.append(handle.move(pose.vertices[held[-1]]))
    vertices, first = np.unique(np.concatenate(held), return_index=True)
    return vertices, np.concatenate(targets)[first]
