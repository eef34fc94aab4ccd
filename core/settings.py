"""Every setting of the engine, its range, and the values the presets give it."""

import difflib
import numbers
from dataclasses import dataclass, fields
from typing import Any

from .errors import InputError

CHOICES = {
    "preset": ("default", "draft", "paper"),
    "network": ("standard", "invertible"),
    "device": ("auto", "cpu", "cuda", "mps"),
    "disk": ("uniform", "normal", "linear", "mixed"),
}

# A setting whose bounds are integers takes whole numbers only.
RANGES: dict[str, tuple[float, float]] = {
    "radius": (0.0001, 0.5),
    "density": (4, 256),
    "steps": (0, 1_000_000),
    "mlp_steps": (0, 100_000),
    "volume": (0.0, 10.0),
    "seed": (0, 2**31 - 1),
    "patches": (16, 100_000),
    "off_surface": (0.0, 0.9),
    "width": (8, 2048),
    "handle_weight": (0.0, 1e9),
    "arap_weight": (0.0, 1e9),
    "sdf_steps": (1, 1_000_000),
    "sdf_width": (8, 2048),
    "sdf_samples": (16, 1_000_000),
}

_FAST = {
    "radius": 0.03, "density": 7, "disk": "linear", "steps": 200, "patches": 4800, "off_surface": 0.3, "width": 32,
    "handle_weight": 1e3, "arap_weight": 1e1, "sdf_steps": 10, "sdf_width": 32, "sdf_samples": 12_000,
}  # fmt: skip
_PAPER = {
    "radius": 0.03, "density": 30, "disk": "uniform", "steps": 1000, "patches": 2000, "off_surface": 0.5, "width": 256,
    "handle_weight": 1e3, "arap_weight": 1e1, "sdf_steps": 10_000, "sdf_width": 256, "sdf_samples": 16_384,
}  # fmt: skip
_INVERTIBLE = _FAST | {
    "density": 4, "steps": 280, "patches": 4000, "off_surface": 0.5, "width": 14,
    "handle_weight": 400.0, "arap_weight": 2.0,
}  # fmt: skip
_PRESETS: dict[tuple[str, str], dict[str, Any]] = {
    ("default", "standard"): _FAST | {"mlp_steps": 30},
    ("draft", "standard"): _FAST | {"steps": 40, "patches": 2200},
    ("paper", "standard"): _PAPER,
    ("default", "invertible"): _INVERTIBLE,
    ("draft", "invertible"): _INVERTIBLE | {"steps": 120, "patches": 2000, "width": 10},
    ("paper", "invertible"): _PAPER | {"arap_weight": 1e3},
}


@dataclass(frozen=True)
class Settings:
    """Complete, valid settings; make them with `Settings.of`. docs/settings.md explains each."""

    radius: float
    density: int
    disk: str
    steps: int
    patches: int
    off_surface: float
    width: int
    handle_weight: float
    arap_weight: float
    sdf_steps: int
    sdf_width: int
    sdf_samples: int
    preset: str = "default"
    network: str = "standard"
    volume: float = 1.0
    mlp_steps: int = 0
    contact: bool = False
    seed: int = 0
    device: str = "auto"
    cache: bool = True

    @classmethod
    def of(cls, **chosen: Any) -> "Settings":
        """The preset's values, overridden by those of `chosen` that are not None."""
        given = {name: _checked(name, value) for name, value in chosen.items() if value is not None}
        return cls(**_PRESETS[given.get("preset", cls.preset), given.get("network", cls.network)] | given)

    @property
    def has_graph(self) -> bool:
        """Whether the deformation graph poses. The other networks are one smooth map of all space."""
        return self.network == "standard" and self.preset != "paper"


def _checked(name: str, value: Any) -> Any:
    if name in CHOICES:
        if value not in CHOICES[name]:
            raise InputError(f"The {name} {value!r} is unknown. Choose one of: {', '.join(CHOICES[name])}.")
        return value
    if name in RANGES:
        low, high = RANGES[name]
        whole = isinstance(low, int)
        is_number = isinstance(value, numbers.Integral if whole else numbers.Real) and not isinstance(value, bool)
        if not (is_number and low <= value <= high):
            kind = "whole number" if whole else "number"
            raise InputError(f"The setting {name} is {value!r}. Give a {kind} from {low:,} to {high:,}.")
        return int(value) if whole else float(value)
    if name in ("cache", "contact"):
        return bool(value)
    known = [field.name for field in fields(Settings)]
    advice = difflib.get_close_matches(name, known, n=1) or known
    raise InputError(f"There is no setting {name!r}. Use {' or '.join(advice)}.")
