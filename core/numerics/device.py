"""Which processor trains, and what happens when it fails."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import torch
from torch import Tensor

from ..errors import ImplicitArapError, warn
from .wrong_gpu import wrong_gpu_note

Result = TypeVar("Result")

# In the order of preference, each with whether it is there.
GPUS: dict[str, Callable[[], bool]] = {
    "cuda": lambda: torch.cuda.is_available(),
    "mps": lambda: torch.backends.mps.is_available(),
}
_latest = torch.device("cpu")


def choose_device(name: str) -> torch.device:
    """CUDA, then MPS, then the CPU for "auto". A GPU counts only once it has passed a trial."""
    for candidate in GPUS if name == "auto" else {name} & GPUS.keys():
        if not GPUS[candidate]():
            if name != "auto":
                warn(f"This PyTorch finds no {name.upper()} device, so the CPU is used. Check the driver and build.")
        elif (note := wrong_gpu_note(Path(sys.executable))).exists():
            if name != "auto":
                warn(f"The {name.upper()} device posed wrongly before, so the CPU is used. To retry, delete {note}.")
        elif fault := _trial_fault(candidate):
            warn(f"The {candidate.upper()} device failed its trial, so the CPU is used: {fault}")
        else:
            return _taken(candidate)
    return _taken("cpu")


def latest_device() -> str:
    """Where the work that began last really runs: the CPU, once a GPU has failed in it."""
    return _latest.type


def moved(tensor: Tensor, device: torch.device | str, dtype: torch.dtype) -> Tensor:
    """`tensor.to(device, dtype)` in two calls, with the type changed on the CPU, in the backward pass too.

    MPS has no float64, and one call from there to the CPU's float64 raises in torch 2.13 and gives zeros in 2.14.
    """
    return tensor.to(dtype).to(device) if tensor.is_cpu else tensor.to(device).to(dtype)


def tensor_on(array: Any, device: torch.device | str, dtype: torch.dtype = torch.float32) -> Tensor:
    """A copy of an array or a list, which takes its type before it leaves the CPU."""
    return torch.tensor(array, dtype=dtype, device="cpu").to(device)


def fall_back(device: torch.device, error: Exception) -> torch.device:
    """The CPU, with a warning, if `error` may be the fault of a GPU. Otherwise raises it."""
    if device.type == "cpu" or isinstance(error, ImplicitArapError):
        raise error
    warn(f"The {device.type.upper()} device failed, so the work goes on on the CPU: {_first_line(error)}")
    return _taken("cpu")


def on_device(name: str, work: Callable[[torch.device], Result]) -> Result:
    """Does `work` on the device of this name, and again on the CPU if that is a GPU and fails."""
    device = choose_device(name)
    try:
        return work(device)
    except (RuntimeError, MemoryError, TypeError) as error:  # MPS refuses an operation with a TypeError
        return work(fall_back(device, error))


@contextmanager
def one_core_left_free() -> Iterator[None]:
    """For many small operations: threads that wait for one that has lost its core are far slower than fewer."""
    threads = torch.get_num_threads()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    fewer = max(1, min(threads, cores - 1))
    torch.set_num_threads(fewer)
    try:
        with _blas_limited(fewer):
            yield
    finally:
        torch.set_num_threads(threads)


def _blas_limited(most: int) -> AbstractContextManager[object]:
    blas = _blas_libraries()
    is_over = blas and any(library.num_threads > most for library in blas.lib_controllers)
    return blas.limit(limits=most) if is_over else nullcontext()


@cache
def _blas_libraries() -> Any:
    """Those of numpy and SciPy. Blender's engine lacks threadpoolctl, and starts them with sleeping threads instead."""
    with suppress(ImportError):
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(internal_api="openblas")


def _taken(name: str) -> torch.device:
    global _latest
    _latest = torch.device(name)
    return _latest


@cache
def _trial_fault(name: str) -> str:
    """Why the operations that training leans on don't work on this device; empty if they do."""
    try:
        table = torch.arange(6.0, device=name).reshape(3, 2).requires_grad_()
        rows, starts = torch.tensor([0, 2], device=name), torch.tensor([0], device=name)
        weights = torch.tensor([1.0, 2.0], device=name)
        bag = torch.nn.functional.embedding_bag(rows, table.detach(), starts, mode="sum", per_sample_weights=weights)
        (bag @ table.T).sum().backward()
        return "" if table.grad is not None and table.grad.tolist() == [[8, 11]] * 3 else "it gave a wrong answer"
    except (RuntimeError, TypeError, AssertionError) as error:
        return _first_line(error)


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
