"""What a model takes of the population: its margins before the fit, and its histograms after."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ...schemas.errors import collected_warnings, count, listing, located, warn
from ...schemas.expressions import Column
from ...schemas.formulas import parse_formula
from ...schemas.models import Model
from ..arrays import Ints, numbers
from ..columns.evaluate import is_text
from ..mixed.fits import Tables
from ..mixed.regional import rows_of, split
from ..survey.measures import positive_column
from ..survey.population import PopulationFrame
from ..unit.data import Units, formula_of
from ..unit.margins import Margins, margins_of
from ..unit.regions import of_the_areas, units_of
from .reduction import Predictor, reduced


def _reaches(records: pd.DataFrame, population: pd.DataFrame, spec: Model) -> dict[str, tuple[float, float]]:
    """Of each column of numbers that the formula takes as it is: as far beyond the records as those span."""
    bare = sorted(f.name for f in parse_formula(spec.formula).factors if isinstance(f, Column) and f.name in records)
    known = {
        name: numbers(records[name].dropna())
        for name in bare
        if not (is_text(records[name]) or is_text(population[name]))
    }
    return {name: (x.min() - np.ptp(x), x.max() + np.ptp(x)) for name, x in known.items() if len(x) and np.ptp(x)}


@dataclass(frozen=True)
class Chunk:
    """Some rows of the population, or all of them, as a model reads them."""

    units: Units
    records: pd.DataFrame
    areas: pd.DataFrame
    ids: list[str]
    spec: Model
    stratum: str | None
    cells: bool
    beyond: dict[str, Ints]  # by covariate, the areas of the units that were drawn in

    @classmethod
    def of(
        cls, frame: PopulationFrame, records: pd.DataFrame, areas: pd.DataFrame, ids: list[str], spec: Model,
        stratum: str | None,
    ) -> Self:  # fmt: skip
        units, beyond = units_of(frame, records, areas, ids, spec, stratum), {}
        for name, (low, high) in _reaches(records, units.table, spec).items():
            values = numbers(units.table[name])
            if (far := ((values < low) | (values > high)) & (units.area >= 0)).any():
                beyond[name] = units.area[far]
                units = replace(units, table=units.table.assign(**{name: values.clip(low, high)}))
        return cls(units, records, areas, ids, spec, stratum, bool(frame.count), beyond)

    def margins(self) -> pd.DataFrame:
        for name, area in self.beyond.items():
            names = listing(np.array(self.ids)[np.unique(area)])
            warn(
                f'in {count(len(area), "row")} of the population, "{name}" lies far beyond all the records, and is '
                f"taken as less extreme: in {names}. Look for a code that means missing."
            )
        own = of_the_areas(self.records, self.areas, self.spec)
        numeric = [name for name in self.spec.columns if name not in own and not is_text(self.units.table[name])]
        if means := [name for name in numeric if self.cells and self._holds_means(name)]:
            warn(
                f"the population's cells seem to hold means of {', '.join(means)}. This model is not linear, and takes "
                "every unit at its cell's value. Give a register, or cells in which all the units are alike."
            )
        return margins_of(self.units, self.ids, formula_of(self.spec, self.stratum), self.records)

    def _holds_means(self, name: str) -> bool:
        return (
            not is_text(self.records[name])
            and np.isin(self.units.table[name], numbers(self.records[name])).mean() < 0.5
        )

    def reduced(self, margins: pd.DataFrame, size: str | None, index: Ints, predictor: Predictor) -> Tables:
        """Of one region."""
        units, ids = self.units.within(index, len(self.ids)), [self.ids[i] for i in index]
        with located("the population"):
            persons = positive_column(units.table, size, "size") if size else np.ones(len(units.area))
            units.refuse_gaps(np.isnan(persons), np.array(ids))
        return reduced(
            units, persons, ids, Margins(margins, ids).coding(formula_of(self.spec, self.stratum)), predictor
        )

    def reduced_by_region(self, margins: pd.DataFrame, size: str | None, predictors: pd.DataFrame) -> Tables:
        with collected_warnings():  # the fit has given them
            regions = split(self.areas, self.ids, self.spec.by)
        parts = [
            self.reduced(margins, size, index, Predictor.of(rows_of(name, predictors)))
            for name, index in regions.items()
        ]
        return {kind: pd.concat([part[kind] for part in parts]) for kind in parts[0]}


@dataclass(frozen=True)
class Census:
    """What the models take of the population. A region's units are reduced once its fit has a predictor."""

    margins: pd.DataFrame
    reduced: Callable[[Ints, Predictor], Tables]

    @classmethod
    def whole(cls, chunk: Chunk, size: str | None) -> Self:
        return cls(margins := chunk.margins(), partial(chunk.reduced, margins, size))
