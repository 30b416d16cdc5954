"""A register of units, or cells of them."""

from pathlib import Path

from ..schemas.errors import Problems
from ..schemas.inputs import Reading
from ..schemas.names import AREA
from .job import Settings, Tables
from .reading import areas_of_rows, how_read, known_areas, opened, to_read


def run(settings: Settings, tables: Tables, root: Path) -> Tables:
    section = settings["population"]
    known = known_areas(settings, tables)
    problems = Problems()
    options = Reading.of({key: value for key, value in section.items() if key in Reading.model_fields})
    table = opened(
        root, section["path"], options, [*section["area"], *settings["columns"], *settings["covariates"]], known
    )
    needs = to_read(table, settings, tables)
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
