"""What the stages of ingestion share."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...formats.read.chunks import Chunk
from ...formats.read.filetypes.grid import heading
from ...formats.read.ids import KnownIds
from ...formats.read.kinds import refuse_unused_keys
from ...formats.read.table import Table
from ...schemas.errors import ErrorCollector, InputError, count, listing, warn
from ...schemas.expressions import Kind, merged
from ...schemas.inputs import Reading
from ...schemas.names import EVERY, can_be_a_term
from ...schemas.stages.ingest import MatchedFile, RecordsFile
from ..inputs import AreaInputs
from .derived import DerivedTable


@dataclass(kw_only=True)
class RecordsInputs(AreaInputs):
    context: pd.DataFrame  # the unit-level covariates that the areas have
    common: pd.DataFrame | None = None  # the columns of both the survey and the population, if a formula has "."


def known_areas(settings: MatchedFile, inputs: AreaInputs) -> KnownIds:
    return KnownIds(inputs.ids, settings.areas_path)


def opened(
    root: Path, path: str, options: Reading, columns: Iterable[str], known: KnownIds | None = None, chunk: Chunk = ()
) -> DerivedTable:
    refuse_unused_keys(options, root, path)
    table = DerivedTable(root, path, options, columns, known, chunk)
    table.refuse_unused_codes()
    table.warn_of_unmade()
    return table


def to_read(table: Table, settings: RecordsFile, inputs: RecordsInputs) -> dict[str, Kind]:
    """The columns of records or units: a model's covariate may be the areas' own, and so absent here."""
    elsewhere = {EVERY, *inputs.context["column"]}
    covariates: dict[str, Kind] = {
        name: kind for name, kind in settings.covariates.items() if table.has(name) or name not in elsewhere
    }
    return merged(settings.columns, covariates)


def for_the_dot(table: Table, inputs: RecordsInputs, taken: Iterable[str]) -> list[str]:
    """Those that the other file has too. One that only the areas share is read as well, since it hides theirs."""
    if inputs.common is None:
        return []
    used, names = set(map(heading, taken)), dict.fromkeys([*inputs.common["column"], *inputs.context["column"]])
    return [name for name in names if table.has(name) and heading(name) not in used]


def spare_names(table: DerivedTable, taken: Iterable[str]) -> list[str]:
    """The other columns, which a formula's "." may take."""
    used = set(map(heading, taken))
    return [name for name in table.header if can_be_a_term(name) and heading(name) not in used]


def spare_columns(table: Table, names: list[str]) -> pd.DataFrame:
    """Nobody has named them, so one that cannot be read is no error."""
    problems = ErrorCollector()
    frame = table.columns(dict.fromkeys(names, "any"), problems)
    for text in dict.fromkeys(problems.texts):
        warn(f'left out of ".": {text}')
    return frame


def how_read(*tables: Table) -> pd.DataFrame:
    return pd.DataFrame([(table.path, ", ".join(table.how)) for table in tables], columns=["path", "how"])


def areas_of_rows(table: Table, names: list[str], known: KnownIds, unknown_areas: str) -> pd.Series:
    areas, unknown = table.areas(names, known)
    if unknown.notna().any():
        codes = unknown.dropna().unique().tolist()
        first = table.raw.place(int(unknown.notna().argmax()))
        fault = (
            f'{table.path}, column "{names[0]}": {count(len(codes), "code is", "codes are")} not in {known.source}:'
            f" {listing(codes)} (first on {first})"
        )
        if unknown_areas == "error":
            raise InputError(
                f"{fault}.\nIf the boundaries changed, give each wave its own list of areas: "
                'path = "areas/{wave}.csv". To leave these rows out, set unknown_areas = "ignore".'
            )
        warn(f"{fault}. Their {count(int(unknown.notna().sum()), 'row gets', 'rows get')} no area.")
    if lacking := int((areas.isna() & unknown.isna()).sum()):
        warn(f"{table.path}: {count(lacking, 'row has', 'rows have')} no area. Such rows are in no area's estimate.")
    return areas


def refuse_repeats(table: Table, ids: pd.Series, name: str) -> None:
    repeated = ids.notna() & ids.duplicated()
    if repeated.any():
        first = table.raw.place(int((ids == ids[repeated].iloc[0]).argmax()))
        remedy = (
            'Keep one row for each area. If there is one for each year or unit, choose, as in rows = "year == 2022".'
        )
        table.refuse(repeated, name, f"repeats the area of {first}", remedy)
