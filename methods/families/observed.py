"""The direct estimates as a family observes them: each a mean of some number of independent units."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, listing, warn
from ...schemas.indicators import ceiling_of
from ...schemas.models import Model
from ..arrays import Bools, Floats, Ints, above_rounding, ratio
from ..survey.evidence import Evidence
from ..survey.wild import are_few, beyond_a_gap, warn_of_tamed
from .choice import PRIOR_RECORDS, Family, family_for, impossible_zeros, variance_power
from .gaussian import possible_population, refuse_if_none, to_total
from .likelihood import Likelihood

# The effective size of a population is a guess, so some of each area is always left to be predicted.
_MOST_SAMPLED = 0.95
_FEWEST_OTHERS, _ODD = 8, 10.0  # a dispersion is odd beyond a gap among this many, at this multiple of their median


@dataclass(frozen=True)
class Observed:
    """An area's target is f × its direct estimate + (1 − f) × a new mean of `rest` units. f is `sampled_share`."""

    family: Family
    ids: Floats  # of texts
    y: Floats  # NaN without a sample
    size: Floats  # y has the variance V(μ) / size
    excess: Floats  # of the direct estimate over y
    sampled_share: Floats
    rest: Floats  # infinite if the population is
    df: Floats  # of a variance that the likelihood takes as known
    population: Floats  # NaN where it is not known
    multiplier: Floats  # to the indicator's scale
    ceiling: float | None
    exact: Floats  # the direct estimate where it has no sampling error, and otherwise NaN

    def part(self, index: Ints) -> "Observed":
        return replace(self, **{name: v[index] for name, v in vars(self).items() if isinstance(v, np.ndarray)})


def _unsampled(ids: list[str], evidence: Evidence, odd: Bools, why: str, remedy: str) -> Evidence:
    if odd.any():
        warn(f"taken as unsampled: {count(int(odd.sum()), 'area')} {why}: {listing(np.array(ids)[odd])}. {remedy}.")
    gone = {name: np.where(odd, np.nan, getattr(evidence, name)) for name in ("estimate", "lowest", "highest")}
    return replace(evidence, **gone)


def _without_odd_areas(ids: list[str], evidence: Evidence, family: str, statistic: str) -> Evidence:
    """Those few that would decide the model of all the others.

    A ready-made estimate hides its records. One that is far out, with an error to match, rests on a wild one.
    """
    y = evidence.estimate
    wild = beyond_a_gap(y) & (evidence.lowest == evidence.highest)
    wild &= 4 * evidence.spread / evidence.size > (y - np.nanmedian(y)) ** 2
    why = "with a direct estimate far beyond all the others, and an error of that size"
    evidence = _unsampled(ids, evidence, wild, why, "Look for a wild record there")
    negative = evidence.estimate < 0
    if family == "auto" and are_few(negative, y > 0) and variance_power(evidence) > 1:
        why = "with a negative direct estimate, where all the others show a skewed amount"
        evidence = _unsampled(ids, evidence, negative, why, 'Check its records, or set family = "gaussian"')
    odd = impossible_zeros(evidence) & (family_for(family, ids, evidence, statistic).likelihood.name == "gamma")
    why = "whose whole sample is 0, which the other areas' samples make next to impossible"
    return _unsampled(ids, evidence, odd, why, "Check whether 0 stands for no answer")


def _median(values: Floats) -> float:
    return float(pd.Series(values).median())


def _size_of_zeros(likelihood: Likelihood, y: Floats, size: Floats) -> float:
    """Without n, a sample on its bound has no variance to imply a size. Small ones end there most often.

    Each other area stands for as many of its size that did as the odds of that say.
    """
    known = ~np.isnan(y + size)
    if not known.any():
        return np.nan
    level = np.array(likelihood.level(y[~np.isnan(y)], size[known]))
    chance = np.clip(sum(likelihood.at_bounds(size[known], level)), 1e-12, 0.9)
    return float(np.average(size[known], weights=chance / (1 - chance)))


def _dispersion(
    ids: list[str], likelihood: Likelihood, evidence: Evidence, y: Floats, spread: Floats
) -> tuple[Floats, float]:
    """φ, the variance of one unit over V(μ): each area's own, drawn toward the pooled one. And the pooled one.

    A share's spread falls short of the units' variance just as V(y) does, so records of 0 and 1 give exactly 1.
    """
    shown = likelihood.variance(y) * (1.0 if likelihood.name == "binomial" else evidence.spread_share)
    own = ratio(spread, np.where(above_rounding(spread, y), shown, 0))
    df = np.where(np.isnan(own + y), 0.0, evidence.n - 1)
    weight = np.nan_to_num(df / (df + PRIOR_RECORDS))
    odd = beyond_a_gap(np.where(weight > 0, own, np.nan), fewest=_FEWEST_OTHERS) & (own > 1e-9 + _ODD * _median(own))
    if odd.any():
        warn(
            f"the variance is far larger, for the mean, than in any other area in {listing(np.array(ids)[odd])}. It is "
            "taken as it stands, and spares the others. Check it."
        )
    if weight.any():
        pooled = float(np.average(np.fmin(np.nan_to_num(own), own[(weight > 0) & ~odd].max()), weights=weight))
        weight[odd] = 1.0
    else:
        pooled = 1.0 if likelihood.name == "binomial" else np.nan
    # Without n there is only the variance. At a bound, where V(y) is 0, that stands for the overall level's.
    at_level = spread / likelihood.variance(np.nanmean(y, keepdims=True)).clip(1e-300)
    alone = np.where(np.isnan(own), np.where(spread > 0, at_level, np.nan), own)
    return np.where(np.isnan(evidence.n), alone, pooled + weight * np.nan_to_num(own - pooled)), pooled


def _check_what_is_left(ids: list[str], evidence: Evidence, y: Floats, lost: Bools, likelihood: Likelihood) -> None:
    """The areas that are `lost` had an estimate, but no size."""
    if (lost := lost & ~np.isnan(evidence.variance)).any():
        names = listing(np.array(ids)[lost])
        warn(
            f"{count(int(lost.sum()), 'area')} with neither a variance nor n of their own count as unsampled: {names}."
        )
    refuse_if_none(y)
    if np.nanmin(y) == np.nanmax(y) and np.nanmax(y) in likelihood.bounds:
        warn("every record has the same answer, so the estimates only show how rare the other one must be.")


def observed_of(ids: list[str], evidence: Evidence, population: Floats | None, spec: Model, statistic: str) -> Observed:
    if np.isnan(evidence.estimate).all():
        raise InputError("no area has a direct estimate. Check the indicator.")
    evidence = _without_odd_areas(ids, evidence, spec.family, statistic)
    family, ceiling = family_for(spec.family, ids, evidence, statistic), ceiling_of(statistic)
    likelihood = family.likelihood
    unit = ceiling if ceiling and likelihood.name == "binomial" else 1.0
    multiplier = unit * (to_total(len(ids), population) if statistic == "total" else np.ones(len(ids)))
    y, df = np.clip(evidence.estimate / unit, *likelihood.bounds), np.full(len(ids), np.inf)
    if likelihood.name == "gaussian":
        dispersion, df = np.where(evidence.variance > 0, evidence.variance * evidence.size, np.nan), evidence.df
        pooled = float(np.nanmedian(dispersion)) if (dispersion > 0).any() else np.nan
        dispersion = np.where(evidence.variance == 0, pooled, dispersion)
    else:
        dispersion, pooled = _dispersion(ids, likelihood, evidence, y, evidence.spread / unit**2)
    size = evidence.size / dispersion
    bare = np.isnan(size) & np.isnan(evidence.n) & np.isin(y, likelihood.bounds)
    if bare.any():  # to drop them would bias all
        size[bare] = _size_of_zeros(likelihood, y, size)
        warn(
            f"{count(int(bare.sum()), 'area')} with an estimate on its bound and neither a variance nor n get the "
            f"sample size that the other areas suggest: {listing(np.array(ids)[bare])}. Give n, which is surer."
        )
        dispersion = np.where(bare, _median(dispersion), dispersion)
    lost = np.isnan(size) & ~np.isnan(y)
    y = np.where(lost, np.nan, y)
    warn_of_tamed(np.array(ids)[abs(evidence.excess) > 0])
    _check_what_is_left(ids, evidence, y, lost, likelihood)

    units = np.full(len(ids), np.inf)
    if spec.finite_population and population is not None:
        possible = possible_population(ids, evidence.n, population)
        units = np.where((possible > 0) & np.isfinite(possible), np.fmin(evidence.population_size, possible), np.inf)
    share = np.where(np.isnan(y), 0.0, np.minimum(evidence.size / units, _MOST_SAMPLED))
    rest = np.nan_to_num((1 - share) * units / np.where(np.isnan(y), pooled, dispersion), nan=np.inf, posinf=np.inf)
    counted = (evidence.variance == 0) | (bool(spec.finite_population) & (evidence.n == population))
    exact = np.where(counted, (evidence.estimate + evidence.excess) * multiplier / unit, np.nan)
    known = np.full(len(ids), np.nan) if population is None else population
    excess = np.nan_to_num(evidence.excess) / unit
    return Observed(family, np.array(ids), y, size, excess, share, rest, df, known, multiplier, ceiling, exact)
