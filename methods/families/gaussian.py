"""The Gaussian family: direct estimates per head or as shares, perhaps transformed, with a known variance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...schemas.errors import InputError, count, listing, warn
from ...schemas.indicators import ceiling_of
from ...schemas.models import Model
from ...schemas.names import MODEL_INPUTS
from ..arrays import Floats, Ints, ratio
from .sites import Sites
from .transforms import TRANSFORMS, Transform

# The least share of an area's noise that is left to sampling, when its sample is all of its population.
_FLOOR = 1e-6


@dataclass(frozen=True)
class Outcome:
    y: Floats
    psi: Floats
    nugget: Floats
    df: Floats  # of ψ
    size: Floats  # effective
    missed: Floats  # what clusters outside the sample may add to the error, as a share of the noise
    multiplier: Floats  # from the back-transformed scale to the indicator's
    transform: Transform
    ceiling: float | None
    smoothed: bool  # ψ
    exact: Floats  # the direct estimate where it has no sampling error, and otherwise NaN

    @property
    def sites(self) -> Sites:
        """A Gaussian likelihood is its own site."""
        return Sites(self.y, self.psi)

    def slope(self, mean: Floats, g1: Floats, mse: Floats) -> Floats:
        """From an error on the model's scale to one in the indicator's units."""
        return np.sqrt(self.transform.stretch(mean, g1, mse)) * self.multiplier

    def part(self, index: Ints) -> "Outcome":
        return replace(self, **{name: v[index] for name, v in vars(self).items() if isinstance(v, np.ndarray)})


def refuse_if_none(y: Floats) -> None:
    if np.isnan(y).all():
        raise InputError(
            "no area has a direct estimate with a valid variance. Check the indicator: are all answers equal?"
        )


def _refuse_unusable(ids: list[str], y: Floats, name: str) -> None:
    refuse_if_none(y)
    if (bad := TRANSFORMS[name].outside(y)).any():
        raise InputError(
            f'transform = "{name}" needs direct estimates {TRANSFORMS[name].domain}, which '
            f"{count(int(bad.sum()), 'area lacks', 'areas lack')}: {listing(np.array(ids)[bad])}. "
            'Dropping them would bias the rest. For a proportion use transform = "arcsine"; otherwise use none.'
        )


def possible_population(ids: list[str], n: Floats, population: Floats) -> Floats:
    """A population below its own sample is wrong, and would leave the area no error."""
    if (wrong := n > population * (1 + 1e-9)).any():
        warn(
            f"the sample is larger than the population in {count(int(wrong.sum()), 'area')}, whose population is taken"
            f" as infinite: {listing(np.array(ids)[wrong])}. Correct the population."
        )
    return np.where(wrong, np.inf, population)


def to_total(areas: int, population: Floats | None) -> Floats:
    """The factor from what a model observes of a total to the total itself."""
    if population is not None:
        return np.where(population > 0, population, np.nan)
    warn(
        "totals are modelled as they are, which leaves out the areas without a sample and biases the "
        "estimates upward. Give the areas' population, and their means are modelled."
    )
    return np.ones(areas)


def _nugget(noise: Floats, unit_variance: Floats, population: Floats) -> Floats:
    """S²/N, the part of the noise that belongs to the population's own mean."""
    nugget = np.nan_to_num(unit_variance / np.where(population > 0, population, np.inf))
    return np.fmin(nugget, (1 - _FLOOR) * noise)


def outcome_of(
    ids: list[str], direct: Mapping[Any, Any], population: Floats | None, spec: Model, statistic: str, smoothed: bool
) -> Outcome:
    """From the columns of the variance stage."""
    y, psi, size, binomial_size, unit_variance, df, missed = (
        np.asarray(direct[name], dtype=float) for name in MODEL_INPUTS
    )
    ceiling, transform = ceiling_of(statistic), TRANSFORMS[spec.transformation]
    multiplier = np.full(len(y), ceiling if ceiling and spec.transformation in ("logit", "arcsine") else 1.0)
    unit_variance = unit_variance / multiplier**2
    if statistic == "total":
        multiplier = to_total(len(y), population)
    exact = np.where(psi == 0, y, np.nan)
    y = np.where(np.isnan(psi), np.nan, y / multiplier)
    _refuse_unusable(ids, y, spec.transformation)

    units = population if spec.finite_population else None
    if units is not None:  # the nugget is then the correction, so that of fpc is taken out of the binomial size
        unsampled = ratio(psi / multiplier**2 * size, unit_variance, 1.0)
        corrected = (unsampled > 0) & (unsampled < 1 - 1e-9) & (binomial_size != size)
        binomial_size = binomial_size * np.where(corrected, unsampled, 1.0)
    psi = psi / multiplier**2 if units is None else np.where(np.isnan(y), np.nan, unit_variance / size)
    noise = np.where(psi == 0, 0.0, transform.noise(y, psi, binomial_size))
    if units is not None and spec.transformation != "none":  # an unsampled area has no level at which to take the slope
        typical = 0.0 if np.isnan(noise).all() else np.nanmedian(noise * size)
        unit_variance = np.where(np.isnan(noise), typical, noise * size)
    nugget = np.zeros(len(y))
    if units is not None:
        nugget = _nugget(noise, unit_variance, possible_population(ids, np.asarray(direct.get("n", size)), units))
        nugget = np.where(np.isnan(exact), nugget, (1 - _FLOOR) * noise)
    return Outcome(
        transform.forward(y), noise - nugget, nugget, df, size, missed, multiplier, transform, ceiling, smoothed, exact
    )
