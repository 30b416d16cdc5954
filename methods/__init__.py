"""Small area estimation on DataFrames. Loads neither Prefect nor DuckDB."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..schemas.errors import InputError, SmallAreaWarning
    from .api.area_model import fit_area_model
    from .api.direct import direct_estimates
    from .api.results import DirectEstimates, ModelFit
    from .api.unit_model import fit_unit_model
    from .api.weights import build_weights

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
_HOMES = {
    "DirectEstimates": ".api.results",
    "InputError": "..schemas.errors",
    "ModelFit": ".api.results",
    "SmallAreaWarning": "..schemas.errors",
    "build_weights": ".api.weights",
    "direct_estimates": ".api.direct",
    "fit_area_model": ".api.area_model",
    "fit_unit_model": ".api.unit_model",
}


def __getattr__(name: str) -> Any:
    # On first use, so that a command that needs one sub-package does not pay for them all.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
