"""A region's quantile or inequality, from the distribution of all its areas' persons together."""

from typing import Any

import numpy as np
import pandas as pd

from ...schemas.indicators import QUANTILES
from ..arrays import Floats, Sparse
from ..mixed.regional import Fits, RegionalModel
from ..mixed.sums import with_interval, within
from .errors import STEP, level_step

_POINTS = 1024  # of y, at which a region's distribution function is worked out


def statistic_of(y: Floats, below: Floats, statistic: str, at: float) -> tuple[float, Floats]:
    """From a distribution function that is straight between some values. With its gradient in that function."""

    def quantile(probability: float) -> float:
        return float(np.interp(probability, below, y))

    def lengths(low: float, high: float) -> Floats:
        """The part of a stretch of y that lies nearest to each value."""
        return np.diff(np.clip(np.r_[y[0], (y[1:] + y[:-1]) / 2, y[-1]], low, high))

    if statistic in QUANTILES:  # it moves as the mean of the quantiles around it does
        band = min(at, 1 - at) / 8
        return quantile(at), -lengths(quantile(at - band), quantile(at + band)) / (2 * band)
    if statistic == "gini":
        mean = y[0] + (whole := lengths(y[0], y[-1])) @ (1 - below)
        gini = whole @ (below * (1 - below)) / mean if mean > 0 else np.nan
        return gini, whole * (1 - 2 * below + gini) / mean
    of_bottom, of_top = lengths(y[0], quantile(0.2)), lengths(quantile(0.8), y[-1])
    bottom, top = 0.2 * quantile(0.2) - of_bottom @ below, 0.2 * quantile(0.8) + of_top @ (1 - below)
    bottom = bottom if bottom > 0 else np.nan
    return float(top / bottom), (top / bottom * of_bottom - of_top) / bottom


class _Distributions:
    """Each area's distribution at θ̂, and with its level, its spread of xβ̂ and its units' deviation moved."""

    def __init__(self, estimator: Any, fit: Any) -> None:
        effects, self.target, self.own_slopes, self.shared = estimator.predictive(fit)
        self.index, none = estimator.index, np.zeros(len(estimator.index))
        self.step, mean, deviation = level_step(effects, self.target.spread.eta), effects.mean, effects.deviation
        moved = (mean, deviation, 0), (mean - self.step, deviation, 0), (mean + self.step, deviation, 0)
        moved += (mean, deviation, STEP), (mean, deviation * (1 + STEP), 0)
        self.curves = [self.target.curves(*own, none) for own in moved]
        self.predictive = self.target.curves(mean, deviation, 0, effects.variance)[0]

    def values(self, rows: Floats, share: Floats) -> Floats:
        """The errors of the areas' effects widen their region's distribution, as far as it has several."""
        own = self.curves[0][0][rows]
        return own + (1 - share[:, None]) * (self.predictive[rows] - own)

    def slopes(self, rows: Floats, y: Floats, gradient: Floats) -> Floats:
        """Of the region's statistic in some of its areas, if each were all of it."""
        base, low, high, stretched, wider = (
            _below(y, values[rows], below[rows]) @ gradient for values, below in self.curves
        )
        return np.array([(high - low) / (2 * self.step[rows]), (stretched - base) / STEP, (wider - base) / STEP])


def _below(y: Floats, values: Floats, below: Floats) -> Floats:
    return np.array([np.interp(y, *own) for own in zip(values, below, strict=True)]).reshape(-1, len(y))


def pooled(model: RegionalModel, fits: Fits, areas: pd.DataFrame, weights: Sparse, level: float) -> dict[str, Floats]:
    """Its errors are those that the areas share, by its own slopes, and the areas' own times their shares."""
    parts, se = [_Distributions(region, fits[region.name]) for region in model.regions], areas["se"].to_numpy()
    estimate, variance, target = np.full(weights.shape[0], np.nan), np.zeros(weights.shape[0]), parts[0].target
    for part in parts:
        apart = within(model.inflated(part.shared(part.own_slopes), part.index), se[part.index])[1]
        variance += weights[:, part.index].power(2) @ apart
    for k in range(weights.shape[0]):
        share = weights[[k]].toarray()[0]
        inside = [(part, rows) for part in parts if len(rows := np.flatnonzero(share[part.index]))]
        shares = [share[part.index[rows]] for part, rows in inside]
        if not np.isclose(sum(map(np.sum, shares)), 1):  # it has an area without a model
            continue
        values = np.vstack([part.values(rows, own) for (part, rows), own in zip(inside, shares, strict=True)])
        y = np.unique(np.quantile(values, np.linspace(0, 1, _POINTS)))
        below = np.concatenate(shares) @ _below(
            y, values, np.vstack([part.curves[0][1][rows] for part, rows in inside])
        )
        estimate[k], gradient = statistic_of(y, below, target.statistic, target.probability)
        for part, rows in inside:
            slopes = np.zeros((3, len(part.index)))
            slopes[:, rows] = part.slopes(rows, y, gradient)
            shared = model.inflated(part.shared(tuple(slopes)), part.index)
            variance[k] += shared.of_sums(share[part.index][:, None])[0]
    return with_interval(estimate, np.sqrt(variance), areas, weights, level)
