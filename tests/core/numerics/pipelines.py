"""Runs every pipeline on the CPU and on the strict GPU, and prints what happened as JSON. Arguments choose some."""

import json
import sys
import tempfile
import traceback
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rigs
import shapes
import strict_gpu
import torch
from implicit_arap import Deformer, Handle, Joint, Limb, deform, deform_field, fit_field, load_field, wrap_field
from implicit_arap.install.trial import try_client
from implicit_arap.numerics import device as devices
from implicit_arap.process.client import InputMesh
from implicit_arap.process.jobs import Job
from implicit_arap.worker.session import Session

SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
CAPSULE = shapes.capsule(cells=4)
BEND = rigs.ends(translate=(0.5, 0, -0.1), rotate=(0, 40, 0))
SMALL = {"steps": 4, "mlp_steps": 3, "patches": 400, "sdf_steps": 3, "sdf_samples": 2000, "cache": False}
SETTLED = SMALL | {"steps": 12, "mlp_steps": 30}  # a descent that is cut short magnifies rounding
PAPER = SMALL | {"preset": "paper", "steps": 2, "width": 8, "patches": 16, "density": 7, "sdf_width": 16}
PAPER |= {"sdf_steps": 2, "sdf_samples": 256}


def capsule(points):
    return (points - points.clamp(-0.75, 0.75) * points.new_tensor([0, 0, 1])).norm(dim=1) - 0.25


class CapsuleNetwork(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.gain = torch.nn.Parameter(torch.ones(()))

    def forward(self, points):
        return self.gain * capsule(points)


def live(device):
    weights = (CAPSULE[0][:, 2] + 1).clip(0, 1)
    deformer = Deformer(
        *CAPSULE, BEND, mask=weights, stiffness=1 - weights, device=device, **SETTLED | {"patches": 2400}
    )
    deformer.preview(rigs.ends(translate=(0.4, 0, 0), scale=1.2))
    deformer.preview(BEND)
    deformer.patch_mesh()
    return deformer.solve(BEND)


def cached(device):
    return [deform(*CAPSULE, BEND, device=device, **SETTLED | {"cache": True}) for _ in range(2)][1]


def limbs(device):
    joints = [Joint(center=(0, 0, z), radius=0.25, apex=None if z else (-1, 0, 0)) for z in (-0.7, 0, 0.7)]
    handles = rigs.ends(translate=(0.8, 0, -0.6), rotate=(0, 80, 0))
    return deform(*CAPSULE, handles, limbs=[Limb(joints=joints)], contact=True, device=device, **SMALL)


def contact(device):
    tips = [Handle(center=(x, 0, 2), radius=0.25, translate=(-0.6 * x, 0, 0)) for x in (-0.3, 0.3)]
    return deform(*shapes.fork(), [Handle(center=(0, 0, 0), radius=0.5), *tips], contact=True, device=device, **SMALL)


def posed_field(field, device, settings):
    posed = deform_field(field, BEND, surface=CAPSULE, device=device, **settings)
    return posed.to_posed(CAPSULE[0])


def fitted_field(device):
    field = fit_field(*CAPSULE, preset="draft", sdf_steps=2, sdf_samples=2000, device=device)
    return posed_field(field, device, SMALL)


def field_kept_on_the_device(device):
    """With its own points there, with float64 points from the CPU, backwards, and into a file."""
    place = strict_gpu.DEVICE if device == "auto" else "cpu"
    field = deform_field(
        wrap_field(CapsuleNetwork().to(place), (-1.2, 1.2)), BEND, surface=CAPSULE, device=device, **SMALL
    )
    field.to(place)
    slopes = []
    for points in torch.tensor(CAPSULE[0] * 1.5), torch.tensor(CAPSULE[0] * 1.5, dtype=torch.float32).to(place):
        slopes.append(torch.autograd.grad(field(points.requires_grad_()).sum(), points)[0].cpu().numpy())
    field.extract(16), field.render(16)
    load_field(Path(__file__).parents[1] / "fields/version_1.safetensors").to(place).save(FOLDER / "a.safetensors")
    return np.concatenate(slopes)


def grid(device):
    places = torch.cartesian_prod(*[torch.linspace(-1.2, 1.2, 24)] * 3)
    np.save(FOLDER / "grid.npy", capsule(places).reshape(24, 24, 24).numpy())
    return posed_field(load_field(FOLDER / "grid.npy", bounds=(-1.2, 1.2)), device, SMALL)


PIPELINES = {
    "live": live,
    "default, then from the cache": cached,
    "limbs": limbs,
    "contact": contact,
    "invertible": lambda device: deform(*CAPSULE, BEND, network="invertible", device=device, **SMALL),
    "paper": lambda device: deform(*CAPSULE, BEND, device=device, **PAPER),
    "fitted field": fitted_field,
    "grid": grid,
    "paper's fit": lambda device: fit_field(*CAPSULE, device=device, **PAPER).distances(CAPSULE[0]),
    "paper's field": lambda device: posed_field(wrap_field(capsule, (-1.2, 1.2)), device, PAPER),
    "field kept on the device": field_kept_on_the_device,
}


def compared(pipeline):
    expected = pipeline("cpu")
    with strict_gpu.Running():
        difference = float(np.abs(pipeline("auto") - expected).max())
    return {"difference": difference, "device": devices.latest_device(), "calls": strict_gpu.calls.total()}


def misuse():
    with strict_gpu.Running(), torch.inference_mode():
        ones = torch.ones(3, device=strict_gpu.DEVICE)
        ones.double(), ones + torch.ones(3), ones.numpy(), ones.to("cpu", torch.float16), ones.take(ones.long())
    return {}


def fallback():
    """A field's pose in Blender, on a GPU that fails once the work has begun."""
    np.save(FOLDER / "ball.npy", np.linalg.norm(np.mgrid[-1:1:16j, -1:1:16j, -1:1:16j], axis=0) - 0.5)
    handles = [Handle(center=(0, 0, z), radius=0.3, translate=(0, 0, z / 9)) for z in (-0.5, 0.5)]
    link = {"path": FOLDER / "ball.npy", "bounds": (-1, 1), "flip_sign": False, "scale": 1}
    devices.choose_device("auto")
    (session := Session(lambda stage, fraction: None)).set_input_mesh(vars(InputMesh(*shapes.sphere(0.5, cells=3))))
    with strict_gpu.Running(), patch.object(strict_gpu, "missing_operations", {"aten.mul"}):
        reply = session.solve(handles, [], SMALL | {"device": "auto"}, False, False, link)
    return {"device": reply["device"]}


class ClientInProcess:
    """A real Session without the pipe, so that it sees the strict GPU."""

    python = FOLDER / "python"

    def __init__(self):
        self.session = Session(lambda stage, fraction: None)

    def describe(self):
        return finished(self.session.describe())

    def solve(self, input_mesh, handles, settings, metrics):
        self.session.set_input_mesh(vars(input_mesh))
        return finished(self.session.solve(list(handles), [], settings, False, metrics, None))


def finished(result):
    (job := Job()).finish(result)
    return job


def trials():
    """Of a GPU whose matrix products are wrong in a way that its first small test misses, and then of a sound one."""
    sys.executable, outcomes = str(ClientInProcess.python), []
    devices.choose_device("auto")
    for wrong in {"aten.mm", "aten.bmm", "aten.embedding_bag", "aten._embedding_bag_forward_only"}, set():
        strict_gpu.wrong_operations = wrong
        with strict_gpu.Running():
            told = try_client(ClientInProcess(), job := Job())["device"]
        outcomes.append({"told": told, "used": devices.choose_device("auto").type, "warnings": job.warnings})
    return {"outcomes": outcomes}


def main(names):
    devices.GPUS.clear()
    devices.GPUS[strict_gpu.DEVICE.type] = lambda: True
    runs = {name: lambda pipeline=pipeline: compared(pipeline) for name, pipeline in PIPELINES.items()}
    report = {}
    for name, run in (runs | {"misuse": misuse, "fallback": fallback, "trials": trials}).items():
        if name in names or not names:
            strict_gpu.faults.clear(), strict_gpu.calls.clear()
            with warnings.catch_warnings(record=True) as told:
                try:
                    report[name] = run() | {"faults": sorted(strict_gpu.faults)}
                except Exception:
                    report[name] = {"faults": [traceback.format_exc()]}
            report[name]["faults"] += [str(each.message) for each in told if "device failed" in str(each.message)]
    print(json.dumps(report, indent=1))


if __name__ == "__main__":
    main(sys.argv[1:])
