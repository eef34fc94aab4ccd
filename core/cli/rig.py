"""Give a mesh bones and skin weights, and write it as glTF."""

import argparse
from pathlib import Path

from ..anatomy.finding import find_skeleton
from ..body.body import Body
from ..errors import InputError
from ..files.formats.gltf.skin import Skin
from ..files.handle_file import load_balls, load_limbs, load_marks
from ..files.meshes import READ_SUFFIXES, SKIN_SUFFIXES, check_output, is_skinned, read_mesh, write_skinned
from ..limbs import Limb
from ..rigging.armature import build_armature
from .console import Console
from .options import add_output, require_no_mesh
from .skeleton import add_figure_flags, figure_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", type=Path, metavar="MESH", help=", ".join(READ_SUFFIXES))
    meaning = "a handle file, whose limbs become the bones; without one, the skeleton is found"
    parser.add_argument("handles", type=Path, nargs="?", metavar="HANDLES", help=meaning)
    add_output(parser, SKIN_SUFFIXES)
    parser.add_argument("--replace", action="store_true", help="drop the skin that a glTF has, and its bones' clips")
    add_figure_flags(parser)


def run(arguments: argparse.Namespace, console: Console) -> None:
    check_output(arguments.output, SKIN_SUFFIXES)
    options, handles = figure_options(arguments), arguments.handles
    if handles and any(options.values()):
        raise InputError(f"{handles} gives the skeleton. Leave out that file, or --kind, --up, --front and --fingers.")
    limbs = _given_limbs(handles) if handles else []
    mesh = read_mesh(arguments.mesh)
    if is_skinned(mesh) and not arguments.replace:
        raise InputError(f"{arguments.mesh} is skinned already. Give --replace to drop its bones and weights.")
    marks = load_marks(handles, len(mesh.vertices)) if handles else {}
    console.note(f"Read {len(mesh.vertices):,} vertices, {len(mesh.triangles):,} triangles")

    from ..posing.pose_input import PoseInput
    from ..weights.skinning import lightened, weights_for

    console.progress("Making the bones", 0.0)
    figure = PoseInput.of(mesh.vertices, mesh.triangles, None, **marks)
    surface = lightened(figure)
    body = Body(*surface)
    if handles:
        _require_made_for(body, handles, arguments.mesh)
    else:
        found = find_skeleton(*surface, **options)
        for doubt in found.doubts:
            console.note(f"Warning: {doubt}")
        if not (limbs := found.limbs):
            raise InputError(
                f"No limbs were found in {arguments.mesh}. Give a handle file with limbs, "
                "or --kind tree if parts stick out of it."
            )
    armature = build_armature(body, limbs)
    write_skinned(arguments.output, mesh, Skin(armature, *weights_for(figure, armature.handles, console.progress)))
    console.note(f"Wrote {arguments.output}")
    console.result(f"bones  {', '.join(armature.names)}")


def _given_limbs(path: Path) -> list[Limb]:
    require_no_mesh(path)
    if not (limbs := load_limbs(path)):
        raise InputError(f"{path} has no limbs to make bones from. Add some, or leave it out to have them found.")
    return limbs


def _require_made_for(body: Body, path: Path, mesh: Path) -> None:
    """A smaller figure's limbs may all lie inside this one, but its balls then miss the surface."""
    misses = [body.closest(ball.center).distance > ball.radius for ball in load_balls(path)]
    if 2 * sum(misses) > len(misses):
        raise InputError(
            f"Most handles of {path} do not reach {mesh}. Give the mesh that it was made for, in the same units, "
            "or no handle file, to have the skeleton found."
        )
