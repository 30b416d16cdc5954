"""The regions' figures that the estimates are benchmarked to."""

from pathlib import Path

import pandas as pd

from ...formats.read.ids import KnownIds
from ...methods.release.regions import regions_in
from ...schemas.errors import ErrorCollector, InputError, listing, warn
from ...schemas.expressions import of_kind
from ...schemas.indicators import ceiling_of, scale_of
from ...schemas.names import ALL
from ...schemas.stages.ingest import TargetsSettings
from ..inputs import AreaInputs
from ..job import Tables
from .reading import how_read, opened


def run(settings: TargetsSettings, inputs: AreaInputs, root: Path) -> Tables:
    spec, columns, problems = settings.benchmark_to, list(settings.statistics), ErrorCollector()
    names, codes = (regions_in(inputs.areas, settings.benchmark, labelled)[1] for labelled in (True, False))
    named = dict(zip([*codes, *names], names * 2, strict=True))  # the file may have either
    ids, known = spec.id or [], KnownIds(list(named), f'"{settings.benchmark}"')
    table = opened(root, spec.path, spec, [*ids, *columns], known)
    table.load([*ids, *columns], scales={name: [scale_of(s)] for name, s in settings.statistics.items()})
    frame = table.columns(of_kind("number", *columns), problems)
    problems.raise_any()
    if settings.benchmark == ALL and table.rows == 1:
        regions = pd.Series([ALL])
    elif settings.benchmark == ALL and not (ids and table.ids(ids).eq(ALL).any()):
        raise InputError(f'{spec.path} has {table.rows} rows, and benchmark = "all" takes one. Choose it with rows.')
    else:
        regions, unknown = table.areas(ids, known)
        regions = regions.map(named)
        if unknown.notna().any():
            warn(f"{spec.path}: left out, as no area has that region: {listing(unknown.dropna().unique())}.")
        table.refuse(regions.notna() & regions.duplicated(), ids[0], "repeats a region", "Choose among them with rows.")
    for name, statistic in settings.statistics.items():
        if ceiling := ceiling_of(statistic):
            outside = regions.notna() & ((frame[name] < 0) | (frame[name] > ceiling))
            table.refuse(outside, name, f"is no {statistic}", f"Give it from 0 to {ceiling:g}, perhaps with derive.")
    targets = pd.concat(pd.DataFrame({"region": regions, "column": name, "value": frame[name]}) for name in columns)
    targets = targets.dropna(subset="region")
    return {"targets": targets.sort_values(["region", "column"]), "reading": how_read(table)}
