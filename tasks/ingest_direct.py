"""A wave's ready-made estimates."""

from pathlib import Path

import pandas as pd

from ..formats.tables import Table
from ..schemas.errors import Problems, warn
from ..schemas.estimation import Indicator, ceiling_of
from ..schemas.expressions import merged
from ..schemas.inputs import Direct
from ..schemas.names import AREA
from .job import Settings, Tables
from .reading import areas_of_rows, how_read, known_areas, opened, refuse_repeats


def run(settings: Settings, tables: Tables, root: Path) -> Tables:
    spec = Direct.of(settings["direct"])
    known = known_areas(settings, tables)
    problems = Problems()
    indicators = list(map(Indicator.of, settings["indicators"]))
    needs = merged(*(indicator.columns for indicator in indicators))
    table = opened(root, spec.path, spec, [*spec.area, *needs], known)
    table.load([*spec.area, *needs])
    frame = table.columns(needs, problems)
    with problems.caught():
        frame[AREA] = areas_of_rows(table, spec.area, known, spec.unknown_areas)
        refuse_repeats(table, frame[AREA], spec.area[0])
        frame = frame.where(frame[AREA].notna(), axis=0)
    for indicator in indicators:
        if set(indicator.columns) <= set(frame):
            _check(table, frame, indicator, problems)
    problems.raise_any()
    return {"given": frame.dropna(subset=AREA), "reading": how_read(table)}


def _check(table: Table, frame: pd.DataFrame, indicator: Indicator, problems: Problems) -> None:
    name = indicator.estimate or ""
    spread = getattr(indicator, indicator.spread)
    ceiling = ceiling_of(indicator.statistic)
    estimate = frame[name]
    for column in filter(None, [spread, indicator.n]):
        with problems.caught():
            table.refuse(
                frame[column] < 0,
                column,
                "is negative",
                "Correct it. If it is a code for missing, list it under missing.",
            )
    if ceiling:
        with problems.caught():
            table.refuse(
                (estimate < 0) | (estimate > ceiling),
                name,
                f"is not from 0 to {ceiling:g}",
                f"A {indicator.statistic} must be: check statistic.",
            )
    if indicator.spread == "variance" and (both := (frame[spread] > 0) & (estimate != 0)).sum() >= 8:
        # Estimates vary at least as much as their errors make them, and errors are seldom below 0.5%.
        given = frame[spread][both].median()
        level = estimate[both].abs().median()
        scatter = estimate[both].var()
        if given > 2.5 * scatter > given**2 or (given**0.5 < 0.005 * level < given and given**2 < scatter):
            warn(
                f'{table.path}: column "{spread}" is taken as variances, but looks like standard errors. If so, write'
                f' se = "{spread}".'
            )
