"""From a survey and its population to the parts of a unit-level model, with the checks between the two."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, listing, located, warn
from ...schemas.estimation import Indicator, Model
from ...schemas.expressions import Column
from ...schemas.inputs import Design
from ..arrays import Ints, positions
from ..evaluate import column, evaluate
from ..models.regions import place_of, split
from ..space.layout import Layout
from ..survey.sample import Sample, sample_of
from .data import Layers, Units
from .parts import AssistedPart, MixedPart, Records


@dataclass(frozen=True)
class Frame:
    """A table of the population, and the columns that describe it."""

    table: pd.DataFrame
    area: str
    stratum: str | None = None
    count: str | None = None


def _with_context(table: pd.DataFrame, area: Ints, areas: pd.DataFrame, names: set[str]) -> pd.DataFrame:
    """Add the covariates that belong to the areas."""
    return table.assign(**{name: column(areas, name).array.take(area, allow_fill=True) for name in sorted(names)})


def unit_parts(
    records: pd.DataFrame, area: str, design: Design, indicator: Indicator, frame: Frame,
    areas: pd.DataFrame, ids: list[str], spec: Model, layout: Layout,
) -> list[MixedPart | AssistedPart]:  # fmt: skip
    context = {name for name in spec.columns if name not in records.columns and name in areas.columns}
    place = positions(column(frame.table, frame.area), ids)
    counts = evaluate(Column(frame.count), frame.table) if frame.count else np.ones(len(place))
    if not (counts[place >= 0] >= 0).all():
        raise InputError(f'the population\'s count "{frame.count}" is missing or negative in some cells. Correct them.')
    table = _with_context(frame.table, place, areas, context)
    if spec.strata != "none":
        if not (design.stratum and frame.stratum):
            raise InputError("strata needs a stratum column, in the survey and in the population.")
        table = table.assign(**{design.stratum: column(table, frame.stratum)})
    for name in spec.columns:
        with located("the population"):
            column(table, name)
    population = Units(table, np.where(counts > 0, place, -1), counts)

    sample = sample_of(records, area, ids, indicator, design)
    needed = [*(set(spec.columns) - context), *([design.stratum] if spec.strata != "none" and design.stratum else [])]
    table = pd.DataFrame({name: column(records, name) for name in sorted(set(needed))}, index=records.index).iloc[
        sample.rows
    ]
    sample, table = replace(sample, total=True), _with_context(table, sample.area, areas, context)
    if spec.estimator not in ("eblup", "pseudo_eblup") and design.replicates:
        warn("this estimator's variance is linearised from stratum and psu. It does not use the replicate weights.")
    parts = []
    for name, index in split(areas, ids, spec.by).items():
        with located(place_of(name)):
            own = [ids[i] for i in index]
            units = population.within(index, len(ids))
            inside = np.append(positions(ids, own), -1)[np.where(sample.counted, sample.area, -1)]
            _check_sizes(inside, units, own)
            layers = Layers(spec, design.stratum, Units(table[inside >= 0], inside[inside >= 0], np.ones(1)), units)
            if frame.count:
                layers.refuse_nonlinear(context)
            found = _records(replace(sample, ids=own, area=inside), table, layers)
            totals = layers.totals(units, own)
            if spec.estimator in ("eblup", "pseudo_eblup"):
                part = MixedPart(name, index, found, totals, layers, indicator.statistic).on(layout.part(index))
                if (over := (part.model.rest.groups < 0).any(axis=1)).any():
                    raise InputError(
                        f'a class of "{spec.error_by}" has more records than units in {listing(np.array(own)[over])}.'
                        " Correct the population."
                    )
            else:
                part = AssistedPart(name, index, found, totals, layers, indicator.statistic)
            parts.append(part)
    return parts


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


def _records(sample: Sample, table: pd.DataFrame, layers: Layers) -> Records:
    inside = np.flatnonzero(sample.area >= 0)
    z, x, group = layers.matrices(table.iloc[inside], np.array(sample.ids, dtype=object)[sample.area[inside]])
    whole = ~(np.isnan(x).any(axis=1) | np.isnan(z).any(axis=1) | (group < 0))
    if not whole.all():
        warn(f"left out of the model: {count(int((~whole).sum()), 'record')} without a covariate.")
    spread = []
    for values, empty in ((z, 0), (x, 0), (group, 0), (sample.area[inside], -1), (sample.y[inside], 0)):
        spread.append(np.full((len(table), *values.shape[1:]), empty, dtype=values.dtype))
        spread[-1][inside[whole]] = values[whole]
    return Records(replace(sample, area=spread[3], y=spread[4]), *spread[:3])
