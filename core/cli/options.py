"""The flags that commands share."""

import argparse
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.meshes import READ_SUFFIXES
from ..settings import CHOICES, RANGES, Settings

_NAMES = tuple(field.name for field in fields(Settings))
_EVERYDAY = {
    "preset": "default takes seconds, draft is coarser and quicker, paper takes hours on a CPU",
    "radius": "patch radius, with the shape scaled to fit -0.8 to 0.8",
    "density": "vertices in a patch",
    "steps": "most training steps",
    "mlp_steps": "most steps of the MLP that eases the strained places; 0 leaves it out",
    "contact": "keep parts from passing through each other",
    "volume": "how strongly volume is kept; 0 lets it change",
    "network": "invertible keeps volume exactly, and is slower",
    "device": "auto tries CUDA, then MPS, then the CPU",
    "seed": "the same seed gives the same result on the same device",
    "cache": "neither read nor store the fitted shape",
}
_ADVANCED = {
    "disk": "how a patch's vertices are spread",
    "patches": "number of patches",
    "off_surface": "share of the patches that lie on other level sets",
    "width": "width of the deformation network",
    "handle_weight": "weight of the handle loss",
    "arap_weight": "weight of the ARAP loss",
    "sdf_steps": "steps that fit the distance field",
    "sdf_width": "width of the distance field's network",
    "sdf_samples": "samples in each step of that fit",
}


def add_output(parser: argparse.ArgumentParser, suffixes: Iterable[str]) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=", ".join(suffixes))


def require_no_mesh(handles: Path) -> None:
    if handles.suffix.lower() in READ_SUFFIXES:
        raise InputError(f"Cannot read {handles} as handles: it is a mesh. Name the mesh first, then the handle file.")


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str] = _NAMES) -> None:
    """A flag for each of the settings with these names."""
    everyday = parser.add_argument_group("settings", "Those that are left out come from the preset.")
    advanced = parser.add_argument_group("advanced settings")
    meanings = _EVERYDAY | _ADVANCED
    for name in sorted(names, key=list(meanings).index):
        group = everyday if name in _EVERYDAY else advanced
        flag = name.replace("_", "-")
        meaning = meanings[name]
        if name in CHOICES:
            group.add_argument(f"--{flag}", choices=CHOICES[name], help=meaning)
        elif name in RANGES:
            low, high = RANGES[name]
            metavar = "N" if isinstance(low, int) else "X"
            group.add_argument(f"--{flag}", type=type(low), metavar=metavar, help=f"{meaning} ({low:,} to {high:,})")
        elif not getattr(Settings, name):
            group.add_argument(f"--{flag}", action="store_true", default=None, help=meaning)
        else:
            group.add_argument(f"--no-{flag}", dest=name, action="store_false", default=None, help=meaning)


def chosen_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given, checked, as keywords for the engine."""
    chosen = {name: value for name, value in vars(arguments).items() if name in _NAMES and value is not None}
    Settings.of(**chosen)
    return chosen
