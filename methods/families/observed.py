"""The direct estimates as a family observes them: each a mean of some number of independent units."""

from dataclasses import dataclass, replace

import numpy as np

from ...schemas.errors import InputError, count, listing, warn
from ...schemas.estimation import Model, ceiling_of
from ..arrays import Bools, Floats, Ints, above_rounding, ratio
from ..survey.evidence import Evidence
from ..survey.wild import beyond_a_gap
from .choice import PRIOR_RECORDS, Family, family_for
from .gaussian import possible_population, to_total
from .likelihood import Likelihood

# The effective size of a population is a guess, so some of each area is always left to be predicted.
_MOST_SAMPLED = 0.95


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


def _without_wild_estimates(ids: list[str], evidence: Evidence) -> Evidence:
    """A ready-made estimate hides its records. One that is far out, with an error to match, rests on a wild one."""
    y, wild = evidence.estimate, np.zeros(len(ids), dtype=bool)
    known = ~np.isnan(y)
    wild[known] = beyond_a_gap(y[known])
    wild &= (evidence.lowest == evidence.highest) & (4 * evidence.spread / evidence.size > (y - np.nanmedian(y)) ** 2)
    if wild.any():
        warn(
            f"{count(int(wild.sum()), 'area')} with a direct estimate far beyond all the others, and an error of that "
            f"size, count as unsampled: {listing(np.array(ids)[wild])}. Look for a wild record there."
        )
    return replace(evidence, estimate=np.where(wild, np.nan, y))


def _dispersion(likelihood: Likelihood, evidence: Evidence, y: Floats, spread: Floats) -> tuple[Floats, float]:
    """φ, the variance of one unit over V(μ): each area's own, drawn toward the pooled one. And the pooled one.

    A share's spread falls short of the units' variance just as V(y) does, so records of 0 and 1 give exactly 1.
    """
    shown = likelihood.variance(y) * (1.0 if likelihood.name == "binomial" else evidence.spread_share)
    own = ratio(spread, np.where(above_rounding(spread, y), shown, 0))
    df = np.where(np.isnan(own + y), 0.0, evidence.n - 1)
    weight = np.nan_to_num(df / (df + PRIOR_RECORDS))
    if weight.any():
        pooled = float(np.average(np.nan_to_num(own), weights=weight))
    else:
        pooled = 1.0 if likelihood.name == "binomial" else np.nan
    # Without n there is only the variance. At a bound, where V(y) is 0, that stands for the overall level's.
    at_level = spread / likelihood.variance(np.nanmean(y, keepdims=True)).clip(1e-300)
    alone = np.where(np.isnan(own), np.where(spread > 0, at_level, np.nan), own)
    return np.where(np.isnan(evidence.n), alone, pooled + weight * np.nan_to_num(own - pooled)), pooled


def _warn(ids: list[str], evidence: Evidence, y: Floats, lost: Bools, likelihood: Likelihood) -> None:
    if (wild := abs(evidence.excess) > 0).any():
        warn(
            "a few records lie over three times as far from the median as all the others, in "
            f"{count(int(wild.sum()), 'area')}: {listing(np.array(ids)[wild])}. The fit takes them as no more extreme "
            "than those others. Check them, and list a code for no answer under missing."
        )
    if (lost := lost & ~np.isnan(evidence.variance)).any():
        names = listing(np.array(ids)[lost])
        warn(
            f"{count(int(lost.sum()), 'area')} with neither a variance nor n of their own count as unsampled: {names}."
        )
    if np.isnan(y).all():
        raise InputError(
            "no area has a direct estimate with a valid variance. Check the indicator: are all answers equal?"
        )
    if np.nanmin(y) == np.nanmax(y) and np.nanmax(y) in likelihood.bounds:
        warn("every record has the same answer, so the estimates only show how rare the other one must be.")


def observed_of(ids: list[str], evidence: Evidence, population: Floats | None, spec: Model, statistic: str) -> Observed:
    if np.isnan(evidence.estimate).all():
        raise InputError("no area has a direct estimate. Check the indicator.")
    evidence = _without_wild_estimates(ids, evidence)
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
        dispersion, pooled = _dispersion(likelihood, evidence, y, evidence.spread / unit**2)
    size = evidence.size / dispersion
    lost = np.isnan(size) & ~np.isnan(y)
    y = np.where(lost, np.nan, y)
    _warn(ids, evidence, y, lost, likelihood)

    units = np.full(len(ids), np.inf)
    if spec.finite_population and population is not None:
        possible = possible_population(ids, evidence.n, population)
        units = np.where((possible > 0) & np.isfinite(possible), np.fmin(evidence.population_size, possible), np.inf)
    share = np.where(np.isnan(y), 0.0, np.minimum(evidence.size / units, _MOST_SAMPLED))
    rest = np.nan_to_num((1 - share) * units / np.where(np.isnan(y), pooled, dispersion), nan=np.inf, posinf=np.inf)
    exact = np.where(evidence.variance == 0, (evidence.estimate + evidence.excess) * multiplier / unit, np.nan)
    known = np.full(len(ids), np.nan) if population is None else population
    excess = np.nan_to_num(evidence.excess) / unit
    return Observed(family, np.array(ids), y, size, excess, share, rest, df, known, multiplier, ceiling, exact)
