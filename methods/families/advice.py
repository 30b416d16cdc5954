"""When the plain Gaussian model is the wrong one for an outcome."""

import numpy as np

from ...schemas.errors import warn
from ...schemas.indicators import ceiling_of
from ..arrays import skewness
from ..survey.evidence import Evidence

_RARE, _FEW_EVENTS = 0.1, 10.0  # the share, and how often a usual area's sample shows it
_WIDE = 0.75  # a unit's CV. A normal amount with this one would be negative for one unit in eleven.
_SKEWED = 1.0


def _rare_share(evidence: Evidence, ceiling: float) -> str | None:
    share = np.nanmean(evidence.estimate) / ceiling
    rarer, variances = min(share, 1 - share), evidence.variance[evidence.variance > 0] / ceiling**2
    if variances.size and rarer < _RARE and rarer**2 * (1 - rarer) / np.median(variances) < _FEW_EVENTS:
        return f"a share of {100 * share:.3g}%, so near its bound"
    return None


def _skewed_amount(evidence: Evidence) -> str | None:
    y = evidence.estimate + evidence.excess
    if (evidence.lowest < 0).any() or not np.nanmax(y) > np.nanmin(y):
        return None
    several, known = (evidence.n > 1) & (y > 0), y[~np.isnan(y)]
    wide = several.any() and np.median(np.sqrt(evidence.spread[several]) / y[several]) > _WIDE
    return "an amount so skewed" if wide or skewness(known) > max(_SKEWED, 3 * np.sqrt(6 / len(known))) else None


def advise_a_family(evidence: Evidence, statistic: str) -> None:
    known = ~np.isnan(evidence.estimate)
    of_flags = np.isin([evidence.lowest[known], evidence.highest[known]], (0, 1)).all()
    ceiling = ceiling_of(statistic) or float(of_flags)
    if outcome := _rare_share(evidence, ceiling) if ceiling else _skewed_amount(evidence):
        warn(f'the outcome is {outcome} that a Gaussian model\'s intervals tend to be too short. Set family = "auto".')
