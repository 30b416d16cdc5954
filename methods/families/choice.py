"""Which likelihood suits an outcome. It is read off the outcome itself, and not off any fit.

Leave-one-out cannot tell: a variance that was estimated from y makes y look well predicted.
"""

from dataclasses import dataclass

import numpy as np

from ...schemas.errors import InputError, count, listing
from ...schemas.indicators import ceiling_of
from ..arrays import Bools, Floats, above_rounding, ratio
from ..survey.evidence import Evidence
from ..survey.wild import are_few, beyond_a_gap
from .binomial import Binomial
from .gamma import Gamma
from .likelihood import Likelihood

# An area's own spread counts for half where it rests on this many records.
PRIOR_RECORDS = 20.0
_RARE = 0.05  # the chance of a sample that is all 0, times the number of areas
_OF_EXPONENTIALS = 1.5  # the power of a Poisson number of them
_POWERS = (1.05, 1.95)  # at 1 and 2 the compound Poisson turns into other distributions


@dataclass(frozen=True)
class Family:
    likelihood: Likelihood
    reason: str


def variance_power(evidence: Evidence) -> float:
    """The slope of the areas' log spreads on their log means, or NaN if too few have both."""
    y, n = evidence.estimate, np.nan_to_num(evidence.n, nan=PRIOR_RECORDS)
    use = (y > 0) & above_rounding(evidence.spread, y) & (evidence.spread_share > 0) & (n > 1)
    use &= ~beyond_a_gap(np.log(y, where=use, out=y * np.nan)) & ~beyond_a_gap(ratio(evidence.spread, use * y**2))
    if use.sum() < 3 or np.ptp(np.log(y[use])) < 1e-9:
        return np.nan
    weight = np.sqrt((n[use] - 1) / (n[use] - 1 + PRIOR_RECORDS))
    return float(np.polyfit(np.log(y[use]), np.log(evidence.spread[use] / evidence.spread_share[use]), 1, w=weight)[0])


def _chances_of_zero(evidence: Evidence, power: float) -> Floats:
    """Of each area's whole sample, at the overall level and the units' CV around their areas' means."""
    spread = np.where(evidence.estimate == 0, 0.0, evidence.spread)
    known = ~np.isnan(evidence.estimate + spread + evidence.n)
    y, size, spread = (values[known] for values in (evidence.estimate, evidence.size, spread))
    unit = size @ spread / max(size @ evidence.spread_share[known], 1e-300)
    # The mean square of the areas' true means, which is at least the square of their mean.
    square = max(np.average(y**2 - unit / size, weights=size), np.average(y, weights=size) ** 2) if known.any() else 0
    return np.where(known, np.exp(-evidence.size * square / max((2 - power) * unit, 1e-300)), np.nan)


def impossible_zeros(evidence: Evidence) -> Bools:
    """A few areas whose whole sample is 0, where no power lets the others' variances explain that."""
    if not are_few(zero := evidence.estimate == 0, evidence.estimate > 0):
        return zero & False
    return zero & (_chances_of_zero(evidence, _POWERS[0]) * (evidence.estimate >= 0).sum() < _RARE)


def _gamma(evidence: Evidence) -> Gamma:
    """A small sample's spread rises with its mean by chance, which makes the slope too steep and zeros too rare.

    So the power is lowered, toward that of exponentials, until as many whole samples of 0 are expected as there are.
    """
    if not (evidence.lowest <= 0).any():
        return Gamma(2.0)
    power, zeros = (
        np.clip(np.nan_to_num(variance_power(evidence), nan=_OF_EXPONENTIALS), *_POWERS),
        (evidence.estimate == 0).sum(),
    )
    if zeros and power > _OF_EXPONENTIALS:
        powers = np.linspace(_OF_EXPONENTIALS, power, 20)
        power = np.interp(-zeros, [-np.nansum(_chances_of_zero(evidence, own)) for own in powers], powers)
    return Gamma(float(power))


def _refuse(ids: list[str], wrong: Bools, needs: str, remedy: str) -> None:
    if wrong.any():
        areas = f"{count(int(wrong.sum()), 'area')}: {listing(np.array(ids)[wrong])}"
        raise InputError(f"{needs}, and there are others in {areas}. Correct them, or {remedy}.")


def family_for(name: str, ids: list[str], evidence: Evidence, statistic: str) -> Family:
    """`name` is the model's `family`."""
    lowest, highest, y = evidence.lowest, evidence.highest, evidence.estimate
    if name == "binomial":
        ceiling = ceiling_of(statistic) or 1
        each = " for each unit of the population" if statistic == "total" else ""
        needs = f'family = "binomial" needs values from 0 to {ceiling:g}{each}'
        remedy = 'use family = "auto". A percentage needs statistic = "percent"'
        remedy += ", and a total needs population" if statistic == "total" else ""
        _refuse(ids, (lowest < 0) | (highest > ceiling), needs, remedy)
        return Family(Binomial(), "the model names it")
    if name == "gamma":
        needs = 'family = "gamma" needs amounts that are not negative'
        _refuse(ids, lowest < 0, needs, 'list them under missing if they are codes, or use family = "auto"')
        if not (y > 0).any():
            raise InputError('every amount is 0, so family = "gamma" has no scale. Check the indicator.')
        return Family(_gamma(evidence), "the model names it")
    if ceiling_of(statistic):
        return Family(Binomial(), f"the statistic is a {statistic}")
    known = ~np.isnan(y) & (evidence.excess == 0)  # a wild record says nothing of the others
    if np.isin(np.concatenate([lowest[known], highest[known]]), (0, 1)).all():
        return Family(Binomial(), "the values run from 0 to 1")
    if (y < 0).any():
        return Family(Likelihood(), "some direct estimates are negative")
    if (y == 0).any() and (y > 0).any() and not (lowest < 0).any():
        return Family(_gamma(evidence), "the values are never negative, and some areas have only zeros")
    if np.isnan(power := variance_power(evidence)):
        return Family(Likelihood(), "too few areas show how the variance grows with the mean")
    growth = f"the variance goes as the mean to the power {power:.2f}, which is"
    return Family(_gamma(evidence), f"{growth} above 1") if power > 1 else Family(Likelihood(), f"{growth} not above 1")
