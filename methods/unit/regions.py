"""From a survey and its population to each region's unit-level model, with the checks between the two."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, listing, located, warn
from ...schemas.estimation import Indicator, Model
from ...schemas.expressions import Column, of_kind
from ...schemas.inputs import Design
from ...schemas.names import LABEL
from ..arrays import Floats, Ints, positions
from ..columns.evaluate import column, evaluate
from ..columns.labels import coded_like, with_labels
from ..mixed.regional import place_of, split
from ..space.layout import Layout
from ..survey.population import PopulationFrame
from ..survey.sample import Sample, sample_of
from .assisted import DesignBased
from .data import ModelColumns, Units
from .eblup import UnitEblup
from .estimator import Records


def _with_context(table: pd.DataFrame, area: Ints, areas: pd.DataFrame, names: set[str]) -> pd.DataFrame:
    """Add the covariates that belong to the areas."""
    added = with_labels(areas, sorted(names))
    return table.assign(**{name: column(areas, name).array.take(area, allow_fill=True) for name in added})


def _population(
    frame: PopulationFrame, areas: pd.DataFrame, ids: list[str], context: set[str], stratum: str | None
) -> Units:
    """With the areas' covariates, and with its strata under the name that the survey gives them."""
    place = positions(column(frame.table, frame.area), ids)
    counts = evaluate(Column(frame.count), frame.table) if frame.count else np.ones(len(place))
    if not (counts[place >= 0] >= 0).all():
        raise InputError(f'the population\'s count "{frame.count}" is missing or negative in some cells. Correct them.')
    table = _with_context(frame.table, place, areas, context)
    if stratum and frame.stratum:
        own = with_labels(table, [frame.stratum])
        table = table.assign(
            **{new: column(table, old) for new, old in zip([stratum, LABEL + stratum], own, strict=False)}
        )
    return Units(table, np.where(counts > 0, place, -1), counts)


def unit_estimators(
    records: pd.DataFrame, area: str, design: Design, indicator: Indicator, frame: PopulationFrame,
    areas: pd.DataFrame, ids: list[str], spec: Model, layout: Layout,
) -> list[UnitEblup | DesignBased]:  # fmt: skip
    stratum = design.stratum if spec.strata != "none" else None
    if spec.strata != "none" and not (stratum and frame.stratum):
        raise InputError("strata needs a stratum column, in the survey and in the population.")
    context = {name for name in spec.columns if name not in records.columns and name in areas.columns}
    population = _population(frame, areas, ids, context, stratum)
    with located("the population"):
        for name in spec.columns:
            column(population.table, name)
    kinds = of_kind("label", stratum) | spec.columns
    population = replace(population, table=coded_like(population.table, records, kinds))

    sample = replace(sample_of(records, area, ids, indicator, design), total=True)
    needed = with_labels(records, sorted({*spec.columns, *filter(None, [stratum])} - context))
    table = pd.DataFrame({name: column(records, name) for name in needed}, index=records.index)
    table = _with_context(table.iloc[sample.rows], sample.area, areas, context)
    mixed = spec.estimator in ("eblup", "pseudo_eblup")
    if design.replicates and not mixed:
        warn("this estimator's variance is linearised from stratum and psu. It does not use the replicate weights.")
    if mixed and (design.replicates or len(sample.cells.psu) < sample.counted.sum()):
        warn(
            "this model takes an area's records as independent, and ignores "
            f"{'psu' if design.psu else 'the replicate weights'}. If the records of a PSU are alike, its errors are "
            "too small, most of all in well-sampled areas. An area-level model allows for the design."
        )
    regions = []
    for name, index in split(areas, ids, spec.by).items():
        with located(place_of(name)):
            own = [ids[i] for i in index]
            units = population.within(index, len(ids))
            inside = np.append(positions(ids, own), -1)[np.where(sample.counted, sample.area, -1)]
            _check_sizes(inside, units, own)
            columns = ModelColumns(spec, design.stratum, table[inside >= 0], units.table)
            if frame.count:
                columns.refuse_nonlinear(context)
            of_region = replace(sample, ids=own, area=inside, enumerated=sample.enumerated[index])
            shared = name, index, _records(of_region, table, columns), units, columns, indicator.statistic
            regions.append(UnitEblup(*shared, layout.part(index)) if mixed else DesignBased(*shared))
    return regions


def _check_sizes(area: Ints, population: Units, ids: list[str]) -> None:
    names = np.array(ids)
    n = np.bincount(area[area >= 0], minlength=len(ids))
    size = np.bincount(population.area, population.count, len(ids))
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


def _records(sample: Sample, table: pd.DataFrame, columns: ModelColumns) -> Records:
    inside = np.flatnonzero(sample.area >= 0)
    z, x, group = columns.matrices(table.iloc[inside], np.array(sample.ids, dtype=object)[sample.area[inside]])
    whole = ~(np.isnan(x).any(axis=1) | np.isnan(z).any(axis=1) | (group < 0))
    if not whole.all():
        warn(f"left out of the model: {count(int((~whole).sum()), 'record')} without a covariate.")

    def spread(values: Floats, empty: int = 0) -> Floats:
        rows = np.full((len(table), *values.shape[1:]), empty, dtype=values.dtype)
        rows[inside[whole]] = values[whole]
        return rows

    kept = replace(sample, area=spread(sample.area[inside], -1), y=spread(sample.y[inside]))
    return Records(kept, spread(z), spread(x), spread(group))
