"""Small area estimation on DataFrames. Loads neither Prefect nor DuckDB."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..schemas.errors import InputError, SmallAreaWarning
    from .api.functions import build_weights, direct_estimates, fit_area_model, fit_unit_model
    from .api.results import DirectEstimates, ModelFit

__all__ = [
    "DirectEstimates",
    "InputError",
    "ModelFit",
    "SmallAreaWarning",
    "build_weights",
    "direct_estimates",
    "fit_area_model",
    "fit_unit_model",
]


def __getattr__(name: str) -> Any:
    # On first use, so that a command that needs one sub-package does not pay for them all.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "..schemas.errors" if name in ("InputError", "SmallAreaWarning") else ".api.functions"
    return getattr(import_module(home, __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
