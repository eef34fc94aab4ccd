"""A mesh with all that is worked out before any pose: its frame, its volume graph and its neural SDF."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import torch

from ..numerics.device import tensor_on
from ..progress import Progress
from ..sdf.eikonal import train_eikonal
from ..sdf.fourier import FourierField
from ..sdf.grid import GridField
from ..sdf.regression import labelled_points, regress
from ..sdf.target import STAGE
from ..settings import Settings
from ..storage.cache import content_key
from ..storage.stages import Stages
from .frame import Frame
from .proxy import make_proxy
from .sampler import Sampler
from .sizing import Sizing
from .volume_graph import VolumeGraph
from .winding_solid import WindingSolid

DETAILED_PROXY_POINTS = 100_000  # for a field that is to show the shape, and not only to carry patches
_GRID_CELLS = (8, 16, 32, 64)
_BATCHES = 2


@dataclass(frozen=True, eq=False)
class FittedShape:
    frame: Frame
    vertices: np.ndarray  # (V, 3), in the frame
    triangles: np.ndarray  # (F, 3)
    volume: VolumeGraph
    field: torch.nn.Module  # (N, 3) points to (N,) distances
    sizing: Sizing = field(default_factory=Sizing)
    key: str = ""  # names all of the above, for the stages that build on it
    stages: Stages = field(default_factory=Stages)


def fit_shape(
    sampler: Sampler,
    sizing: Sizing,
    earlier: FittedShape | None,
    settings: Settings,
    device: torch.device,
    progress: Progress,
) -> FittedShape:
    """Fits the field while the volume graph is built. Returns `earlier` if nothing that it depends on has changed."""
    is_paper = settings.preset == "paper"
    recipe = is_paper, settings.sdf_steps, settings.sdf_width, settings.sdf_samples, settings.seed
    key = content_key(sampler.volume_key, recipe, device.type, *vars(sizing).values())
    if earlier is not None and earlier.key == key:
        return earlier
    # The paper's field takes hours, and has a proxy of its own.
    field_key = content_key(sampler.key if is_paper else sampler.proxy_key, recipe, device.type)
    with ThreadPoolExecutor(1) as executor:
        volume = executor.submit(sampler.volume)
        weights = sampler.stages.result(
            "field", field_key, list[np.ndarray], lambda: _trained(sampler, settings, device, progress)
        )
    network = _untrained(settings, device).requires_grad_(False)
    names = network.state_dict()
    network.load_state_dict({name: tensor_on(array, device) for name, array in zip(names, weights, strict=True)})
    return FittedShape(
        sampler.frame, sampler.vertices, sampler.triangles, volume.result(), network, sizing, key, sampler.stages
    )


def _untrained(settings: Settings, device: torch.device) -> FourierField | GridField:
    generator = torch.Generator().manual_seed(settings.seed)
    if settings.preset == "paper":
        return FourierField(settings.sdf_width, generator).to(device)
    return GridField(_GRID_CELLS, settings.sdf_width, generator).to(device)


def _trained(sampler: Sampler, settings: Settings, device: torch.device, progress: Progress) -> list[np.ndarray]:
    network = _untrained(settings, device)
    progress(STAGE, 0.0)
    if isinstance(network, FourierField):
        detailed = WindingSolid(make_proxy(sampler.vertices, sampler.triangles, DETAILED_PROXY_POINTS))
        train_eikonal(network, detailed, settings, progress)
    else:
        random = np.random.default_rng(settings.seed)
        labelled = labelled_points(sampler.solid(), _BATCHES * settings.sdf_samples, random)
        order = random.permutation(len(labelled[0]))
        points, distances = (tensor_on(part[order], device) for part in labelled)
        regress(network, points, distances, settings.sdf_steps, settings.sdf_samples, progress)
    return [tensor.cpu().numpy() for tensor in network.state_dict().values()]
