"""A census as a fit sees it. A unit counts only through its xβ̂, so each area comes down to a histogram of that.

The tables are sums, and add up over the chunks of a census.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Floats, sums_by
from ..columns.design_matrix import Coding
from ..mixed.fits import Tables
from ..unit.data import Units

_SUMS = ["persons", "squares", "first", "second", "beyond"]


@dataclass(frozen=True)
class Predictor:
    """xβ̂ of a unit's own covariates, without the context. It is kept from `low` to `high`, in bins of `width`."""

    beta: Floats
    low: float
    high: float
    width: float

    @classmethod
    def around(cls, beta: Floats, fitted: Floats, deviation: float) -> Self:
        """It may reach as far beyond the records' `fitted` values as those span. `deviation` is that of a unit."""
        span = float(np.ptp(fitted))
        reach, width = max(span, 4 * deviation, 1e-9), max(deviation / 8, span / 100, 1e-9)
        return cls(beta, fitted.min() - reach, fitted.max() + reach, width)

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        values = table["value"].to_numpy()
        return cls(values[:-3], *values[-3:])

    def table(self, names: list[str]) -> pd.DataFrame:
        terms = [*(f"beta[{name}]" for name in names), "low", "high", "width"]
        return pd.DataFrame({"parameter": terms, "value": [*self.beta, self.low, self.high, self.width]})


def reduced(units: Units, size: Floats, ids: list[str], coding: Coding, predictor: Predictor) -> Tables:
    """`size` is each unit's persons. `first` and `second` sum the distance from a bin's middle, and its square."""
    names, columns = np.array(ids, dtype=object), len(predictor.beta)
    eta, moments, start = np.zeros(len(size)), np.zeros((len(ids), 2 * columns)), 0
    persons = units.count * size
    for piece in units.pieces(2 * columns):
        rows, x = slice(start, start := start + len(piece.area)), coding.matrix(piece.table, names[piece.area])
        piece.refuse_gaps(np.isnan(x).any(axis=1), names)
        eta[rows] = x @ predictor.beta
        x *= persons[rows, None]
        within = np.clip(eta[rows], predictor.low, predictor.high) - predictor.low
        moments += np.column_stack([sums_by(piece.area, own, len(ids)) for own in (x, x * within[:, None])])
    place = (np.clip(eta, predictor.low, predictor.high) - predictor.low) / predictor.width
    own, most = np.round(place), round((predictor.high - predictor.low) / predictor.width) + 1
    row, keys = pd.factorize(units.area * most + own.astype(int), sort=True)
    beyond, off = (eta < predictor.low) | (eta > predictor.high), place - own
    sums = persons, persons * size, persons * off, persons * off**2, units.count * beyond
    bins = {name: np.bincount(row, values, len(keys)) for name, values in zip(_SUMS, sums, strict=True)}
    present = np.unique(keys // most)
    of_columns = {"area": names[present].repeat(columns), "column": np.tile(np.arange(columns), len(present))}
    totals = {"total": moments[present, :columns].ravel(), "moment": moments[present, columns:].ravel()}
    return {
        "bins": pd.DataFrame({"area": names[keys // most], "bin": keys % most} | bins),
        "moments": pd.DataFrame(of_columns | totals),
    }
