"""The estimates that are about to be published, against what the sample says that they can be."""

import numpy as np
import pandas as pd

from ....schemas.errors import count, listing, warn
from ....schemas.indicators import INEQUALITY, RANKED, ceiling_of
from ...arrays import Bools, Floats, ratio
from .sample import Tally
from .verdicts import Finding

_CHANCE_GAP = 3.0  # in the survey's standard errors
_LARGE_GAP = 0.2  # of the outcome's level, or of its deviation if that is less
_GROSS_OF_DEVIATION, _GROSS_OF_LEVEL = 0.25, 0.5  # the latter where no deviation is known
_NO_ERROR = 1e-3  # of the direct estimates' median error
_OUTDATED = 1.1  # how far a count of the population may be off without being wrong


def expectations_of_records(tally: Tally, statistic: str, units: Floats) -> dict[str, Floats | float]:
    """What the checks below need to know of each area's records."""
    total, known = statistic == "total", ~np.isnan(tally.y)
    used = known & (tally.area >= 0) & (tally.inside | total)
    y = tally.y[used] * (ceiling_of(statistic) or 1.0)
    lowest, highest, deviation = -np.inf, np.inf, np.nan
    if len(y) and statistic not in ("ratio", *INEQUALITY):
        deviation = float(np.sqrt(np.cov(y, aweights=abs(tally.weight[used]), ddof=0)))
        lowest = 0.0 if y.min() >= 0 else -np.inf if total else y.min() - np.ptp(y)
        if np.isin(y, (0, 1)).all():
            highest = _OUTDATED * units if total else ceiling_of(statistic) or 1.0
        elif not total:
            highest = y.max() + np.ptp(y)
    return {
        "records": tally.by_area(1.0 * (tally.inside | total)),
        "units": units,
        "answered": tally.by_area(tally.weight * used),
        "deviation": deviation,
        "lowest": lowest,
        "highest": highest,
    }


def expectations_of_estimates(estimate: Floats, n: Floats, units: Floats, statistic: str) -> dict[str, Floats | float]:
    """The same from ready-made estimates. A total is taken for a count if it is within most areas' population."""
    lowest = 0.0 if np.nanmin(estimate, initial=1) > 0 else -np.inf
    counts = statistic == "total" and (estimate <= units).sum() > 4 * (estimate > units).sum()
    highest = 2 * units if counts else np.inf
    return {"records": n, "units": units, "answered": np.nan, "deviation": np.nan, "lowest": lowest, "highest": highest}


def _beside_the_survey(direct: pd.DataFrame, expected: pd.DataFrame, total: bool) -> tuple[Floats, Floats, Floats]:
    """Each area's direct estimate, its variance, and the weight under which they add up to the survey's figure."""
    y, variance = direct["estimate"].to_numpy(), direct[["variance", "model_variance"]].max(axis=1).to_numpy()
    units, answered = expected["units"].to_numpy(), expected["answered"].to_numpy()
    if not total:
        options = direct["weight_sum"].to_numpy(), units, np.ones(len(y))
        return y, variance, next(weight for weight in options if (weight > 0).any())
    if not (answered * units > 0).any():
        return y, variance, np.ones(len(y))
    # An area's weights need not add up to its units, so its total is compared as its mean times those.
    raised = ratio(units, answered)
    own = np.where(direct["model_estimate"] == y, variance * raised**2, direct["model_variance"])
    return y * raised, own, ratio(1.0, raised)


def model_sum(
    estimate: Floats, direct: pd.DataFrame, expected: pd.DataFrame, statistic: str, of_units: bool
) -> list[Finding]:
    """The model's estimates over the sampled areas, weighted as the survey weights them, against its own figure.

    An area-level model gives more weight to the areas of low variance, which for a rare share or a skewed amount are
    the low ones. That bias is told, and fails only if it is gross. A model `of_units` has no such excuse.
    """
    if statistic in RANKED:  # a small sample's is biased, so the direct estimates are no yardstick
        return []
    total = statistic == "total"
    y, variance, weight = _beside_the_survey(direct, expected, total)
    if not (used := ~np.isnan(estimate + y + variance) & (weight > 0)).any():
        return []
    y, weight = y[used], weight[used] / (1.0 if total else weight[used].sum())
    ours, theirs, error = weight @ estimate[used], weight @ y, np.sqrt(weight**2 @ variance[used])
    gap, level = abs(ours - theirs), weight @ abs(y)
    deviation = expected["deviation"].iloc[0] * (expected["answered"][used].sum() if total else 1.0)
    if ceiling := ceiling_of(statistic):
        level, deviation = min(theirs, ceiling - theirs), np.sqrt(abs(theirs * (ceiling - theirs)))
    if gap <= max(_LARGE_GAP * np.fmin(deviation, level), _CHANCE_GAP * error, 1e-6 * abs(theirs)):
        return [Finding("model_sum")]
    failure = (
        f"over the sampled areas the model's estimates {'add up to' if total else 'average'} {ours:,.5g}, and the "
        f"survey says {theirs:,.5g} with a standard error of {error:,.3g}. Check that the covariates mean the same in "
        "every file, and that the model suits the outcome and the design."
    )
    gross = _GROSS_OF_LEVEL * level if np.isnan(deviation) else _GROSS_OF_DEVIATION * deviation
    if of_units or gap > gross:
        return [Finding("model_sum", failure)]
    warn(f"{failure} Benchmarking closes such a gap in the release.")
    return [Finding("model_sum")]


def _named(ids: list[str], areas: Bools, values: Floats) -> str:
    pairs = [f"{ids[i]} ({values[i]:,.4g})" for i in np.flatnonzero(areas)]
    return f"{count(len(pairs), 'area')}: {listing(pairs)}"


def in_range(ids: list[str], estimate: Floats, se: Floats, expected: pd.DataFrame, shown: Bools) -> list[Finding]:
    """Only estimates that would be `shown` can fail: a noisy one is suppressed for its CV.

    To withhold those that are too high by chance would bias the rest, so they are only told.
    """
    above = estimate - expected["highest"].to_numpy()
    outside = shown & ((estimate < expected["lowest"].to_numpy()) | (above > _CHANCE_GAP * se))
    if (high := shown & ~outside & (above > 0)).any():
        warn(f"the estimate is higher than is possible, though within its error, in {_named(ids, high, estimate)}.")
    if not outside.any():
        return [Finding("range")]
    failure = (
        "an estimate cannot be a count above its population, negative where no observation is, or far beyond all the "
        f"records, and is in {_named(ids, outside, estimate)}. Check those areas' population, weights and covariates."
    )
    return [Finding("range", failure, outside)]


def zero_error(
    ids: list[str], estimate: Floats, se: Floats, direct: pd.DataFrame, expected: pd.DataFrame, shown: Bools
) -> list[Finding]:
    errors = direct["variance"].where(direct["variance"] > 0) ** 0.5
    usual = np.minimum(errors.median(), abs(estimate) * (errors / direct["estimate"].abs().replace(0, np.nan)).median())
    records, units = expected["records"].to_numpy(), expected["units"].to_numpy()
    credible = (direct["variance_method"] == "given").to_numpy() | ~(_OUTDATED * records < units)
    exact = (records >= units) | ((direct["variance"] == 0).to_numpy() & credible)
    wrong = shown & ~exact & (se <= np.fmax(_NO_ERROR * usual, 1e-9 * abs(estimate)))
    if not wrong.any():
        return [Finding("zero_error")]
    failure = (
        f"the standard error is next to nothing, without a full count, in {_named(ids, wrong, se)}. "
        "Check those areas' variances, or the survey's fpc and weights against the population."
    )
    return [Finding("zero_error", failure, wrong)]
