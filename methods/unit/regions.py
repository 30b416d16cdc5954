"""From a survey and its population to each region's unit-level model, with the checks between the two."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Self

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, listing, located, warn
from ...schemas.expressions import Column, of_kind
from ...schemas.indicators import Indicator
from ...schemas.inputs import Design
from ...schemas.models import Model
from ...schemas.names import LABEL
from ..arrays import Floats, Ints, positions
from ..columns.design_matrix import Coding
from ..columns.evaluate import column, evaluate
from ..columns.labels import coded_like, with_labels
from ..mixed.regional import place_of, split
from ..space.layout import Layout
from ..survey.population import PopulationFrame
from ..survey.sample import Sample, sample_of
from ..survey.signs import REMEDY, cancelled
from .assisted import DesignBased
from .data import ModelColumns, Units, formula_of
from .eblup import UnitEblup
from .estimator import Records
from .margins import Margins, margins_of
from .model import Rows
from .options import Options


def with_areas_columns(table: pd.DataFrame, area: Ints, areas: pd.DataFrame, names: set[str]) -> pd.DataFrame:
    """Add the covariates that belong to the areas."""
    added = with_labels(areas, sorted(names))
    return table.assign(**{name: column(areas, name).array.take(area, allow_fill=True) for name in added})


def _population(
    frame: PopulationFrame, areas: pd.DataFrame, ids: list[str], own: set[str], stratum: str | None
) -> Units:
    """With the areas' covariates, and with its strata under the name that the survey gives them."""
    place = positions(column(frame.table, frame.area), ids)
    counts = evaluate(Column(frame.count), frame.table) if frame.count else np.ones(len(place))
    if not (counts[place >= 0] >= 0).all():
        raise InputError(f'the population\'s count "{frame.count}" is missing or negative in some cells. Correct them.')
    table = with_areas_columns(frame.table, place, areas, own)
    if stratum and frame.stratum:
        names = with_labels(table, [frame.stratum])
        table = table.assign(
            **{new: column(table, old) for new, old in zip([stratum, LABEL + stratum], names, strict=False)}
        )
    return Units(table, np.where(counts > 0, place, -1), counts)


def units_of(
    frame: PopulationFrame, records: pd.DataFrame, areas: pd.DataFrame, ids: list[str], spec: Model, stratum: str | None
) -> Units:
    """The population, or a chunk of it, with the model's covariates as the survey codes them."""
    stratum = stratum if spec.strata != "none" else None
    if spec.strata != "none" and not (stratum and frame.stratum):
        raise InputError("strata needs a stratum column, in the survey and in the population.")
    population = _population(frame, areas, ids, of_the_areas(records, areas, spec), stratum)
    with located("the population"):
        for name in spec.columns:
            column(population.table, name)
    return replace(population, table=coded_like(population.table, records, of_kind("label", stratum) | spec.columns))


def of_the_areas(records: pd.DataFrame, areas: pd.DataFrame, spec: Model) -> set[str]:
    return {name for name in spec.columns if name not in records.columns and name in areas.columns}


@dataclass(frozen=True)
class UnitSurvey:
    """A survey as a unit-level model takes it. `table` holds the covariates, in the sample's order."""

    sample: Sample
    table: pd.DataFrame
    design: Design
    spec: Model

    @classmethod
    def of(cls, sample: Sample, records: pd.DataFrame, design: Design, areas: pd.DataFrame, spec: Model) -> Self:
        own, stratum = of_the_areas(records, areas, spec), design.stratum if spec.strata != "none" else None
        needed = with_labels(records, sorted({*spec.columns, *filter(None, [stratum])} - own))
        table = pd.DataFrame({name: column(records, name) for name in needed}, index=records.index)
        return cls(sample, with_areas_columns(table.iloc[sample.rows], sample.area, areas, own), design, spec)

    def part(self, index: Ints, units: Floats) -> Self:
        """Of the areas of one region, which have these numbers of units."""
        sample, own = self.sample, [self.sample.ids[i] for i in index]
        inside = np.append(positions(sample.ids, own), -1)[np.where(sample.counted, sample.area, -1)]
        _check_sizes(inside, units, own)
        return replace(self, sample=replace(sample, ids=own, area=inside, enumerated=sample.enumerated[index]))

    def columns(self, coding: Coding, population: pd.DataFrame) -> ModelColumns:
        records = self.table[self.sample.area >= 0]
        return ModelColumns(self.spec, self.design.stratum, self.sample.ids, records, coding, population)

    def records(self, columns: ModelColumns, margins: Callable[[], Margins]) -> Records:
        """Gives the columns their context, too."""
        sample, options, design = self.sample, Options(self.spec), self.design
        inside = np.flatnonzero(sample.area >= 0)
        z, x, group = columns.matrices(self.table.iloc[inside], sample.area[inside])
        whole = ~(np.isnan(x).any(axis=1) | np.isnan(z).any(axis=1) | (group < 0))
        if not whole.any():
            raise InputError("no record has all the covariates. Fill them in, or drop the one that is missing.")
        if not whole.all():
            warn(f"left out of the model: {count(int((~whole).sum()), 'record')} without a covariate.")
        inside, z, x, group = inside[whole], z[whole], x[whole], group[whole]
        area = sample.area[inside]
        if options.wants("context"):
            fixed = x[:, x.shape[1] - len(columns.names) :]
            columns.context = options.context(margins().means(columns.coding), fixed, area)
            x = np.column_stack([x, columns.context.to_numpy()[area]])

        def spread(values: Floats, empty: int = 0) -> Floats:
            rows = np.full((len(self.table), *values.shape[1:]), empty, dtype=values.dtype)
            rows[inside] = values
            return rows

        kept = replace(sample, area=spread(area, -1), y=spread(sample.y[inside]))
        if self.spec.estimator not in ("eblup", "ebp") and (lost := cancelled(kept)).any():
            raise InputError(
                f"this estimator rests on each area's weights, and negative ones cancel the others in "
                f'{listing(np.array(sample.ids)[lost])}. {REMEDY} Or use estimator = "eblup", which needs no weights.'
            )
        psu, weight = options.psus(kept, bool(design.psu)), options.weights(kept, bool(design.weight))
        mixed = self.spec.estimator in ("eblup", "pseudo_eblup", "ebp")
        if mixed and psu is None and (design.replicates or len(kept.cells.psu) < len(area)):
            has_key = design.psu and self.spec.estimator != "pseudo_eblup" and not options.wants("psu_effects")
            warn(
                "this model takes an area's records as independent, and ignores "
                f"{'psu' if design.psu else 'the replicate weights'}. If the records of a PSU are alike, its errors "
                "are too small, most of all in well-sampled areas. "
                + ("psu_effects = true allows for that." if has_key else "An area-level model allows for the design.")
            )
        return Records(kept, spread(x), Rows(z, x, area, group, weight, psu), options.choices)


def unit_estimators(
    records: pd.DataFrame, area: str, design: Design, indicator: Indicator, frame: PopulationFrame,
    areas: pd.DataFrame, ids: list[str], spec: Model, layout: Layout,
) -> list[UnitEblup | DesignBased]:  # fmt: skip
    population, formula = units_of(frame, records, areas, ids, spec, design.stratum), formula_of(spec, design.stratum)
    sample = replace(sample_of(records, area, ids, indicator, design), total=True, measure=None)
    survey, mixed = UnitSurvey.of(sample, records, design, areas, spec), spec.estimator.endswith("eblup")
    if design.replicates and not mixed:
        warn("this estimator's variance is linearised from stratum and psu. It does not use the replicate weights.")
    margins, regions = cache(partial(margins_of, population, ids, formula, survey.table)), []
    for name, index in split(areas, ids, spec.by).items():
        with located(place_of(name)):
            units = population.within(index, len(ids))
            own = survey.part(index, np.bincount(units.area, units.count, len(index)))
            columns = own.columns(Coding.of(formula, units.table), units.table)
            if frame.count:
                columns.refuse_nonlinear(of_the_areas(records, areas, spec))
            kept = own.records(columns, lambda own=own: Margins(margins(), own.sample.ids))
            shared = name, index, kept, units, columns, indicator.statistic
            regions.append(UnitEblup(*shared, layout.part(index)) if mixed else DesignBased(*shared))
    return regions


def _check_sizes(area: Ints, size: Floats, ids: list[str]) -> None:
    names = np.array(ids)
    n = np.bincount(area[area >= 0], minlength=len(ids))
    if not n.any():
        raise InputError("there is no record to fit the model to. Merge the region with another.")
    if (absent := (n > 0) & (size == 0)).any():
        raise InputError(
            f"the population lacks {count(int(absent.sum()), 'sampled area')}: {listing(names[absent])}. Add their"
            " units."
        )
    if (n > size).any():
        raise InputError(
            f"there are more records than units of the population in {listing(names[n > size])}. "
            "Check that the population is whole, and that count is set if its rows are cells."
        )
    if not size.all():
        warn(
            f"no estimate for {count(int((size == 0).sum()), 'area')} without a unit in the population:"
            f" {listing(names[size == 0])}."
        )
