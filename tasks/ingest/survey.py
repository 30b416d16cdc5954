"""A wave's records."""

from pathlib import Path

from ...methods.survey.weighting import replicate_columns, warn_of_unsampled_units, weighted
from ...schemas.errors import ErrorCollector, located
from ...schemas.expressions import merged, of_kind
from ...schemas.inputs import Survey
from ...schemas.names import AREA
from ..by_id import units_by_area
from ..job import Settings, Tables
from .reading import areas_of_rows, how_read, known_areas, opened, to_read


def run(settings: Settings, tables: Tables, root: Path) -> Tables:
    spec = Survey.of(settings["survey"])
    known = known_areas(settings, tables)
    problems = ErrorCollector()
    table = opened(root, spec.path, spec, [*spec.area, *settings["columns"], *settings["covariates"]], known)
    needs = to_read(table, settings, tables)
    replicates: list[str] = []
    if spec.replicates:
        with problems.caught(), located(spec.path):
            replicates = replicate_columns(table.raw.header, spec)
    design = {*spec.area, spec.weight, spec.stratum, spec.psu, spec.half, spec.fpc, *replicates}
    table.load([*spec.area, *needs, *replicates], design, settings.get("shares"))
    frame = table.columns(merged(needs, of_kind("number", *replicates)), problems)
    with problems.caught():
        frame[AREA] = areas_of_rows(table, spec.area, known, spec.unknown_areas)
    has_weight = True
    if spec.weight and spec.weight in frame:
        has_weight = frame[spec.weight].notna()
        with problems.caught():
            remedy = "Correct it, or list it under missing."
            table.refuse(frame[spec.weight] < 0, spec.weight, "is a negative weight", remedy)
    for name in (spec.stratum, spec.psu, spec.half, spec.fpc, *replicates):
        if name and name in frame:
            with problems.caught():
                remedy = "The variances need it: fill it in."
                table.refuse(frame[name].isna() & has_weight, name, "is empty in a record with a weight", remedy)
    problems.raise_any()
    inside, population = frame[AREA].notna(), None
    if spec.weight_scale == "population":
        units = units_by_area(settings, tables)
        inside, population = frame[AREA].isin(units.index), float(units.sum())
        with located(spec.path):
            warn_of_unsampled_units(units.to_numpy(), units.index.isin(frame[AREA]))
    with located(spec.path):
        frame = weighted(frame, spec, replicates, inside.to_numpy(), population)
    return {
        "survey": frame.drop(columns=[name for name in replicates if name not in needs]),
        "reading": how_read(table),
    }
