"""What the unit-level estimators share: a region's records, and its population, which only a prediction reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...schemas.indicators import ceiling_of
from ..arrays import Floats, Ints, ratio
from ..intervals import interval
from ..mixed.estimator import Estimator
from ..mixed.fits import Maximum
from ..mixed.prediction import Choice, Parameters, Prediction
from ..survey.sample import Sample, counted_in_full
from .data import AreaSums, ModelColumns, Units
from .model import Rows


@dataclass(frozen=True)
class Records:
    """A region's records in the sample's order. Those outside it have area −1 and rows of zeros."""

    sample: Sample
    x: Floats
    rows: Rows  # the counted ones, as a mixed model takes them
    choices: list[Choice]


class UnitEstimator(Estimator[Maximum]):
    def __init__(
        self, name: str, index: Ints, records: Records, units: Units, columns: ModelColumns, statistic: str
    ) -> None:
        self.name, self.index = name, index
        self.records, self.units, self.columns = records, units, columns
        self.spec, self.statistic = columns.spec, statistic
        sample = records.sample
        self.observations = np.column_stack([index[sample.area], sample.y])[sample.counted]

    @cached_property
    def population(self) -> AreaSums:
        return self.columns.totals(self.units)

    @property
    def to_output(self) -> Floats:
        """From an area's total."""
        size = self.population.z[:, 0]
        return np.where(size > 0, 1.0, np.nan) if self.statistic == "total" else ratio(1.0, size)

    def check_predictable(self) -> None:
        _ = self.population

    def _published(
        self, totals: dict[str, Floats], half_width: Floats, parameters: Parameters, unit: float = 1.0
    ) -> Prediction:
        """From totals that are in multiples of `unit`."""
        sample, size = self.records.sample, self.population.z[:, 0]
        complete = counted_in_full(sample, size) & (sample.n == size)  # no record was lost to a missing covariate
        exact = np.where(complete, sample.by_area(sample.y) * self.to_output, np.nan)
        steps = {"parameters": totals["se"]}
        prediction = Prediction(totals | interval(totals["estimate"], half_width), parameters, steps)
        return prediction.published(unit * self.to_output, ceiling_of(self.statistic), sample.n > 0, exact)
