"""Pose a mesh or a field with the handles in a file."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

from ..errors import InputError
from ..fields.suffixes import FIELD_SUFFIXES, OWN_SUFFIX
from ..files.handle_file import load_handles, load_limbs, load_marks
from ..files.meshes import READ_SUFFIXES, WRITE_SUFFIXES, check_output, read_mesh, write_posed
from ..settings import Settings
from .console import Console
from .field_input import add_field_flags, given_field
from .options import add_output, add_settings, chosen_settings, require_no_mesh

_LARGE_FILE = 1 << 25  # bytes
_SHAPES = f"a mesh ({', '.join(READ_SUFFIXES)}) or a field ({', '.join(FIELD_SUFFIXES)})"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shape", type=Path, metavar="SHAPE", help=_SHAPES)
    parser.add_argument("handles", type=Path, metavar="HANDLES", help=".json, or the paper authors' .yaml")
    add_output(parser, [*WRITE_SUFFIXES, f"or for a field {OWN_SUFFIX}"])
    add_settings(parser)
    add_field_flags(parser)


def run(arguments: argparse.Namespace, console: Console) -> None:
    require_no_mesh(arguments.handles)
    if arguments.shape.suffix.lower() in FIELD_SUFFIXES:
        _deform_field(arguments, console)
    elif arguments.bounds or arguments.flip_sign:
        raise InputError(f"{arguments.shape} is not a field. Leave out --bounds and --flip-sign.")
    else:
        _deform_mesh(arguments, console)


def _deform_mesh(arguments: argparse.Namespace, console: Console) -> None:
    settings = Settings.of(**chosen_settings(arguments))
    check_output(arguments.output)
    handles, limbs = load_handles(arguments.handles), load_limbs(arguments.handles)
    with ThreadPoolExecutor(1) as executor:
        if arguments.shape.is_file() and arguments.shape.stat().st_size > _LARGE_FILE:
            executor.submit(import_module, "torch")  # which takes about as long as reading
        mesh = read_mesh(arguments.shape)
    marks = load_marks(arguments.handles, len(mesh.vertices))
    console.note(f"Read {len(mesh.vertices):,} vertices, {len(mesh.triangles):,} triangles, {len(handles):,} handles")

    from ..deformer import Deformer
    from ..metrics import measure
    from ..numerics.device import latest_device
    from ..posing.pose_input import PoseInput

    pose_input = PoseInput.of(mesh.vertices, mesh.triangles, limbs, **marks)
    deformer = Deformer._of(pose_input, handles, settings, console.progress)
    posed = deformer.solve(handles, progress=console.progress)
    del pose_input, deformer  # they hold several copies of a large mesh
    with ThreadPoolExecutor(1) as executor:
        figures = executor.submit(measure, mesh.vertices, posed, mesh.triangles, handles)
        write_posed(arguments.output, mesh, posed)
    console.note(f"Wrote {arguments.output}, posed on {latest_device()}")
    console.figures(figures.result())


def _deform_field(arguments: argparse.Namespace, console: Console) -> None:
    settings = chosen_settings(arguments)
    check_output(arguments.output, (OWN_SUFFIX,))
    handles, limbs = load_handles(arguments.handles), load_limbs(arguments.handles)
    field = given_field(arguments)

    from ..fields.deforming import deform_field
    from ..fields.field import SURFACE_RESOLUTION
    from ..fields.measuring import gradient_norms, measure_pose
    from ..numerics.device import latest_device

    posed = deform_field(field, handles, limbs=limbs, progress=console.progress, **settings)
    posed.save(arguments.output)
    console.note(f"Wrote {arguments.output}, posed on {latest_device()}")
    console.figures(measure_pose(field, posed, field.extract(SURFACE_RESOLUTION), handles))
    norms = gradient_norms(posed, posed.bounds)
    console.figure("slope_mean", f"{norms.mean():.3f}", "", "mean gradient norm; a true distance has 1")
    console.figure("slope_std", f"{norms.std():.3f}", "", "its standard deviation")
