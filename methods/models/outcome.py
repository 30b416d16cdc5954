"""The direct estimates as a model takes them: per head or as shares, transformed, with their noise split."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...schemas.errors import InputError, count, listing, warn
from ...schemas.estimation import Model, ceiling_of
from ..arrays import Floats, Ints
from .transforms import TRANSFORMS, Transform

# The least share of an area's noise that is left to sampling, when its sample is all of its population.
_FLOOR = 1e-6


@dataclass(frozen=True)
class Outcome:
    y: Floats
    psi: Floats
    nugget: Floats
    df: Floats  # of ψ
    dispersion: Floats  # the smoothed variance of single units, up to a factor; NaN without smoothing
    multiplier: Floats  # from the back-transformed scale to the indicator's
    transform: Transform
    ceiling: float | None

    def part(self, index: Ints) -> "Outcome":
        arrays = (array[index] for array in (self.y, self.psi, self.nugget, self.df, self.dispersion, self.multiplier))
        return Outcome(*arrays, transform=self.transform, ceiling=self.ceiling)

    def published(self, values: Floats) -> Floats:
        values = values * self.multiplier
        return np.clip(values, 0, self.ceiling) if self.ceiling else values


def outcome_of(
    ids: list[str],
    direct: Mapping[Any, Any],
    population: Floats | None,
    model: Model,
    statistic: str,
    smoothed: bool = False,
) -> Outcome:
    """From the model_ columns of the variance stage."""
    y, psi, size, binomial_size, unit_variance, df = (
        np.asarray(direct[f"model_{name}"], dtype=float)
        for name in ("estimate", "variance", "n", "binomial_n", "unit_variance", "df")
    )
    ceiling, transform = ceiling_of(statistic), TRANSFORMS[model.transform]
    multiplier = np.full(len(y), ceiling if ceiling and model.transform in ("logit", "arcsine") else 1.0)
    unit_variance = unit_variance / multiplier**2
    if statistic == "total" and population is None:
        warn(
            "totals are modelled as they are, which leaves out the areas without a sample and biases the "
            "estimates upward. Give the areas' population, and their means are modelled."
        )
    elif statistic == "total" and population is not None:
        multiplier = np.where(population > 0, population, np.nan)
    y = np.where(np.isnan(psi), np.nan, y / multiplier)
    psi = psi / multiplier**2
    if np.isnan(y).all():
        raise InputError(
            "no area has a direct estimate with a valid variance. Check the indicator: are all answers equal?"
        )
    if (bad := transform.outside(y)).any():
        raise InputError(
            f'transform = "{model.transform}" needs direct estimates {transform.domain}, which '
            f"{count(int(bad.sum()), 'area')} lack: {listing(np.array(ids)[bad])}. Dropping them would bias the "
            'rest. For a proportion use transform = "arcsine"; otherwise use none.'
        )
    nugget = np.zeros(len(y))
    if model.finite_population and population is not None:
        psi = np.where(np.isnan(y), np.nan, unit_variance / size)
    noise = np.where(psi == 0, 0.0, transform.noise(y, psi, binomial_size))
    if model.finite_population and population is not None:
        if model.transform != "none":  # an unsampled area has no level at which to take the slope
            typical = np.nanmedian(noise * size) if not np.isnan(noise).all() else 0.0
            unit_variance = np.where(np.isnan(noise), typical, noise * size)
        nugget = np.nan_to_num(unit_variance / np.where(population > 0, population, np.inf))
        nugget = np.fmin(nugget, (1 - _FLOOR) * noise)
        noise = noise - nugget
    # A transform is there to even the variances out.
    dispersion = np.where(smoothed, unit_variance if model.transform == "none" else np.ones(len(y)), np.nan)
    return Outcome(transform.forward(y), noise, nugget, df, dispersion, multiplier, transform, ceiling)
