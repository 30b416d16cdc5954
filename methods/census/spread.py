"""How xβ̂ spreads over each area's persons, from the histograms of a reduced census."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...schemas.errors import count, listing, warn
from ..arrays import Floats, Ints, positions, ratio
from ..mixed.fits import Tables
from .reduction import Predictor


@dataclass(frozen=True)
class Spread:
    """Each bin is two rows, which keep its mean and its variance.

    Given xβ̂, a unit's x is taken as `x` + `x_slope` × (xβ̂ − `mean`), which carries the error of β̂.
    """

    area: Ints
    eta: Floats
    share: Floats  # of the area's persons
    squares: Floats  # the sum of its units' squared shares
    persons: Floats  # by area, as is the rest
    x: Floats
    x_slope: Floats

    @classmethod
    def of(cls, tables: Tables, ids: list[str], predictor: Predictor, context: Floats, offset: Floats) -> Self:
        """`offset` is what the columns of the `context` add to each area's xβ̂."""
        bins, moments = (_of_areas(tables[kind], ids) for kind in ("bins", "moments"))
        area, own, squares = (bins[name].to_numpy() for name in ("area", "persons", "squares"))
        _warn_of_extremes(bins, ids)
        persons, off = np.bincount(area, own, len(ids)), bins["first"].to_numpy() / own
        deviation = predictor.width * np.sqrt(np.maximum(bins["second"].to_numpy() / own - off**2, 0))
        within, share = predictor.width * (bins["bin"].to_numpy() + off), own / persons[area]
        mean = np.bincount(area, share * within, len(ids))
        variance = np.bincount(area, share * ((within - mean[area]) ** 2 + deviation**2), len(ids))
        x, moment = np.zeros((2, len(ids), len(predictor.beta)))
        for matrix, name in ((x, "total"), (moment, "moment")):
            matrix[moments["area"], moments["column"]] = moments[name] / persons[moments["area"]]
        varies = variance > (predictor.width / 100) ** 2
        slope = (moment - x * mean[:, None]) * ratio(1.0, variance * varies, 0.0)[:, None]
        eta = (predictor.low + within + offset[area])[:, None] + np.outer(deviation, (-1, 1))
        rows = area.repeat(2), eta.ravel(), share.repeat(2) / 2, (squares / persons[area] ** 2).repeat(2) / 2
        return cls(*rows, persons, np.column_stack([x, context]), np.column_stack([slope, 0 * context]))

    def average(self, values: Floats) -> Floats:
        """Of each row's values, or of its columns of them."""
        return self.sums(values * self.share.reshape(-1, *[1] * (values.ndim - 1)))

    def sums(self, values: Floats) -> Floats:
        sums = np.full((len(self.persons), *values.shape[1:]), np.nan)
        sums[self.persons > 0] = np.add.reduceat(values, np.flatnonzero(np.diff(self.area, prepend=-1)))
        return sums

    @cached_property
    def mean(self) -> Floats:
        return self.average(self.eta)

    def stretched(self, by: Floats | float) -> Floats:
        """Each row's xβ̂, further from its area's mean by this share."""
        return self.eta + (self.eta - self.mean[self.area]) * np.broadcast_to(by, len(self.persons))[self.area]


def _of_areas(table: pd.DataFrame, ids: list[str]) -> pd.DataFrame:
    place = positions(table["area"], ids)
    return table.assign(area=place)[place >= 0].sort_values(list(table.columns[:2]))


def _warn_of_extremes(bins: pd.DataFrame, ids: list[str]) -> None:
    if units := round(bins["beyond"].sum()):
        names = np.array(ids)[bins.loc[bins["beyond"] > 0, "area"].unique()]
        warn(
            f"the covariates of {count(units, 'unit')} of the population lie far beyond all the records', and count as "
            f"less extreme, in {count(len(names), 'area')}: {listing(names)}. Look for a code that means missing."
        )
