"""A register of units, or cells of them."""

from pathlib import Path

from ..schemas.errors import Problems
from ..schemas.expressions import merged
from ..schemas.inputs import Reading
from ..schemas.names import AREA
from .job import Settings, Tables
from .reading import areas_of_rows, how_read, known_areas, opened


def run(settings: Settings, tables: Tables, root: Path) -> Tables:
    section, known, problems = settings["population"], known_areas(settings, tables), Problems()
    options = Reading.of({key: value for key, value in section.items() if key in Reading.model_fields})
    needs = merged(settings["columns"], settings["covariates"])
    table = opened(root, section["path"], options, [*section["area"], *needs], known)
    of_areas = set(tables["context"]["column"]) - set(settings["columns"])
    needs = {name: kind for name, kind in needs.items() if table.has(name) or name not in of_areas}
    table.load([*section["area"], *needs])
    frame = table.columns(needs, problems)
    with problems.caught():
        frame[AREA] = areas_of_rows(table, section["area"], known, "ignore")
        count = section.get("count")
        if count in frame:
            table.refuse(
                frame[AREA].notna() & ~(frame[count] >= 0), count, "is not a number of units", "Give 0 or more."
            )
        used = frame[AREA].notna() & (frame[count] > 0 if count in frame else True)
        for name in set(frame) & set(needs) - set(settings["outcomes"]):
            with problems.caught():
                table.refuse(
                    used & frame[name].isna(),
                    str(name),
                    "is empty",
                    "Every unit of the population needs its covariates: fill it in.",
                )
        frame = frame[used]
    problems.raise_any()
    return {"population": frame, "reading": how_read(table)}
