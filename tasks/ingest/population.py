"""A register of units, or cells of them."""

from pathlib import Path

from ...methods.survey.crossing import with_crossed
from ...schemas.errors import ErrorCollector
from ...schemas.inputs import names_in
from ...schemas.names import AREA
from ...schemas.stages.ingest import PopulationSettings
from ..job import Tables
from .reading import RecordsInputs, areas_of_rows, for_the_dot, how_read, known_areas, opened, spare_columns, to_read
from .thinned import thinned


def run(settings: PopulationSettings, inputs: RecordsInputs, root: Path) -> Tables:
    section = settings.population
    known = known_areas(settings, inputs)
    problems = ErrorCollector()
    roles = section.settings("stratum", "cluster", "count")
    expected = [*section.area, *settings.columns, *settings.covariates]
    table = opened(root, section.path, section, expected, known, tuple(settings.chunk))
    needs = to_read(table, settings, inputs)
    structural = [*section.area, *names_in(*roles.values())]
    spare = for_the_dot(table, inputs, [*section.area, *needs])
    table.load([*section.area, *needs, *spare], structural)
    frame = table.columns(needs, problems).join(spare_columns(table, spare))
    frame = table.with_written(frame, settings.written)
    with problems.caught():
        frame[AREA] = areas_of_rows(table, section.area, known, "ignore")
        used = frame[AREA].notna()
        if (count := roles.get("count")) and count in frame:
            table.refuse(used & ~(frame[count] >= 0), count, "is not a number of units", "Give 0 or more.")
            used &= frame[count] > 0
        may_have_gaps = (*settings.outcomes, *settings.candidates)
        for name in [name for name in needs if name in frame and name not in may_have_gaps]:
            with problems.caught():
                remedy = "Every unit of the population needs its covariates: fill it in."
                table.refuse(used & frame[name].isna(), name, "is empty", remedy)
        frame = frame[used]
    problems.raise_any()
    frame = with_crossed(frame, section.stratum)
    if settings.chunk:
        return {
            "chunk": frame,
            "thinned": thinned(frame, roles.get("count"), settings.chunk[1]),
            "reading": how_read(table),
        }
    return {"population": frame, "reading": how_read(table)}
