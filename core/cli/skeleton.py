"""Find a mesh's skeleton, and write it as a handle file at rest."""

import argparse
from pathlib import Path
from typing import Any

from ..anatomy.finding import find_skeleton
from ..anatomy.result import KINDS
from ..files.handle_file import write_handles
from ..files.meshes import READ_SUFFIXES, check_output, read_mesh
from ..storage.atomic import atomic_write
from .console import Console
from .options import add_output

_SUFFIXES, _PICTURE_SUFFIXES = (".json",), (".png",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", type=Path, metavar="MESH", help=", ".join(READ_SUFFIXES))
    add_output(parser, _SUFFIXES)
    parser.add_argument("--picture", type=Path, metavar="PNG", help="also draw the skeleton, from three sides")
    add_figure_flags(parser)


def add_figure_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fingers", action="store_true", help="give limbs to fingers that are apart")
    group = parser.add_argument_group("the figure", "What is left out is found from its shape.")
    group.add_argument("--kind", choices=KINDS, help="tree is any other shape with limbs")
    for name in "up", "front":
        group.add_argument(f"--{name}", type=_direction, metavar="AXIS", help="such as Z or -Y, or x,y,z")


def figure_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("kind", "up", "front", "fingers")}


def run(arguments: argparse.Namespace, console: Console) -> None:
    check_output(arguments.output, _SUFFIXES)
    if arguments.picture:
        check_output(arguments.picture, _PICTURE_SUFFIXES)
    mesh = read_mesh(arguments.mesh)
    found = find_skeleton(mesh.vertices, mesh.triangles, **figure_options(arguments))
    write_handles(arguments.output, found.handles, found.limbs)
    console.note(f"Wrote {arguments.output}")
    if arguments.picture:
        from .skeleton_picture import picture

        with atomic_write(arguments.picture) as file:
            picture(mesh.vertices, mesh.triangles, found).save(file, "PNG")
        console.note(f"Wrote {arguments.picture}")
    console.result(f"kind     {found.kind}")
    for name, direction in ("up", found.up), ("front", found.front):
        console.result(f"{name:8} " + ",".join(f"{number:g}" for number in direction.round(3) + 0.0))
    console.result(f"handles  {', '.join(handle.name for handle in found.handles)}")
    console.result(f"limbs    {', '.join(limb.name for limb in found.limbs) or 'none'}")
    for doubt in found.doubts:
        console.note(f"Warning: {doubt}")


def _direction(text: str) -> str | list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        return text
