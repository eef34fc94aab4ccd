"""Times `find_skeleton` on meshes as they are, and subdivided to about three million vertices.

python benchmarks/skeleton_speed.py MESH [MESH ...]
"""

import argparse
import statistics
import time
from pathlib import Path

import igl
import numpy as np
from implicit_arap import find_skeleton
from implicit_arap.files.meshes import read_mesh

RUNS = 3
LARGE = 3_000_000


def row(name: str, vertices: np.ndarray, triangles: np.ndarray) -> str:
    seconds = []
    for _ in range(RUNS):
        start = time.perf_counter()
        found = find_skeleton(vertices, triangles)
        seconds.append(time.perf_counter() - start)
    return f"| {name} | {len(vertices):,} | {found.kind} | {statistics.median(seconds):.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("meshes", type=Path, nargs="+", metavar="MESH")
    print("| mesh | vertices | kind | seconds |\n|---|---|---|---|")
    for path in parser.parse_args().meshes:
        mesh = read_mesh(path)
        vertices, triangles = mesh.vertices.astype(float), mesh.triangles.astype(np.int64)
        print(row(path.stem, vertices, triangles), flush=True)
        while len(vertices) < LARGE / 2:
            vertices, triangles = igl.upsample(vertices, triangles)
        print(row(path.stem, vertices, triangles), flush=True)


if __name__ == "__main__":
    main()
