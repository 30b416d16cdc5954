"""A register of units, or cells of them."""

from pathlib import Path

from ...schemas.errors import ErrorCollector
from ...schemas.inputs import Reading
from ...schemas.names import AREA
from ..job import Settings, Tables
from .reading import areas_of_rows, how_read, known_areas, opened, to_read


def run(settings: Settings, tables: Tables, root: Path) -> Tables:
    section = settings["population"]
    known = known_areas(settings, tables)
    problems = ErrorCollector()
    options = Reading.of({key: value for key, value in section.items() if key in Reading.model_fields})
    expected = [*section["area"], *settings["columns"], *settings["covariates"]]
    table = opened(root, section["path"], options, expected, known)
    needs = to_read(table, settings, tables)
    structural = [*section["area"], *map(section.get, ("stratum", "cluster", "count"))]
    table.load([*section["area"], *needs], structural)
    frame = table.columns(needs, problems)
    with problems.caught():
        frame[AREA] = areas_of_rows(table, section["area"], known, "ignore")
        used = frame[AREA].notna()
        if (count := section.get("count")) in frame:
            table.refuse(used & ~(frame[count] >= 0), count, "is not a number of units", "Give 0 or more.")
            used &= frame[count] > 0
        for name in [name for name in needs if name in frame and name not in settings["outcomes"]]:
            with problems.caught():
                remedy = "Every unit of the population needs its covariates: fill it in."
                table.refuse(used & frame[name].isna(), name, "is empty", remedy)
        frame = frame[used]
    problems.raise_any()
    return {"population": frame, "reading": how_read(table)}
