"""Each area's indicator as a function of its effect, when its units' t is normal around xβ̂ plus that effect."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from ...schemas.indicators import QUANTILES
from ..arrays import Floats, Ints, ratio
from ..survey.measures import shortfall
from .spread import Spread
from .transforms import Transform

_REACH = 8.0  # in a unit's deviations
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)
_TABLE = 2048  # values of xβ̂ at which a unit's moments are worked out
_EDGES = np.linspace(-6, 6, 97)  # of the cells of an area's distribution, in its own deviations
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_BLOCK = 20_000  # rows at a time
# A unit's mean and variance, from its xβ̂ plus its area's effect and from the deviation around that.
Moments = Callable[[Floats, float], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Remainder:
    """Each record's influence on its area's indicator, less the part that is linear in t, which the fit has used."""

    values: Floats
    variances: Floats  # of a unit's, by area, under the model


class Target(ABC):
    def __init__(self, spread: Spread) -> None:
        self.spread = spread

    @abstractmethod
    def at(self, effects: Floats, deviation: float, stretch: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The indicator for each area and column of effects, and the variance that its units' own errors give it."""

    @abstractmethod
    def remainder(
        self, effect: Floats, deviation: float, area: Ints, y: Floats, t: Floats, fitted: Floats
    ) -> Remainder:
        """Of some records, which have the predictions `fitted` of their t."""

    @abstractmethod
    def unit_variance(self, effect: Floats, deviation: float) -> Floats:
        """By area, of a unit's influence on the indicator, given its xβ̂."""


def integrated(function: Callable[[Floats], Floats], limit: float = np.inf) -> Moments:
    """Of a function of t that is 0 from a limit on."""

    def moments(eta: Floats, deviation: float) -> tuple[Floats, Floats]:
        half = (np.clip((limit - eta) / deviation, -_REACH, _REACH) + _REACH)[:, None] / 2
        z = half * (_NODES + 1) - _REACH
        mass, values = half * _WEIGHTS * np.exp(-z * z / 2) / np.sqrt(2 * np.pi), function(eta[:, None] + deviation * z)
        mean = (mass * values).sum(axis=1)
        return mean, (mass * (values - mean[:, None]) ** 2).sum(axis=1) + np.maximum(1 - mass.sum(axis=1), 0) * mean**2

    return moments


class Average(Target):
    """The mean over an area's persons of a function of y."""

    def __init__(self, spread: Spread, moments: Moments, of_y: Callable[[Floats], Floats] = np.asarray) -> None:
        super().__init__(spread)
        self.moments, self.of_y = moments, of_y

    @classmethod
    def of_poverty(cls, spread: Spread, transform: Transform, statistic: str, line: float) -> Self:
        def of_a_poor_unit(t: Floats) -> Floats:
            """Between two records' scores, a t below the threshold can have a y that reaches the line."""
            return shortfall(np.minimum(transform.inverse(t), np.nextafter(line, -np.inf)), line, statistic)

        return cls(
            spread, integrated(of_a_poor_unit, transform.threshold(line)), lambda y: shortfall(y, line, statistic)
        )

    def _table(self, deviation: float, *ranges: Floats) -> tuple[Floats, Floats, Floats]:
        low, high = min(map(np.min, ranges)), max(map(np.max, ranges))
        grid = np.linspace(low, high + 1e-9 * (abs(high) + deviation + 1e-9), _TABLE)
        return grid, *self.moments(grid, deviation)

    def at(self, effects: Floats, deviation: float, stretch: Floats | float = 0.0) -> tuple[Floats, Floats]:
        spread = self.spread
        eta = spread.stretched(stretch) + effects[spread.area].T
        grid, mean, variance = self._table(deviation, eta)
        noise = np.interp(eta, grid, variance) * spread.squares
        return spread.average(np.interp(eta, grid, mean).T), spread.sums(noise.T)

    def remainder(
        self, effect: Floats, deviation: float, area: Ints, y: Floats, t: Floats, fitted: Floats
    ) -> Remainder:
        eta = self.spread.eta + effect[self.spread.area]
        grid, mean, variance = self._table(deviation, eta - deviation, fitted + deviation, eta, fitted)
        slope = np.gradient(mean, grid)
        expected = np.interp(fitted, grid, mean) + np.interp(fitted, grid, slope) * (t - fitted)
        left = np.maximum(variance - (slope * deviation) ** 2, 0)
        return Remainder(self.of_y(y) - expected, self.spread.average(np.interp(eta, grid, left)))

    def unit_variance(self, effect: Floats, deviation: float) -> Floats:
        eta = self.spread.eta + effect[self.spread.area]
        grid, _, variance = self._table(deviation, eta)
        return self.spread.average(np.interp(eta, grid, variance))


class RankStatistic(Target):
    """A quantile or a measure of inequality, from each area's distribution in cells."""

    def __init__(self, spread: Spread, transform: Transform, statistic: str, at: float) -> None:
        super().__init__(spread)
        self.transform, self.statistic, self.probability = transform, statistic, at
        self._unstretched = lru_cache(2)(lambda deviation: self._distribution(deviation, 0.0))

    def _edges(self, scale: Floats, distance: Floats, deviation: float) -> Iterator[tuple[slice, Floats]]:
        """Some rows at a time, with their areas' edges in a unit's deviations from each row's own xβ̂."""
        for start in range(0, len(distance), _BLOCK):
            rows = slice(start, start + _BLOCK)
            yield rows, (scale[self.spread.area[rows], None] * _EDGES - distance[rows, None]) / deviation

    def _distribution(self, deviation: float, stretch: Floats | float) -> tuple[Floats, Floats]:
        """Each area's deviation of t, and its distribution function at the edges."""
        spread = self.spread
        distance = spread.stretched(stretch) - spread.mean[spread.area]
        scale, below = np.sqrt(spread.average(distance**2) + deviation**2), np.zeros((len(spread.mean), len(_EDGES)))
        for rows, z in self._edges(scale, distance, deviation):
            firsts = np.flatnonzero(np.diff(area := spread.area[rows], prepend=-1))
            below[area[firsts]] += np.add.reduceat(ndtr(z) * spread.share[rows, None], firsts)
        below[:, 0], below[:, -1] = 0, 1
        return scale, below

    def curves(self, effect: Floats, deviation: float, stretch: float, added: Floats) -> tuple[Floats, Floats]:
        """Each area's distribution function, as values of y and the shares below. `added` joins t's variance."""
        scale, below = self._distribution(deviation, stretch) if stretch else self._unstretched(deviation)
        t = (self.spread.mean + effect)[:, None] + np.outer(np.sqrt(scale**2 + added), _EDGES)
        return self.transform.inverse(np.nan_to_num(t)), below

    @staticmethod
    def _quantile(below: Floats, probability: float) -> Floats:
        """In each area's deviations. The normal scores of its distribution function are nearly straight."""
        edge = np.clip((below < probability).sum(axis=1, keepdims=True), 2, len(_EDGES) - 2)
        low, high = (ndtri(np.clip(np.take_along_axis(below, k, 1), 1e-300, 1 - 1e-16)) for k in (edge - 1, edge))
        return _EDGES[edge - 1] + (_EDGES[1] - _EDGES[0]) * np.clip(
            ratio(ndtri(probability) - low, high - low, 0.0), 0, 1
        )

    def _influence(self, effect: Floats, scale: Floats, below: Floats) -> tuple[Floats, Floats]:
        """The indicator, and the influence on it of a unit in each cell, but for a constant."""
        mass, centre, inverse = np.diff(below), (self.spread.mean + effect)[:, None], self.transform.inverse

        def quantile(probability: float) -> Floats:
            return inverse(centre + scale[:, None] * self._quantile(below, probability))

        def share_below(probability: float) -> Floats:
            """Of each cell."""
            return np.clip(ratio(probability - below[:, :-1], mass, 0.0), 0, 1)

        if self.statistic in QUANTILES:
            at, band = self.probability, min(self.probability, 1 - self.probability) / 4
            return quantile(at)[:, 0], -share_below(at) * (quantile(at + band) - quantile(at - band)) / (2 * band)
        y = inverse(centre + scale[:, None] * _MIDDLES)
        income = mass * y
        mean = np.where((total := income.sum(axis=1, keepdims=True)) > 0, total, np.nan)
        if self.statistic == "gini":
            distance = y * (2 * below[:, 1:] - 1) + mean - 2 * income.cumsum(axis=1)
            gini = (mass * distance).sum(axis=1, keepdims=True) / (2 * mean)
            return gini[:, 0], (distance - gini * y) / mean
        bottom, top = ((income * part).sum(axis=1, keepdims=True) for part in (share_below(0.2), 1 - share_below(0.8)))
        bottom = np.where(bottom > 0, bottom, np.nan)
        of_bottom, of_top = np.minimum(y - quantile(0.2), 0), np.maximum(y - quantile(0.8), 0)
        return (top / bottom)[:, 0], (of_top - top / bottom * of_bottom) / bottom

    @staticmethod
    def _centred(values: Floats, mass: Floats) -> Floats:
        return values - (mass * values).sum(axis=1, keepdims=True)

    def at(self, effects: Floats, deviation: float, stretch: Floats | float = 0.0) -> tuple[Floats, Floats]:
        scale, below = self._distribution(deviation, stretch) if np.any(stretch) else self._unstretched(deviation)
        mass, values, noise = np.diff(below), np.zeros(effects.shape), np.zeros(effects.shape)
        for k, effect in enumerate(effects.T):
            values[:, k], influence = self._influence(effect, scale, below)
            noise[:, k] = (mass * self._centred(influence, mass) ** 2).sum(axis=1)
        return values, noise * self.spread.sums(self.spread.squares)[:, None]

    def remainder(
        self, effect: Floats, deviation: float, area: Ints, y: Floats, t: Floats, fitted: Floats
    ) -> Remainder:
        scale, below = self._unstretched(deviation)
        mass = np.diff(below)
        influence, z = self._centred(self._influence(effect, scale, below)[1], mass), self._centred(_MIDDLES, mass)
        left = influence - z * ((mass * influence * z).sum(axis=1) / (mass * z * z).sum(axis=1))[:, None]
        cell = np.searchsorted(_EDGES[1:-1], (t - (self.spread.mean + effect)[area]) / scale[area])
        return Remainder(left[area, cell], (mass * left**2).sum(axis=1))

    def unit_variance(self, effect: Floats, deviation: float) -> Floats:
        spread, (scale, below) = self.spread, self._unstretched(deviation)
        influence, variance = self._influence(effect, scale, below)[1], np.zeros(len(spread.eta))
        for rows, z in self._edges(scale, spread.eta - spread.mean[spread.area], deviation):
            mass = np.diff(ndtr(z[:, 1:-1]), prepend=0, append=1)
            variance[rows] = (mass * self._centred(influence[spread.area[rows]], mass) ** 2).sum(axis=1)
        return spread.average(variance)
