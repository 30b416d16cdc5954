"""The covariance that a model's settings name, on a map."""

from importlib import import_module

from ....schemas.effects import EFFECTS
from ....schemas.models import Model
from ...space.layout import Layout
from .base import Covariance


def covariance_of(spec: Model, layout: Layout) -> Covariance:
    name = EFFECTS[spec.effects].covariance
    return getattr(import_module(f".{name.lower()}", __package__), name)(layout, spec)


def fixed_shape(spec: Model, covariance: Covariance) -> float | None:
    """The number that the settings hold the shape at, if any."""
    fixed = next((float(value) for value in (spec.rho, spec.range) if isinstance(value, int | float)), None)
    if fixed is not None:
        covariance.check(fixed)
    return fixed
