"""The list of areas, with its covariates joined."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from ...formats.read.ids import KnownIds
from ...formats.read.kinds import refuse_unused_keys
from ...schemas.errors import ErrorCollector, InputError, count, listing, nearest, warn
from ...schemas.expressions import Kind
from ...schemas.inputs import Covariates
from ...schemas.names import AREA, EVERY, LABEL, NAME, WRITTEN, can_be_a_term
from ...schemas.stages.ingest import AreasSettings
from ..inputs import NoInputs
from ..job import Tables
from .derived import DerivedTable
from .map_table import columns_of_the_map
from .reading import how_read, opened, refuse_repeats, spare_columns, spare_names


def run(settings: AreasSettings, inputs: NoInputs, root: Path) -> Tables:
    spec, problems = settings.areas, ErrorCollector()
    needs = _needs(settings)
    names = [*spec.id, *filter(None, [spec.name]), *needs]
    with suppress(OSError):  # the map's own stage says that its file is not there
        refuse_unused_keys(spec, root, *filter(None, [spec.path, spec.geometry]))
    table = DerivedTable(root, spec.path, spec, names)
    table.refuse_unused_codes(elsewhere=spec.geometry_id or [])
    table.warn_of_unmade(elsewhere=[*(spec.geometry_id or []), *settings.of_the_map])
    frame = _values(table, spec.id, settings, problems)
    with problems.caught():
        named = spec.name and table.has(spec.name)
        frame[NAME] = table.names(spec.name or "") if named else pd.Series(index=frame.index, dtype="str")
    with problems.caught():
        frame[AREA] = table.ids(spec.id)
        table.refuse(frame[AREA].isna(), spec.id[0], "has no id", "Give the area one, or remove the row.")
        frame = frame.drop_duplicates() if table.layer else frame  # a map may spread an area over several rows
        refuse_repeats(table, frame[AREA].reindex(range(table.rows)), spec.id[0])
    read = [table]
    for section in settings.covariates if AREA in frame else []:
        with problems.caught():
            known = KnownIds(frame[AREA].dropna().tolist(), spec.path)
            read.append(opened(root, section.path, section, [*section.id, *needs], known))
            names_it = not any(earlier.has(spec.name or "") for earlier in read[:-1])
            frame = _joined(frame, read[-1], section, known, settings, problems, spec.name if names_it else None)
    required = [name for name in dict.fromkeys([*settings.columns, spec.name]) if name and name != EVERY]
    lacking = [name for name in required if not any(own.has(name) for own in read)]
    if AREA in frame and (wanted := [name for name in lacking if name in settings.of_the_map]):
        with problems.caught():
            kinds: dict[str, Kind] = {name: kind for name, kind in settings.columns.items() if name in wanted}
            layer, values = columns_of_the_map(root, spec, kinds, spec.name in wanted, frame[AREA])
            frame, lacking = (
                frame.assign(**values),
                [name for name in lacking if name not in wanted or not layer.has(name)],
            )
            read.append(layer)
    problems.texts += [_absent(name, read) for name in lacking]
    problems.raise_any()
    if (sums := frame[AREA][frame[AREA].str.fullmatch("(grand )?total|all|sum", case=False)]).size:
        warn(f"{spec.path}: {listing(sums)} is taken for an area. If it is a row of totals, remove it.")
    offered = filter(can_be_a_term, frame.columns) if EVERY in settings.context else settings.context
    context = pd.DataFrame({"column": [name for name in offered if name in frame]})
    return {"areas": frame, "context": context, "reading": how_read(*read)}


def _needs(settings: AreasSettings) -> dict[str, Kind]:
    return {name: kind for name, kind in (settings.context | settings.columns).items() if name != EVERY}


def _structural(settings: AreasSettings) -> list[str | None]:
    return [settings.areas.population, *(settings.areas.coordinates or []), *settings.regions]


def _absent(name: str, read: list[DerivedTable]) -> str:
    if deriving := [table for table in read if name in table.derive]:
        return deriving[0].absent(name)
    first, *others = read
    hint = nearest(name, [heading for table in others for heading in table.raw.header])
    return first.absent(name) + (f" Nor has {', '.join(table.path for table in others)}.{hint}" if others else "")


def _values(table: DerivedTable, ids: list[str], settings: AreasSettings, problems: ErrorCollector) -> pd.DataFrame:
    """It loads the `ids` and the names too."""
    needs, ids = _needs(settings), [*ids, *filter(None, [settings.areas.name])]
    spare = spare_names(table, [*ids, *needs]) if EVERY in settings.context | settings.columns else []
    table.load([*ids, *needs, *spare], _structural(settings))
    frame = table.columns({name: kind for name, kind in needs.items() if table.has(name)}, problems)
    if (name := settings.areas.population) and name in frame:
        with problems.caught():
            table.refuse(frame[name] < 0, name, "is a negative population", "Correct it, or list it under missing.")
    return table.with_written(frame, settings.written).join(spare_columns(table, spare))


def _joined(
    frame: pd.DataFrame,
    table: DerivedTable,
    section: Covariates,
    known: KnownIds,
    settings: AreasSettings,
    problems: ErrorCollector,
    names: str | None,
) -> pd.DataFrame:
    """`names` is the column of the areas' names, if no earlier file has it."""
    values = _values(table, section.id, settings, problems)
    if names and table.has(names):
        values[NAME] = table.names(names)
    ids = table.areas(section.id, known)[0]
    refuse_repeats(table, ids, section.id[0])
    if lacking := sorted(known.exact - set(ids.dropna())):
        warn(f"{table.path} has no row for {count(len(lacking), 'area')}: {listing(lacking)}.")
    values = values[ids.notna()].set_axis(ids.dropna()).reindex(frame[AREA]).set_axis(frame.index)
    for name in values.columns.intersection(frame.columns):
        if name.startswith(WRITTEN):  # the numbers themselves are compared
            continue
        both = values[name].notna() & frame[name].notna()
        if (values[name].astype(object) != frame[name].astype(object))[both].any():
            clash = f'{table.path} and an earlier file both have a column "{name}", with different values.'
            if name.removeprefix(LABEL) in _needs(settings):
                raise InputError(f"{clash} Rename one, or give each a name of its own under derive, and use those.")
            warn(f'{clash} "." takes the earlier one.')
            values[name] = frame[name]
        values[name] = frame[name].fillna(values[name])
    return frame.drop(columns=values.columns, errors="ignore").join(values)
