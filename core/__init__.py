"""Pose meshes and neural fields with as-rigid-as-possible handles.

The names in `__all__` are the public API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ImplicitArapError, ImplicitArapWarning, InputError
from .handles import Handle
from .limbs import Joint, Limb

if TYPE_CHECKING:
    from .anatomy.finding import find_skeleton
    from .deformer import Deformer, deform
    from .fields.deforming import deform_field
    from .fields.field import Field, wrap_field
    from .fields.fitting import fit_field
    from .fields.loading import load_field
    from .files.handle_file import load_handles, load_limbs, load_marks
    from .weights.skinning import skin_weights

__version__ = "0.3.0"
__all__ = [
    "Deformer",
    "Field",
    "Handle",
    "ImplicitArapError",
    "ImplicitArapWarning",
    "InputError",
    "Joint",
    "Limb",
    "deform",
    "deform_field",
    "find_skeleton",
    "fit_field",
    "load_field",
    "load_handles",
    "load_limbs",
    "load_marks",
    "skin_weights",
    "wrap_field",
]

# Imported on first use, because Blender's process loads this package and must never load torch.
_LAZY = {
    "find_skeleton": ".anatomy.finding",
    "Deformer": ".deformer",
    "deform": ".deformer",
    "load_handles": ".files.handle_file",
    "load_limbs": ".files.handle_file",
    "load_marks": ".files.handle_file",
    "Field": ".fields.field",
    "deform_field": ".fields.deforming",
    "fit_field": ".fields.fitting",
    "load_field": ".fields.loading",
    "wrap_field": ".fields.field",
    "skin_weights": ".weights.skinning",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name], __name__), name)
