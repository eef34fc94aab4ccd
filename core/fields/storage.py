"""Our field file: safetensors, with the architecture, the frames and the chain of deformations in its header."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from ..deformation.invertible.coupling import PerceptronCoupling, SeriesCoupling
from ..errors import InputError, warn
from ..files.meshes import check_output
from ..sdf.fourier import FourierField
from ..sdf.grid import GridField
from ..sdf.sampled import SampledField
from ..settings import RANGES
from ..shape.frame import Frame
from ..storage.atomic import atomic_write
from .function import FunctionField
from .parts import Base, Deformation, Framed, checked_bounds, sampled_base
from .suffixes import OWN_SUFFIX

FORMAT = "implicit-arap-field"
FORMAT_VERSION = 1
_BASES: dict[str, type] = {"feature-grids": GridField, "fourier": FourierField, "samples": SampledField}
_DEFORMATIONS: dict[str, type] = {"series-coupling": SeriesCoupling, "perceptron-coupling": PerceptronCoupling}
_FUNCTION_SAMPLES = 192
_MAX_CELLS = 320**3
_ROWS = "feature_rows"


def write_field(path: Path, base: Base, deformations: Sequence[Deformation], bounds: np.ndarray) -> None:
    check_output(path, (OWN_SUFFIX,))
    if isinstance(base.network, FunctionField):
        warn(f"A file holds no code, so the function is saved as a grid of {_FUNCTION_SAMPLES} samples a side.")
        base = _sampled(base)
    layout = {
        "bounds": bounds.tolist(),
        "base": _description(base) | {"domain": base.domain.tolist()},
        "deformations": [_description(deformation) for deformation in deformations],
    }
    parts = nn.ModuleDict({"base": base, "deformations": nn.ModuleList(deformations)})
    tensors = {name: tensor.cpu().float().contiguous() for name, tensor in parts.state_dict().items()}
    if isinstance(base.network, GridField):  # its fine grids are empty away from the surface
        features = tensors["base.network.features"]
        rows = torch.nonzero(features.any(dim=1))[:, 0]
        tensors |= {"base.network.features": features[rows], f"base.network.{_ROWS}": rows.int()}
    content = save(tensors, {"format": FORMAT, "version": str(FORMAT_VERSION), "layout": json.dumps(layout)})
    with atomic_write(path) as file:
        file.write(content)


def read_field(path: Path) -> tuple[Base, list[Deformation], np.ndarray]:
    """The base, the deformations and the bounds."""
    try:
        with safe_open(path, "pt") as file:
            header = file.metadata() or {}
            _check_header(header)
            # Copied, so that the field outlives the file and the file can be replaced.
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError) as error:
        raise InputError("It is cut off, or not a safetensors file. Copy or save it again.") from error
    try:
        layout = json.loads(header["layout"])
        entry = layout["base"]
        base = Base(_network(entry, _BASES, tensors, "base"), _frame(entry), checked_bounds(entry["domain"]))
        deformations = [
            Deformation(_network(entry, _DEFORMATIONS, tensors, f"deformations.{number}"), _frame(entry))
            for number, entry in enumerate(layout["deformations"])
        ]
        if tensors:
            raise ValueError("tensors are left over")
        return base, deformations, checked_bounds(layout["bounds"])
    except (KeyError, TypeError, ValueError, RuntimeError, OverflowError, IndexError) as error:
        raise InputError("It is damaged: its header and its weights do not make a field. Save it again.") from error


def _check_header(header: dict[str, str]) -> None:
    version = header.get("version", "")
    if header.get("format") != FORMAT or not (version.isdecimal() and len(version) < 10):
        raise InputError("It holds other weights than a field's. Give a file that `fit` or `deform` wrote.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"It is a newer field file (version {version}) than this program reads ({FORMAT_VERSION}). "
            "Update Implicit-ARAP."
        )


def _description(part: Framed) -> dict[str, Any]:
    kind = next(name for name, known in (_BASES | _DEFORMATIONS).items() if type(part.network) is known)
    sizes = {size: getattr(part.network, size) for size in ("cells", "width") if hasattr(part.network, size)}
    return {"kind": kind, **sizes, "center": part.frame.center.tolist(), "scale": float(part.frame.scale)}


def _frame(entry: dict[str, Any]) -> Frame:
    frame = Frame(np.array(entry["center"], np.float64).reshape(3), float(entry["scale"]))
    if not (np.isfinite(frame.center).all() and 0 < frame.scale < np.inf):
        raise ValueError("the frame is not finite")
    return frame


def _network(entry: dict[str, Any], kinds: dict[str, type], tensors: dict[str, Tensor], place: str) -> nn.Module:
    """Builds the network that `entry` describes, and takes its weights out of `tensors`."""
    prefix = f"{place}.network."
    weights = {name.removeprefix(prefix): tensors.pop(name) for name in list(tensors) if name.startswith(prefix)}
    if not all(weight.isfinite().all() for weight in weights.values()):
        raise ValueError("weights are not finite")
    kind = kinds[entry["kind"]]
    if kind is SampledField:
        values = weights["values"].float()
        if values.dim() != 3 or min(values.shape) < 2:
            raise ValueError("the samples are not a grid")
        domain = checked_bounds(weights["domain"].numpy())
        return SampledField(values, torch.from_numpy(domain).float())
    # Sizes are checked first, so that a wrong header cannot ask for all the memory there is.
    if not 1 <= entry["width"] <= RANGES["width"][1]:
        raise ValueError("the width is out of range")
    if kind is GridField:
        cells = tuple(entry["cells"])
        if min(cells) < 1 or sum(size**3 for size in cells) > _MAX_CELLS:
            raise ValueError("the cells are out of range")
        network = kind(cells, entry["width"])
        rows = weights.pop(_ROWS).long()
        weights["features"] = torch.zeros_like(network.features).index_copy_(0, rows, weights["features"])
    else:
        network = kind(entry["width"])
    network.load_state_dict(weights)
    return network


def _sampled(base: Base) -> Base:
    x, y, z = np.linspace(base.domain[0], base.domain[1], _FUNCTION_SAMPLES).T
    grids = (np.stack(np.meshgrid(at, y, z, indexing="ij"), axis=-1).reshape(-1, 3) for at in x)
    with torch.no_grad():
        planes = [base(torch.from_numpy(grid)).numpy() for grid in grids]
    return sampled_base(np.reshape(planes, (len(x), len(y), len(z))), base.domain)
