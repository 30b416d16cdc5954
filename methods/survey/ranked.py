"""Quantiles and inequality of each area's records, under many sets of weights at once."""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, ratio

_ROUNDING = 1e-9  # of a cumulative share
_FIFTHS = (0.2, 0.8)


class Ranked:
    """Some records by area and value. Weights have a row for each record of the table, and a column for each set."""

    def __init__(self, area: Ints, y: Floats, areas: int) -> None:
        """Records of area −1 are left out."""
        rows = np.flatnonzero(area >= 0)
        self.rows = rows[np.lexsort([y[rows], area[rows]])]
        self.y, self.areas = y[self.rows, None], areas
        self.present, self.starts, self.own, self.n = np.unique(area[self.rows], True, True, True)

    @cached_property
    def _rank_after_ties(self) -> Ints:
        """From 1 in each area, and 0 but for the last of equal values, whose order must play no part."""
        last = (np.diff(self.y[:, 0], append=np.inf) != 0) | (np.diff(self.own, append=-1) != 0)
        return (last * (np.arange(len(last)) + 1 - self.starts[self.own]))[:, None]

    def sums(self, values: Floats) -> Floats:
        """By the areas that have a record."""
        return np.add.reduceat(values, self.starts)

    def of_all_areas(self, values: Floats) -> Floats:
        whole = np.full((self.areas, values.shape[1]), np.nan)
        whole[self.present] = values
        return whole

    def _running(self, values: Floats) -> Floats:
        """The sums within each area. They start from 0 again, so a large area's rounding spares the next."""
        values = values.copy()
        values[self.starts[1:]] -= self.sums(values)[:-1]
        return values.cumsum(axis=0)

    def shares(self, weights: Floats) -> Floats:
        weights = weights[self.rows]
        return weights * ratio(1.0, self.sums(weights), 0.0)[self.own]

    def mean(self, shares: Floats, values: Floats) -> Floats:
        return np.where(self.sums(shares) > 0, self.sums(shares * values), np.nan)

    def quantile(self, shares: Floats, at: Floats | float) -> Floats:
        """The least value with this share at or below it, as R's survey has it.

        Under negative weights the share can fall back, and the value is the one at which it is reached for good.
        """
        at = np.broadcast_to(at, (len(self.n), 1))
        short = self._running(shares) < at[self.own] - _ROUNDING
        before = np.maximum.reduceat(short * self._rank_after_ties, self.starts)
        values = self.y[self.starts[:, None] + np.minimum(before, self.n[:, None] - 1), 0]
        return np.where(self.sums(shares) > 0, values, np.nan)

    def gini(self, shares: Floats) -> Floats:
        """Half the mean difference of two units, over the mean. One record shows none."""
        mean, half = self.sums(shares * self.y), self.sums(shares * self.y * (2 * self._running(shares) - shares - 1))
        return np.where((mean > 0) & (self.n > 1)[:, None], ratio(half, mean), np.nan)

    def gini_influence(self, shares: Floats) -> Floats:
        mean, y = self.sums(shares * self.y)[self.own], self.y
        distance = y * (2 * self._running(shares) - 1) + mean - 2 * self._running(shares * y)
        return ratio(distance - self.gini(shares)[self.own] * (y + mean), mean)

    def _fifths(self, shares: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The two quintiles by record, and the income at or below the first and above the last by area."""
        low, high = (self.quantile(shares, at)[self.own] for at in _FIFTHS)
        return low, high, self.sums(shares * self.y * (self.y <= low)), self.sums(shares * self.y * (self.y > high))

    def quintile_share(self, shares: Floats) -> Floats:
        """Eurostat's S80/S20."""
        *_, bottom, top = self._fifths(shares)
        return np.where((bottom > 0) & (top > 0), ratio(top, bottom), np.nan)

    def quintile_share_influence(self, shares: Floats) -> Floats:
        """But for a constant."""
        low, high, bottom, top = self._fifths(shares)
        of_bottom, of_top = np.minimum(self.y - low, 0), np.maximum(self.y - high, 0)
        return ratio(of_top - ratio(top, bottom)[self.own] * of_bottom, bottom[self.own])
