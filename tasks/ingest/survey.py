"""A wave's records."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...methods.survey.weighting import replicate_columns, warn_of_unsampled_units, weighted
from ...schemas.errors import ErrorCollector, located
from ...schemas.expressions import Scale, merged, of_kind
from ...schemas.inputs import names_in
from ...schemas.names import AREA
from ...schemas.stages.ingest import SurveySettings
from ..job import Tables
from .reading import RecordsInputs, areas_of_rows, for_the_dot, how_read, known_areas, opened, spare_columns, to_read


@dataclass(kw_only=True)
class Inputs(RecordsInputs):
    population: pd.DataFrame | None = None  # to scale the weights to


def run(settings: SurveySettings, inputs: Inputs, root: Path) -> Tables:
    spec = settings.survey
    known = known_areas(settings, inputs)
    problems = ErrorCollector()
    table = opened(root, spec.path, spec, [*spec.area, *settings.columns, *settings.covariates], known)
    needs = to_read(table, settings, inputs)
    replicates: list[str] = []
    if spec.replicates:
        with problems.caught(), located(spec.path):
            replicates = replicate_columns(table.header, spec)
    design = {*spec.area, *spec.columns_named, *replicates}
    scales: dict[str, list[Scale]] = {spec.fpc: ["fraction"]} if spec.fpc else {}  # 10% is no count of 10 PSUs
    spare = for_the_dot(table, inputs, [*spec.area, *needs, *replicates])
    table.load([*spec.area, *needs, *replicates, *spare], design, scales | settings.shares)
    spent = set() if spec.derive else {*needs, *replicates} - {*spec.area, *settings.written}
    frame = table.columns(merged(needs, of_kind("number", *replicates)), problems, spent)
    frame = frame.join(spare_columns(table, spare))
    frame = table.with_written(frame, settings.written)
    with problems.caught():
        frame[AREA] = areas_of_rows(table, spec.area, known, spec.unknown_areas)
    has_weight = True
    if spec.weight and spec.weight in frame:
        has_weight = frame[spec.weight].notna()
    for name in names_in(spec.stratum, spec.psu, spec.half, spec.fpc, replicates):
        if name in frame:
            with problems.caught():
                remedy = "The variances need it: fill it in."
                table.refuse(frame[name].isna() & has_weight, name, "is empty in a record with a weight", remedy)
    problems.raise_any()
    inside, population = frame[AREA].notna(), None
    if spec.weight_scale == "population":
        units = pd.Series(inputs.units(settings.units, inputs.population), inputs.ids).dropna()
        inside, population = frame[AREA].isin(units.index), float(units.sum())
        with located(spec.path):
            warn_of_unsampled_units(units.to_numpy(), units.index.isin(frame[AREA]))
    with located(spec.path):
        frame = weighted(frame, spec, replicates, inside.to_numpy(), population)
    return {
        "survey": frame.drop(columns=[name for name in replicates if name not in needs]),
        "reading": how_read(table),
    }
