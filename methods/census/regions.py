"""From a survey and the sums of its census to each region's model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...schemas.errors import located, warn
from ...schemas.indicators import POVERTY, Indicator, ceiling_of
from ...schemas.inputs import Design
from ...schemas.models import Model
from ..families.choice import Family, family_for
from ..families.likelihood import Likelihood
from ..mixed.regional import place_of, split
from ..space.layout import Layout
from ..survey.evidence import of_sample, tamed
from ..survey.linearised import measured
from ..survey.measures import line_of, persons_of, positive_column, values_of
from ..survey.sample import Sample, counted_in_full, sample_of
from ..survey.sizes import sizes_of
from ..survey.wild import warn_of_tamed
from ..unit.data import formula_of
from ..unit.margins import Margins
from ..unit.regions import UnitSurvey
from .chunks import Census
from .ebp import Ebp
from .estimator import CensusEstimator, CensusRegion
from .family import FamilyUnits


def _of_a_family(records: pd.DataFrame, area: str, ids: list[str], indicator: Indicator, design: Design) -> Sample:
    sample = sample_of(records, area, ids, indicator, design)
    return replace(sample, y=sample.y / np.nan_to_num(persons_of(records, indicator), nan=1.0)[sample.rows])


def _of_the_ebp(
    records: pd.DataFrame, area: str, ids: list[str], indicator: Indicator, design: Design
) -> tuple[Sample, float]:
    """With the line. Where that varies, the variable is modelled in the prices of the mean line."""
    if name := indicator.line_column:
        lines = positive_column(records, name, "line")
        sample = sample_of(records, area, ids, Indicator(variable=f"({indicator.variable}) / `{name}`"), design)
        line = float(np.average(lines[sample.rows][sample.counted], weights=sample.weight[sample.counted]))
        return replace(sample, y=sample.y * line), line
    sample, weight = sample_of(records, area, ids, indicator.only("variable"), design), np.zeros(len(records))
    if indicator.statistic not in POVERTY:
        return sample, np.nan
    weight[sample.rows] = sample.weight
    y = values_of(indicator.variable or "", records)
    return sample, float(line_of(records, indicator, y, weight * persons_of(records, indicator)))


def fitted_sample(
    records: pd.DataFrame, area: str, ids: list[str], indicator: Indicator, design: Design, spec: Model
) -> tuple[Sample, float]:
    """With the variable that a unit-level model is fitted to, and the EBP's line."""
    of = records, area, ids, indicator, design
    return _of_the_ebp(*of) if spec.estimator == "ebp" else (_of_a_family(*of), np.nan)


def _tamed(sample: Sample) -> Sample:
    if not (without := tamed(sample)):
        return sample
    warn_of_tamed(np.array(sample.ids)[np.unique(sample.area[without.y != sample.y])])
    return without


def _family(sample: Sample, spec: Model, statistic: str) -> Family:
    unknown, sample = np.full(len(sample.ids), np.nan), replace(sample, weight=abs(sample.weight))
    variances = {f"model_{name}": unknown for name in ("variance", "unit_variance", "df")}
    family = family_for(
        spec.family, sample.ids, of_sample(sample, sizes_of(sample), variances, unknown, None), statistic
    )
    y, (low, high) = sample.y / (ceiling_of(statistic) or 1), family.likelihood.bounds
    beyond = f"some records lie outside the {family.likelihood.name}'s range"
    return Family(Likelihood(), beyond) if ((y < low) | (y > high)).any() else family


def census_estimators(
    records: pd.DataFrame, area: str, design: Design, indicator: Indicator, census: Census, areas: pd.DataFrame,
    ids: list[str], spec: Model, layout: Layout,
) -> list[CensusEstimator]:  # fmt: skip
    of = records, area, ids, indicator, design
    sample, line = fitted_sample(*of, spec)
    sample = replace(sample, d=np.ones(len(sample.d)), total=False, measure=None)
    units = Margins(census.margins, ids).units
    complete = counted_in_full(sample, units)
    exact = np.where(complete, measured(*of).estimate if complete.any() else np.nan, np.nan)
    sample = _tamed(sample) if spec.transformation in ("rank", "none") else sample  # a log tames them itself
    family = _family(sample, spec, indicator.statistic) if spec.has_family else None
    if indicator.size and indicator.size not in spec.columns:
        warn(f'the formula lacks "{indicator.size}", so the model takes large and small households as alike. Add it.')
    # A record's persons play no part in the fit.
    sample = replace(sample, d=np.nan_to_num(persons_of(records, indicator), nan=1.0)[sample.rows])
    survey, regions = UnitSurvey.of(sample, records, design, areas, spec), list[CensusEstimator]()
    for name, index in split(areas, ids, spec.by).items():
        with located(place_of(name)):
            own = survey.part(index, units[index])
            margins = Margins(census.margins, own.sample.ids)
            columns = own.columns(margins.coding(formula_of(spec, design.stratum)), pd.DataFrame())
            kept = own.records(columns, lambda margins=margins: margins)
            if family:
                kept.choices.insert(0, ("family", family.likelihood.name, family.reason))
            shared = layout.part(index), units[index], partial(census.reduced, index), indicator, line, exact[index]
            region = CensusRegion(name, index, kept, columns, *shared)
            linked = family and family.likelihood.name != "gaussian"
            regions.append(FamilyUnits(region, family.likelihood) if family and linked else Ebp(region))
    return regions
